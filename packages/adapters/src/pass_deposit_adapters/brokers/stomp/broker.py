"""Queues on ActiveMQ. Each subscription has a connection of its own, and publishers share one."""

import re
import threading
import time
from collections.abc import Mapping
from functools import partial

from pass_deposit_domain.ports import Broker, Delivery, Subscription

from ...config.properties import Properties
from .. import dead_letters
from ..backlog import CAPACITY, Backlog, HeldDelivery
from .connection import Connection, connect
from .settings import StompSettings, destination

DEAD_LETTER_QUEUE = "ActiveMQ.DLQ"

_LONGEST_WAIT = 0.1
_HEADER_NAME = re.compile(r"[\w.-]+", re.ASCII)
_PROTOCOL_HEADERS = re.compile(
    r"ack|content-length|destination|expires|message-id|original-destination|persistent|priority|receipt"
    r"|redelivered|reply-to|subscription|timestamp|transaction|transformation|amq-msg-type|AMQ_.*|JMS.*"
)


def create(properties: Properties) -> Broker:
    settings = properties.read(StompSettings)
    settings.addresses()
    return StompBroker(settings)


class StompBroker:
    def __init__(self, settings: StompSettings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._publisher: Connection | None = None

    def subscribe(self, queue: str) -> Subscription:
        return _Subscription(self, queue, self._settings)

    def publish(self, queue: str, body: bytes, headers: Mapping[str, str], *, key: str | None = None) -> None:
        # ActiveMQ gives JMS readers a text message only if there is no content-length.
        length = {} if _is_text(body) else {"content-length": str(len(body))}
        frame = {**_properties(headers), **length, "destination": destination(queue), "persistent": "true"}
        with self._lock:
            if self._publisher is None or not self._publisher.alive:
                self._publisher = connect(self._settings)
            publisher = self._publisher
        publisher.ask("SEND", frame, body)

    def check(self, queue: str) -> str:
        connection = connect(self._settings)
        try:
            connection.subscribe(destination(queue), {"selector": "1 = 0"}, lambda *_: None)
        finally:
            connection.close()
        return f"{connection.server} at {connection.address}, {destination(queue)}"

    def close(self) -> None:
        with self._lock:
            if self._publisher is not None:
                self._publisher.close()


class _Subscription:
    def __init__(self, broker: StompBroker, queue: str, settings: StompSettings) -> None:
        self._broker = broker
        self._queue = queue
        self._settings = settings
        self._backlog = Backlog(partial(broker.publish, queue), settings.first_pause)
        self._connection: Connection | None = None

    def receive(self, timeout: float) -> Delivery | None:
        connection = self._connection or self._connect()
        deadline = time.monotonic() + timeout
        while connection.alive:
            if delivery := self._backlog.take(min(timeout, _LONGEST_WAIT)):
                return delivery
            if time.monotonic() >= deadline:
                return None
        self._connection = None
        raise connection.error()

    def idle(self) -> None:
        """The connection's own thread sends the heart-beats."""

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()

    def _connect(self) -> Connection:
        connection = connect(self._settings)
        prefetch = {"activemq.prefetchSize": str(CAPACITY)}
        connection.subscribe(destination(self._queue), prefetch, partial(self._hold, connection))
        self._connection = connection
        return connection

    def _hold(self, connection: Connection, body: bytes, frame: dict[str, str]) -> None:
        headers, ticket = _properties(frame), {"id": frame["ack"]}

        def set_aside(reason: str) -> None:
            kept = dead_letters.set_aside(self._queue, body, headers, reason, self._keep_dead_letter)
            # NACK makes ActiveMQ itself move a persistent message to its dead-letter queue, and drop any other.
            connection.tell("ACK" if kept else "NACK", ticket)

        self._backlog.put(
            HeldDelivery(
                body=body,
                headers=headers,
                backlog=self._backlog,
                on_ack=partial(connection.tell, "ACK", ticket),
                on_set_aside=set_aside,
                is_ours=lambda: connection.alive,
            )
        )

    def _keep_dead_letter(self, body: bytes, headers: Mapping[str, str]) -> str:
        self._broker.publish(DEAD_LETTER_QUEUE, body, headers)
        return DEAD_LETTER_QUEUE


def _properties(headers: Mapping[str, str]) -> dict[str, str]:
    """The headers that describe the message, rather than steer the broker."""
    return {
        name: value.replace("\0", "")
        for name, value in headers.items()
        if _HEADER_NAME.fullmatch(name) and not _PROTOCOL_HEADERS.fullmatch(name)
    }


def _is_text(body: bytes) -> bool:
    return b"\0" not in body and body.decode(errors="replace").encode() == body
