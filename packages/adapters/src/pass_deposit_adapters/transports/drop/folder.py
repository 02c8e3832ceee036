"""What the drop protocol needs from a place that holds files."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date
from typing import Protocol

from pass_deposit_domain.errors import PassingError

Write = Callable[[bytes], object]


class RefusalError(PassingError):
    """The server answered, and said no. After any other error it may have done what it was asked."""


@dataclass(frozen=True, slots=True)
class Name:
    """A package under its final name or, with a mark, under the temporary name of one attempt."""

    package: str
    mark: str = ""

    @property
    def final(self) -> "Name":
        return Name(self.package)

    def spelt(self, prefix: str = ".") -> str:
        """A temporary name neither starts nor ends like a package, since collectors go by either."""
        return f"{prefix}{self.package}.{self.mark}.part" if self.mark else self.package


class Folder(ABC):
    """One directory, for one thread. Its methods raise only `DepositError`s."""

    @abstractmethod
    def prepare(self) -> None:
        """Make the directory if it is missing."""

    def reserve(self, package: str, nonce: str) -> Name:
        """A temporary name that no other attempt has. Its mark is at most 12 letters and digits."""
        return Name(package, nonce)

    @abstractmethod
    def create(self, name: Name) -> AbstractContextManager[Write]:
        """The bytes are stored when the block ends. What the block raises passes through untouched."""

    @abstractmethod
    def size(self, name: Name) -> int | None:
        """None only if there definitely is no such file, for that may be taken as proof of delivery."""

    @abstractmethod
    def rename(self, name: Name, *, overwrite: bool) -> None:
        """Give a temporary file its final name. No step of it may delete a file under the final name."""

    @abstractmethod
    def remove(self, name: Name) -> None:
        """Delete a temporary file. One that is not there may be refused."""

    @abstractmethod
    def settle(self) -> None:
        """Make a rename durable, whichever attempt made it."""


class Site(Protocol):
    """A configured target. It holds no connection, so threads can share it."""

    @property
    def address(self) -> str:
        """Server, account and directory: all that decides where a file lands, and nothing secret."""

    def open(self, day: date) -> AbstractContextManager[Folder]:
        """The directory for that day, which need not exist."""

    def check(self) -> str: ...


def one_line(words: object) -> str:
    """A server's words, fit for a status message."""
    printable = "".join(each if each.isprintable() else " " for each in str(words)[:300])
    return " ".join(printable.split()).rstrip(".")
