"""A folder that is itself the repository: on a disk, in S3, or anywhere else that fsspec reaches."""

from .config import Config
from .transport import create

__all__ = ["Config", "create"]
