"""How we hear that a record changed. Delivery is at least once, in any order."""

from collections.abc import Mapping
from typing import Protocol


class Delivery(Protocol):
    """One message. Any thread calls exactly one of its methods; none raises, since it will just come again."""

    @property
    def body(self) -> bytes: ...

    @property
    def headers(self) -> Mapping[str, str]: ...

    def ack(self) -> None:
        """Its work is stored."""

    def release(self) -> None:
        """Its work is not done: deliver it again, after a short pause."""

    def set_aside(self, reason: str) -> None:
        """It can never be handled: keep it out of the way, where the broker has such a place."""


class Subscription(Protocol):
    """One thread calls `receive` and `close`. Several deliveries may be open at once."""

    def receive(self, timeout: float) -> Delivery | None:
        """Wait about `timeout` seconds. After a `BrokerError`, the next call connects again."""

    def idle(self) -> None:
        """Called about once a second in place of `receive` while the caller has no room for a message."""

    def close(self) -> None:
        """Acknowledgements so far are kept, and every open delivery goes back to the broker."""


class Broker(Protocol):
    def subscribe(self, queue: str) -> Subscription:
        """Does not connect yet, so it cannot fail."""

    def publish(self, queue: str, body: bytes, headers: Mapping[str, str], *, key: str | None = None) -> None:
        """Returns only once the broker has the message; else `BrokerError`. Safe from any thread."""

    def check(self, queue: str) -> str:
        """Log in and look at the queue, taking nothing. Returns a few words on what was reached."""

    def close(self) -> None: ...
