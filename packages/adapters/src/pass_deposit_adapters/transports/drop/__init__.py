"""Dropping a package into a folder exactly once: what the filesystem, S3, SFTP and FTP transports share."""

from .config import Line, ServerBinding, require_line
from .folder import Folder, Name, RefusalError, Site, Write, one_line
from .transport import DropTransport

__all__ = [
    "DropTransport",
    "Folder",
    "Line",
    "Name",
    "RefusalError",
    "ServerBinding",
    "Site",
    "Write",
    "one_line",
    "require_line",
]
