"""A POSIX (pax) tar written front to back. `tarfile` makes the headers, but can only push to a file."""

import tarfile
from collections.abc import Iterable, Iterator
from datetime import datetime

from ..spool import spooled


class TarWriter:
    def __init__(self, modified: datetime) -> None:
        self._modified = max(0, int(modified.timestamp()))
        self._offset = 0

    def member(self, path: str, size: int | None, chunks: Iterable[bytes]) -> Iterator[bytes]:
        if size is None:  # the size stands in front of the data
            with spooled(chunks) as spool:
                yield from self.member(path, spool.size, spool.chunks())
            return
        info = tarfile.TarInfo(path)
        info.size, info.mtime = size, self._modified
        header = info.tobuf(tarfile.PAX_FORMAT, "utf-8")
        padding = bytes(-size % tarfile.BLOCKSIZE)
        yield header
        yield from chunks
        yield padding
        self._offset += len(header) + size + len(padding)

    def end(self) -> Iterator[bytes]:
        marker = 2 * tarfile.BLOCKSIZE
        yield bytes(marker + -(self._offset + marker) % tarfile.RECORDSIZE)
