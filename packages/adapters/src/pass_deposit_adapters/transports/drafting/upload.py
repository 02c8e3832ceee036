"""One file on its way out, and whether the server then has the same bytes."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pass_deposit_domain.errors import PassingError
from pass_deposit_domain.ports import LoosePackage

from ...spool import spooled
from .pace import Check


@dataclass(frozen=True, slots=True)
class Fingerprint:
    size: object
    md5: str | None
    """None where a server's storage keeps another kind of checksum."""

    def matches(self, stored: "Fingerprint") -> bool:
        return stored.size == self.size and stored.md5 in (None, self.md5)

    def require(self, stored: "Fingerprint", name: str) -> None:
        if stored.size != self.size:
            size = stored.size if isinstance(stored.size, int) else "an unknown number of"
            raise PassingError(f"uploading {name}: {self.size} bytes were sent, but the server has {size}")
        if not self.matches(stored):
            raise PassingError(f"uploading {name}: the server's copy has another checksum than what was sent")


class Upload:
    def __init__(self, package: LoosePackage, name: str, check: Check) -> None:
        self._content, self._file, self._check = package.content, package.files[name], check
        self.sent = Fingerprint(None, None)
        """Of the last pass that reached the end of the file."""

    @contextmanager
    def body(self) -> Iterator[tuple[int, Iterator[bytes]]]:
        """The length and the bytes. Some servers refuse a chunked upload, so an unknown length is spooled."""
        with self._content.open(self._file) as download:
            if download.size is not None:
                yield download.size, self._measured(download.chunks)
                return
            with spooled(self._measured(download.chunks)) as spool:
                yield spool.size, self._checked(spool.chunks())

    def is_stored_as(self, stored: Fingerprint) -> bool:
        """Reads the file, since the attempt that uploaded it may have ended before comparing."""
        with self._content.open(self._file) as download:
            if download.size not in (None, stored.size):
                return False
            for _ in self._measured(download.chunks):
                pass
        return self.sent.matches(stored)

    def _checked(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._check()
            yield chunk

    def _measured(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        size, digest = 0, hashlib.md5(usedforsecurity=False)
        for chunk in self._checked(chunks):
            size += len(chunk)
            digest.update(chunk)
            yield chunk
        self.sent = Fingerprint(size, digest.hexdigest())
