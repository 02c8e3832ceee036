"""FTP and FTPS."""

from .config import Config
from .transport import create

__all__ = ["Config", "create"]
