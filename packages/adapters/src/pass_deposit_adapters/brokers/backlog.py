"""Redelivery for brokers that cannot take one message back: Kafka, and ActiveMQ over STOMP.

A released message stays unacknowledged here and is offered again after a pause. One that keeps being released
is then moved to the end of its queue, so that it holds neither Kafka's offset nor a place in the prefetch.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import structlog

from pass_deposit_domain.errors import BrokerError

CAPACITY = 100
_MOST_RELEASES = 3


@dataclass(eq=False, slots=True, kw_only=True)
class HeldDelivery:
    body: bytes
    headers: Mapping[str, str]
    backlog: "Backlog"
    on_ack: Callable[[], None]
    on_set_aside: Callable[[str], None]
    is_ours: Callable[[], bool]
    """False once the broker has taken the message back, to deliver it again by itself."""
    releases: int = 0

    def ack(self) -> None:
        self.on_ack()

    def release(self) -> None:
        self.backlog.put_back(self)

    def set_aside(self, reason: str) -> None:
        self.on_set_aside(reason)


class Backlog:
    """The deliveries that were fetched or released, and are not with the caller. Safe from any thread."""

    def __init__(self, requeue: Callable[[bytes, Mapping[str, str]], None], first_pause: float) -> None:
        self._requeue = requeue
        self._first_pause = first_pause
        self._changed = threading.Condition()
        self._ready: deque[HeldDelivery] = deque()
        self._resting: dict[HeldDelivery, float] = {}

    @property
    def ready(self) -> bool:
        return bool(self._ready)

    @property
    def full(self) -> bool:
        return len(self._ready) + len(self._resting) >= CAPACITY

    def put(self, delivery: HeldDelivery) -> None:
        with self._changed:
            self._ready.append(delivery)
            self._changed.notify()

    def put_back(self, delivery: HeldDelivery) -> None:
        with self._changed:
            self._resting[delivery] = time.monotonic() + self._first_pause * 2**delivery.releases
            delivery.releases += 1

    def take(self, timeout: float) -> HeldDelivery | None:
        """None may come before the time is up."""
        with self._changed:
            now = time.monotonic()
            for due in [each for each, until in self._resting.items() if until <= now]:
                del self._resting[due]
                self._ready.append(due)
            if not self._changed.wait_for(lambda: self._ready, timeout):
                return None
            delivery = self._ready.popleft()
        if not delivery.is_ours() or (delivery.releases == _MOST_RELEASES and self._moved_to_end(delivery)):
            return None
        return delivery

    def _moved_to_end(self, delivery: HeldDelivery) -> bool:
        try:
            self._requeue(delivery.body, delivery.headers)
        except BrokerError as error:
            structlog.get_logger().warning("cannot move a message to the end of its queue", error=str(error))
            delivery.releases -= 1
            return False
        delivery.ack()
        return True
