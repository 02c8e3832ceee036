"""A directory on an fsspec file system, and what a local disk needs beyond that."""

import errno
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import IO, Any

import fsspec

from pass_deposit_domain.errors import PassingError

from ..drop import Folder, Name, RefusalError, Write

_REFUSALS = (errno.EACCES, errno.EPERM, errno.ENOENT, errno.EROFS, errno.EISDIR, errno.ENOSPC, errno.EDQUOT)


class MountedFolder(Folder):
    def __init__(self, url: str, create_if_missing: bool) -> None:
        self._url = url
        self._create_if_missing = create_if_missing
        with self._doing("opening"):
            self._files, self._directory = self._mount()

    def _mount(self) -> tuple[Any, str]:
        files, directory = fsspec.core.url_to_fs(self._url, use_listings_cache=False)
        return files, directory

    def check(self) -> str:
        if self._exists():
            return f"the folder {self._url}"
        self._require_leave_to_create()
        return f"the folder {self._url}, which the first deposit will create"

    def prepare(self) -> None:
        if not self._exists():
            self._require_leave_to_create()
            with self._doing("creating"):
                self._make()

    @contextmanager
    def create(self, name: Name) -> Iterator[Write]:
        step = f"writing {name.package} to"
        with self._doing(step):
            file = self._files.open(self._path(name), "wb")

        def write(chunk: bytes) -> None:
            with self._doing(step):
                file.write(chunk)

        try:
            yield write
            with self._doing(step):
                self._close(file)
        finally:
            with suppress(Exception):
                file.close()

    def size(self, name: Name) -> int | None:
        with self._doing(f"looking for {name.package} in"), suppress(FileNotFoundError):
            return int(self._files.size(self._path(name)))
        return None

    def rename(self, name: Name, *, overwrite: bool) -> None:
        # Where a move is a copy and a delete, no error shows that nothing was done.
        with self._doing(f"renaming {name.package} in", refusals=()):
            self._files.mv(self._path(name), self._path(name.final))

    def remove(self, name: Name) -> None:
        with self._doing("tidying"), suppress(FileNotFoundError):
            self._files.rm_file(self._path(name))

    def settle(self) -> None:
        """A remote file system answers once it has stored the change."""

    def _exists(self) -> bool:
        with self._doing("opening"):
            try:
                kind = self._files.info(self._directory)["type"]
            except FileNotFoundError:
                return False
        if kind == "file":
            raise PassingError(f'{self._url} is a file; "baseDir" must be a folder')
        return True

    def _require_leave_to_create(self) -> None:
        if not self._create_if_missing:
            raise PassingError(
                f'the folder {self._url} is missing; create it, or set "createIfMissing": true'
            )

    def _make(self) -> None:
        self._files.makedirs(self._directory, exist_ok=True)

    def _close(self, file: IO[bytes]) -> None:
        file.close()

    def _path(self, name: Name) -> str:
        return f"{self._directory.rstrip('/')}/{name.spelt()}"

    @contextmanager
    def _doing(self, step: str, refusals: tuple[int, ...] = _REFUSALS) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            kind = RefusalError if error.errno in refusals else PassingError
            raise kind(f"{step} the folder {self._url}: {error.strerror or type(error).__name__}") from error
        except Exception as error:  # each fsspec back end has errors of its own, whose text may hold a secret
            raise PassingError(f"{step} the folder {self._url}: {type(error).__name__}") from None


class LocalFolder(MountedFolder):
    """The data is on disk before the rename, and the rename before the receipt."""

    def _mount(self) -> tuple[Any, str]:
        return fsspec.filesystem("file"), self._url

    def check(self) -> str:
        words, path = super().check(), Path(self._directory)
        nearest = next(each for each in (path, *path.parents) if each.exists())
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PassingError(f"the folder {nearest} is not writable for this user")
        return words

    def size(self, name: Name) -> int | None:
        found = super().size(name)
        if found is None and name.mark and not self._exists():
            raise PassingError(f"the folder {self._url} has gone; is its volume mounted?")
        return found

    def rename(self, name: Name, *, overwrite: bool) -> None:
        # fsspec's move falls back on copying, which would show a partial file under the final name.
        with self._doing(f"renaming {name.package} in"):
            Path(self._path(name)).rename(self._path(name.final))

    def settle(self) -> None:
        with self._doing("flushing"):
            _sync(Path(self._directory))

    def _make(self) -> None:
        path = Path(self._directory)
        new = [each for each in (path, *path.parents) if not each.exists()]
        super()._make()
        for each in new:
            _sync(each.parent)

    def _close(self, file: IO[bytes]) -> None:
        file.flush()
        os.fsync(file.fileno())
        file.close()
        # A temporary name that a power cut took back would look like a package that was collected.
        _sync(Path(self._directory))


def _sync(directory: Path) -> None:
    """A write-only directory cannot be opened, and some network file systems cannot flush one."""
    try:
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise


@dataclass(frozen=True, slots=True)
class FileSite:
    address: str
    kind: type[MountedFolder]
    create_if_missing: bool

    def open(self, day: date) -> AbstractContextManager[Folder]:
        return nullcontext(self.kind(self.address, self.create_if_missing))

    def check(self) -> str:
        return self.kind(self.address, self.create_if_missing).check()
