"""SFTP, as NIHMS takes its packages."""

from .config import Config
from .transport import create

__all__ = ["Config", "create"]
