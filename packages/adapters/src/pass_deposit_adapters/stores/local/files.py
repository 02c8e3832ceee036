"""The local store's copies of submitted files, each named by the SHA-256 of its bytes.

A deposit may be retried days later. By then the folder may have been edited, moved or unplugged.
"""

import hashlib
import os
import re
import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pass_deposit_domain.errors import PassingError, PermanentError, StoreError
from pass_deposit_domain.model import DepositFile
from pass_deposit_domain.ports import Download

from ...config.errors import ConfigError
from ...spool import CHUNK_BYTES

_ADDRESS = re.compile(r"sha256:([0-9a-f]{64})")
_ABANDONED_SECONDS = 3600


def address_of(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


class LocalFiles:
    """The `Content` port. A preview reads `elsewhere`, by address, what has not been copied in."""

    def __init__(self, home: Path, elsewhere: Mapping[str, Path] | None = None) -> None:
        self._folder = home / "files"
        self._elsewhere = elsewhere or {}

    def keep(self, sources: Mapping[str, Path]) -> None:
        """Copy in, durably, whichever of these files is not here yet."""
        missing = {address: path for address, path in sources.items() if not self._holds(address, path)}
        if not missing:
            return
        try:
            self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            (self._folder / "incoming").mkdir(parents=True, exist_ok=True)
            self._remove_abandoned()
            for address, source in missing.items():
                self._copy(source, address)
            _sync_folder(self._folder)
        except OSError as error:
            raise StoreError(f"the files cannot be copied into {self._folder}: {error.strerror}") from None

    @contextmanager
    def open(self, file: DepositFile) -> Iterator[Download]:
        stored = file.location not in self._elsewhere
        path = self._path(file.location) if stored else self._elsewhere[file.location]
        with _reading(file):
            source = path.open("rb", buffering=0)
        size = os.fstat(source.fileno()).st_size

        def chunks() -> Iterator[bytes]:
            digest = hashlib.sha256()
            with _reading(file):
                while (chunk := source.read(CHUNK_BYTES)) and source.tell() <= size:
                    digest.update(chunk if stored else b"")
                    yield chunk
            if source.tell() != size or (stored and f"sha256:{digest.hexdigest()}" != file.location):
                mend = "; remove it, submit the folder again, and retry" if stored else ""
                raise PermanentError(f"{path} no longer holds the file {file.name!r}{mend}")

        with source:
            yield Download(size, chunks())

    def _path(self, address: str) -> Path:
        match = _ADDRESS.fullmatch(address)
        if match is None:
            raise PermanentError("a file's location is not in the local store")
        return self._folder / match[1]

    def _holds(self, address: str, source: Path) -> bool:
        try:
            return self._path(address).stat().st_size == source.stat().st_size
        except OSError:
            return False

    def _copy(self, source: Path, address: str) -> None:
        partial = self._folder / "incoming" / secrets.token_hex(8)
        digest = hashlib.sha256()
        try:
            with source.open("rb") as reader, partial.open("xb") as writer:
                while chunk := reader.read(CHUNK_BYTES):
                    digest.update(chunk)
                    writer.write(chunk)
                writer.flush()
                os.fsync(writer.fileno())
            if f"sha256:{digest.hexdigest()}" != address:
                raise ConfigError(f"{source}: changed while it was being read; submit again when it is whole")
            partial.replace(self._path(address))
        finally:
            partial.unlink(missing_ok=True)

    def _remove_abandoned(self) -> None:
        for partial in (self._folder / "incoming").iterdir():
            with suppress(FileNotFoundError):
                if time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS:
                    partial.unlink()


@contextmanager
def _reading(file: DepositFile) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PassingError(
            f"the store's copy of {file.name!r} cannot be read ({error.strerror}); submit the folder again"
        ) from None


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
