"""The REST API of DSpace 7 to 9."""

from .config import Config, DSpaceSettings
from .transport import create

__all__ = ["Config", "DSpaceSettings", "create"]
