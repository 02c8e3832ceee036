"""A directory on an SFTP server."""

import posixpath
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial

import asyncssh

from pass_deposit_domain.errors import DepositError, PassingError

from ..drop import Folder, Name, RefusalError, Write
from .session import AbsentError, Session

_PIECE_BYTES = 1025 * 1024
"""The timeout applies to each piece, so a large chunk on a slow line does not pass for silence. A megabyte
with its deflate framing fits, and so is not copied."""
_UNANSWERED_BYTES = 4 * _PIECE_BYTES
"""Twice the window that OpenSSH grants, and enough for 80 MB/s at 50 ms of round trip."""


class SftpFolder(Folder):
    def __init__(self, session: Session, directory: str) -> None:
        self._session, self._sftp, self._directory = session, session.sftp, directory

    def is_missing(self, directory: str) -> bool:
        """An account that may only upload is refused a look; creating the file then shows how things stand."""
        with suppress(RefusalError):
            return directory not in ("", "/") and self._stat(directory) is None
        return False

    def prepare(self) -> None:
        self._make(self._directory)

    @contextmanager
    def create(self, name: Name) -> Iterator[Write]:
        step, session = f"writing {name.package}", self._session
        file = session.call(step, lambda: self._sftp.open(self._path(name), "wb", max_requests=128))
        pipeline = _Pipeline(session, step, file)
        try:
            yield pipeline.write
            pipeline.drain()
        except DepositError:
            # Some servers cannot delete an open file.
            with suppress(DepositError):
                session.call(step, pipeline.abandon)
            raise
        session.call(step, partial(_flush_and_close, file))

    def size(self, name: Name) -> int | None:
        found = self._stat(self._path(name))
        if found is not None and found.size is None:
            raise PassingError(f"the server does not tell the size of {name.package}")
        return None if found is None else found.size

    def rename(self, name: Name, *, overwrite: bool) -> None:
        old, new = self._path(name), self._path(name.final)

        async def rename() -> None:
            if overwrite:
                # The plain request refuses to replace a file.
                with suppress(asyncssh.SFTPOpUnsupported, asyncssh.SFTPPermissionDenied):
                    return await self._sftp.posix_rename(old, new)
            return await self._sftp.rename(old, new)

        try:
            self._session.call(f"renaming {name.package}", rename)
        except RefusalError as error:
            raise RefusalError(f'{error}. If it forbids renaming, set "rename": false') from None

    def remove(self, name: Name) -> None:
        self._session.call("tidying", lambda: self._sftp.remove(self._path(name)))

    def settle(self) -> None:
        """SFTP has no request that flushes a directory."""

    def _make(self, directory: str) -> None:
        if not self.is_missing(directory):
            return
        self._make(posixpath.dirname(directory))
        try:
            self._session.call(f"making the directory {directory}", lambda: self._sftp.mkdir(directory))
        except RefusalError:
            # Another deposit may have made it just now.
            if self.is_missing(directory):
                raise

    def _stat(self, path: str) -> asyncssh.SFTPAttrs | None:
        with suppress(AbsentError):
            return self._session.call(f"looking for {path}", lambda: self._sftp.stat(path))
        return None

    def _path(self, name: Name) -> str:
        return posixpath.join(self._directory, name.spelt())


class _Pipeline:
    """Hands writes to the session's thread and returns, so that the caller can make the next chunk."""

    def __init__(self, session: Session, step: str, file: asyncssh.SFTPClientFile) -> None:
        self._session, self._step, self._file = session, step, file
        self._unanswered: deque[tuple[int, Future[int]]] = deque()
        self._offset = 0

    def write(self, chunk: bytes) -> None:
        for start in range(0, len(chunk), _PIECE_BYTES):
            piece = chunk[start : start + _PIECE_BYTES]
            self.drain(leaving=_UNANSWERED_BYTES - len(piece))
            future = self._session.begin(self._step, partial(self._file.write, piece, self._offset))
            self._unanswered.append((self._offset, future))
            self._offset += len(piece)

    def drain(self, leaving: int = 0) -> None:
        while self._unanswered and self._offset - self._unanswered[0][0] > leaving:
            self._session.finish(self._step, self._unanswered.popleft()[1])

    async def abandon(self) -> None:
        for _, future in self._unanswered:
            future.cancel()
        await self._file.close()


async def _flush_and_close(file: asyncssh.SFTPClientFile) -> None:
    with suppress(asyncssh.SFTPOpUnsupported, asyncssh.SFTPPermissionDenied):
        await file.fsync()
    await file.close()
