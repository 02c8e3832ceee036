"""InvenioRDM's REST API, which Zenodo also speaks."""

from .config import Config, InvenioSettings
from .transport import create

__all__ = ["Config", "InvenioSettings", "create"]
