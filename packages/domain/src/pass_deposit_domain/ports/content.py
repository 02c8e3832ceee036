"""Where the bytes of a researcher's file come from."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

from ..model import DepositFile


@dataclass(frozen=True, slots=True)
class Download:
    size: int | None
    """None if the source does not say. Otherwise `chunks` raises rather than yield any other length."""
    chunks: Iterator[bytes]
    """About a megabyte at most, each."""


class Content(Protocol):
    def open(self, file: DepositFile) -> AbstractContextManager[Download]:
        """`PermanentError` for a location that is not allowed; `PassingError` for an outage or a short read."""
