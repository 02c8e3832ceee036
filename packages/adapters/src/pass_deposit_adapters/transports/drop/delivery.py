"""One attempt at one package in one folder, and the steps that both ways of delivering take."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.ports import Attempt, PackageStream

from .folder import Folder, Name, RefusalError
from .progress import Progress, Stage


@dataclass(slots=True)
class Delivery:
    folder: Folder
    package: PackageStream
    attempt: Attempt
    progress: Progress
    overwrite: bool = field(kw_only=True)
    sent: int = field(default=0, init=False)
    """The bytes that were handed to the folder, whether or not they arrived."""

    def save(self, progress: Progress, *, committing: bool) -> None:
        self.attempt.save(progress.encode(), committing=committing)
        self.progress = progress

    def clear_the_way(self) -> None:
        """Before a fresh upload.

        Only files that the token names are tidied. A holder that listed the directory instead, and had been
        paused, would find its successor's file, whose absence is then taken for a delivery.
        """
        self.folder.prepare()
        if self.progress.stage is Stage.WRITING:
            for stale in self.progress.temporaries:
                with suppress(RefusalError):
                    self.folder.remove(stale)
        if self.is_taken(self.package.metadata.name):
            raise taken(self.package.metadata.name)

    def is_taken(self, package: str) -> bool:
        return not self.overwrite and self.folder.size(Name(package)) is not None

    def write(self, name: Name, chunks: Iterator[bytes]) -> None:
        with ExitStack() as stack:
            if isinstance(chunks, Generator):
                stack.callback(chunks.close)
            self.attempt.check()
            write = stack.enter_context(self.folder.create(name))
            for chunk in chunks:
                self.attempt.check()
                self.sent += len(chunk)
                write(chunk)

    def wrong_size(self, found: int) -> RefusalError:
        return RefusalError(f"{self.sent:,} bytes of {self.progress.package} were sent, but {found:,} stored")


def taken(package: str) -> PermanentError:
    return PermanentError(
        f'the repository already has a file named {package}; move it away, or set "overwrite": true'
    )
