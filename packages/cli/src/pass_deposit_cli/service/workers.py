"""The pool that runs `advance_deposit`: one lane for each repository, served in turn.

What waits here is only a reminder. The Deposit is in the store, where a sweep finds whatever is dropped.
"""

import heapq
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import structlog

from pass_deposit_domain.workflow import Due

MOST_REMEMBERED = 100_000
_WAITING_PER_WORKER = 4
_STALLED_SECONDS = 2.0

Work = Callable[[Due], float | None]
"""Returns the seconds after which it is to be run again, if at all."""


@dataclass(slots=True)
class _Lane:
    waiting: deque[Due] = field(default_factory=deque)
    running: int = 0
    moved_at: float = 0.0


class Workers:
    def __init__(self, size: int, work: Work, *, repositories: int) -> None:
        """With several `repositories`, the last free worker is kept for one that has no transfer running."""
        self._size = size
        self._work = work
        self._spare = int(repositories > 1 and size > 1)
        self._changed = threading.Condition()
        self._lanes: dict[str, _Lane] = {}
        self._taken: set[str] = set()
        self._later: dict[str, tuple[float, Due]] = {}
        self._alarms: list[tuple[float, str]] = []
        self._running = 0
        self._stopped = False
        for number in range(size):
            threading.Thread(target=self._serve, name=f"worker-{number + 1}", daemon=True).start()

    def add(self, due: Due) -> bool:
        """Never waits. False if there is no room to remember it."""
        with self._changed:
            planned = due.sent and due.deposit_id in self._later
            if due.deposit_id not in self._taken and not planned:
                if len(self._taken) >= MOST_REMEMBERED:
                    return False
                self._enqueue(due)
                self._changed.notify_all()
            return True

    def wait_for_room(self, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(self._has_room, timeout)

    def wait_until_idle(self) -> None:
        with self._changed:
            while self._taken or self._later:
                self._changed.wait(1)

    def stop(self, timeout: float) -> bool:
        """Start nothing more. True if the transfers under way ended in time."""
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
            return self._changed.wait_for(lambda: not self._running, timeout)

    def _has_room(self) -> bool:
        """The backlog of a stalled repository does not hold up intake while a worker is free for the others."""
        recently = time.monotonic() - _STALLED_SECONDS
        full = self._running == self._size
        counted = (lane for lane in self._lanes.values() if full or lane.moved_at > recently)
        return sum(len(lane.waiting) for lane in counted) < self._size * _WAITING_PER_WORKER

    def _enqueue(self, due: Due) -> None:
        self._taken.add(due.deposit_id)
        self._lanes.setdefault(due.repository, _Lane()).waiting.append(due)

    def _serve(self) -> None:
        while (due := self._next()) is not None:
            again = None
            context = {
                "submission": due.submission_id,
                "deposit": due.deposit_id,
                "repository": due.repository,
            }
            with structlog.contextvars.bound_contextvars(**context):
                try:
                    again = self._work(due)
                except Exception:
                    structlog.get_logger().exception("a worker met a fault in the code")
            self._finish(due, again)

    def _next(self) -> Due | None:
        with self._changed:
            while not self._stopped:
                self._ring_alarms()
                plenty = self._size - self._running > self._spare
                open_lanes = [
                    each for each in self._lanes.values() if each.waiting and (plenty or not each.running)
                ]
                if open_lanes:
                    lane = min(open_lanes, key=lambda each: (each.running, each.moved_at))
                    lane.running += 1
                    lane.moved_at = time.monotonic()
                    self._running += 1
                    self._changed.notify_all()
                    return lane.waiting.popleft()
                self._changed.wait(min(self._alarms[0][0] - time.monotonic(), 3600) if self._alarms else None)
            return None

    def _finish(self, due: Due, again: float | None) -> None:
        with self._changed:
            self._lanes[due.repository].running -= 1
            self._running -= 1
            self._taken.discard(due.deposit_id)
            self._later.pop(due.deposit_id, None)
            if again is not None and len(self._alarms) < MOST_REMEMBERED:
                when = time.monotonic() + again
                self._later[due.deposit_id] = (when, replace(due, seen=None))
                heapq.heappush(self._alarms, (when, due.deposit_id))
            self._changed.notify_all()

    def _ring_alarms(self) -> None:
        while self._alarms and self._alarms[0][0] <= time.monotonic():
            when, deposit_id = heapq.heappop(self._alarms)
            if deposit_id in self._later and self._later[deposit_id][0] == when:
                _, due = self._later.pop(deposit_id)
                if deposit_id not in self._taken:
                    self._enqueue(due)
