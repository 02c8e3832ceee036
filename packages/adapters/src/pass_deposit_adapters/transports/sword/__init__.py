"""SWORD v2, as DSpace serves it."""

from .config import Config, SwordSettings
from .transport import create

__all__ = ["Config", "SwordSettings", "create"]
