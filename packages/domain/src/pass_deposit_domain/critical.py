"""The critical repository interaction: the one way in which a versioned record is changed."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

from .errors import ConflictError, NotFoundError, StoreError

__all__ = ["Critical", "CriticalResult", "ResourceLocks"]

R = TypeVar("R")

MOST_CONFLICTS = 8
MOST_UNANSWERED_WRITES = 2


class ResourceLocks:
    """A re-entrant lock for each resource, kept only while somebody wants it."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._locks: dict[Hashable, tuple[threading.RLock, int]] = {}

    @contextmanager
    def hold(self, resource: Hashable) -> Iterator[None]:
        with self._guard:
            lock, users = self._locks.get(resource) or (threading.RLock(), 0)
            self._locks[resource] = lock, users + 1
        try:
            with lock:
                yield
        finally:
            with self._guard:
                users = self._locks.pop(resource)[1] - 1
                if users:
                    self._locks[resource] = lock, users


@dataclass(frozen=True, slots=True)
class CriticalResult(Generic[R]):
    ok: bool
    """Both conditions held."""
    before: R
    after: R


@dataclass(frozen=True, slots=True, kw_only=True)
class Critical(Generic[R]):
    """Lock, read, precondition, change, conditional write, postcondition, on one resource."""

    locks: ResourceLocks
    resource: Hashable
    read: Callable[[], R]
    write: Callable[[R, R], R]
    shows: Callable[[R, R], bool]
    """Whether a record just read (first) shows the change that we tried to write (second)."""

    def perform(
        self,
        change: Callable[[R], R],
        *,
        precondition: Callable[[R], bool] = lambda _: True,
        postcondition: Callable[[R], bool] = lambda _: True,
        seen: R | None = None,
    ) -> CriticalResult[R]:
        """`change` must be pure, because a conflict runs it again.

        `seen`, an earlier reading, saves the first read when there is something to write: were it stale,
        the write would conflict. It is never the ground for doing nothing.
        """
        with self.locks.hold(self.resource):
            usable = seen is not None and precondition(seen) and change(seen) != seen
            before = seen if seen is not None and usable else self.read()
            handler = _ConflictHandler()
            while precondition(before):
                wanted = change(before)
                try:
                    after = before if wanted == before else self.write(before, wanted)
                except NotFoundError:
                    raise
                except StoreError as error:
                    after = self.read()
                    if isinstance(error, ConflictError) or not self.shows(after, wanted):
                        handler.allow_another_try(error)
                        before = after
                        continue
                return CriticalResult(postcondition(after), before, after)
            return CriticalResult(False, before, before)


class _ConflictHandler:
    """Bounds the repeats. A conditional write is safe to repeat even if the first is still on its way."""

    def __init__(self) -> None:
        self._conflicts = 0
        self._unanswered = 0

    def allow_another_try(self, error: StoreError) -> None:
        if isinstance(error, ConflictError):
            self._conflicts += 1
        else:
            self._unanswered += 1
        if self._conflicts >= MOST_CONFLICTS or self._unanswered >= MOST_UNANSWERED_WRITES:
            raise error
