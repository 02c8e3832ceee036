"""What the workflow needs from the process that it runs in."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime, timedelta
from typing import Protocol

from ..model import Event


class Clock(Protocol):
    def now(self) -> datetime:
        """In UTC."""

    def sleep(self, duration: timedelta) -> None: ...

    def every(self, interval: timedelta, action: Callable[[], None]) -> AbstractContextManager[None]:
        """Call `action` in the background for as long as the block runs."""


class Owners(Protocol):
    """Names for the holders of claims."""

    def new(self) -> str:
        """At most 24 letters, digits, dots and hyphens; the last eight are letters and digits, never repeated."""

    def is_gone(self, owner: str) -> bool:
        """True only if that holder is known to have died, so that its lease need not be waited out."""


class EventSink(Protocol):
    def emit(self, event: Event) -> None:
        """Returns at once. Whatever it raises is ignored."""
