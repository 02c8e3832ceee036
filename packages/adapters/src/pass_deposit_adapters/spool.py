"""A temporary copy on disk, for a receiver that must know the length or checksum before the first byte."""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO

from pass_deposit_domain.errors import PassingError

CHUNK_BYTES = 1024 * 1024


@dataclass(frozen=True, slots=True)
class Spool:
    size: int
    md5: str
    _file: IO[bytes]

    def chunks(self) -> Iterator[bytes]:
        """From the start, each time."""
        self._file.seek(0)
        while chunk := self._file.read(CHUNK_BYTES):
            yield chunk


@contextmanager
def spooled(chunks: Iterable[bytes]) -> Iterator[Spool]:
    """The file lies in `TMPDIR` and has no name, so not even a killed process leaves it behind."""
    digest = hashlib.md5(usedforsecurity=False)
    with ExitStack() as stack:
        try:
            file = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            for chunk in chunks:
                digest.update(chunk)
                view = memoryview(chunk)
                while view:
                    view = view[file.write(view) :]
        except OSError as error:
            raise PassingError(f"cannot write a temporary copy to local disk: {error.strerror}") from error
        yield Spool(file.tell(), digest.hexdigest(), file)
