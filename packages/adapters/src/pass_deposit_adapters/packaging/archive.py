"""The kinds of archive that a package can be."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from .compression import bzip2, gzip
from .tar_writer import TarWriter
from .zip_writer import ZipWriter


class Writer(Protocol):
    def member(self, path: str, size: int | None, chunks: Iterable[bytes]) -> Iterator[bytes]: ...

    def end(self) -> Iterator[bytes]: ...


@dataclass(frozen=True, slots=True)
class Archive:
    format: str
    compression: str
    """Of the archive as a whole. A zip compresses its members, and says `none` here."""
    extension: str
    media_type: str
    writer: Callable[[datetime], Writer]
    compress: Callable[[Iterable[bytes]], Iterator[bytes]] = iter


ZIP = Archive("zip", "none", ".zip", "application/zip", ZipWriter)
TAR = Archive("tar", "none", ".tar", "application/x-tar", TarWriter)
TAR_GZIP = Archive("tar", "gzip", ".tar.gz", "application/gzip", TarWriter, gzip)
TAR_BZIP2 = Archive("tar", "bzip2", ".tar.bz2", "application/x-bzip2", TarWriter, bzip2)
