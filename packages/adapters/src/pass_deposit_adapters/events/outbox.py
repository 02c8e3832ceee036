"""Status changes on their way out of the process, sent in the background so that no deposit waits for them."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import Protocol

import structlog

from pass_deposit_domain.errors import BrokerError, PassingError, PermanentError
from pass_deposit_domain.model import Event, StatusChanged

CAPACITY = 10_000
PAUSES = (1.0, 2.0, 4.0, 8.0, 15.0, 30.0, 60.0)
_LONGEST_PAUSE = 60.0


class Destination(Protocol):
    def send(self, event: StatusChanged) -> None:
        """Raises `PassingError` or `BrokerError` if another try may work, else `PermanentError`."""

    def close(self) -> None: ...


class Outbox:
    """An EventSink. Events leave one at a time, in order; each one that is given up is logged."""

    def __init__(
        self,
        name: str,
        destination: Destination,
        *,
        capacity: int = CAPACITY,
        pauses: Sequence[float] = PAUSES,
    ) -> None:
        self.name = name
        self._destination = destination
        self._capacity = capacity
        self._pauses = pauses
        self._changed = threading.Condition()
        self._events: deque[StatusChanged] = deque()
        """The first stays here while it is being sent."""
        self._closed = False
        self._sender: threading.Thread | None = None

    def emit(self, event: Event) -> None:
        if not isinstance(event, StatusChanged):
            return
        with self._changed:
            if not self._closed and len(self._events) < self._capacity:
                self._events.append(event)
                self._changed.notify_all()
                if self._sender is None:
                    self._sender = threading.Thread(target=self._run, name=f"events-{self.name}", daemon=True)
                    self._sender.start()
                return
        self._give_up(event, "the service is stopping" if self._closed else "too many events are waiting")

    def close(self, timeout: float) -> None:
        """Wait up to `timeout` seconds for the events that have not left yet."""
        with self._changed:
            self._changed.wait_for(lambda: not self._events, timeout)
            unsent = list(self._events)
            self._events.clear()
            self._closed = True
            self._changed.notify_all()
        for event in unsent:
            self._give_up(event, "the service is stopping")
        self._destination.close()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._events or self._closed)
                if self._closed:
                    return
                event = self._events[0]
            problem = self._deliver(event)
            with self._changed:
                if self._closed:
                    return
                if problem is not None:
                    self._give_up(event, problem)
                self._events.popleft()
                self._changed.notify_all()

    def _deliver(self, event: StatusChanged) -> str | None:
        """Why the event was not delivered, if it was not."""
        pauses = iter(self._pauses)
        while True:
            try:
                self._destination.send(event)
            except (PassingError, BrokerError) as error:
                pause = next(pauses, None)
                if pause is None or self._closed_within(max(pause, _asked_pause(error))):
                    return str(error)
            except PermanentError as error:
                return str(error)
            except Exception as error:
                # A fault in the code must not end the thread, which every later event needs.
                structlog.get_logger().exception("an event sink failed", sink=self.name)
                return type(error).__name__
            else:
                return None

    def _closed_within(self, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._closed, seconds)

    def _give_up(self, event: StatusChanged, reason: str) -> None:
        structlog.get_logger().error(
            "event not delivered",
            sink=self.name,
            event_id=event.id,
            submission=event.submission,
            reason=reason,
        )


def _asked_pause(error: Exception) -> float:
    asked = error.retry_after if isinstance(error, PassingError) else None
    return min(asked.total_seconds(), _LONGEST_PAUSE) if asked else 0
