"""A broker without a server: it asks the store which records need a look."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta

from pydantic import Field

from pass_deposit_domain.errors import BrokerError, StoreError
from pass_deposit_domain.model import AggregateStatus, Deposit, DepositStatus, Source, Submission
from pass_deposit_domain.ports import Broker, Clock, Delivery, Store, Subscription

from ..config.errors import ConfigError
from ..config.properties import Properties, Settings
from . import dead_letters
from .messages import Subject, compose

MOST_REMEMBERED = 100_000
_RELEASE_PAUSE = 1.0

_Search = Callable[[], Iterator[Submission | Deposit]]


class PollSettings(Settings):
    pass_deposit_poll_interval_ms: int = Field(3000, ge=10)


def create(
    properties: Properties,
    store: Store,
    clock: Clock,
    *,
    submission_queue: str,
    deposit_queue: str,
    window: timedelta,
) -> Broker:
    if submission_queue == deposit_queue:
        raise ConfigError(
            "environment: PASS_DEPOSIT_QUEUE_SUBMISSION_NAME and PASS_DEPOSIT_QUEUE_DEPOSIT_NAME must differ"
        )

    def new_submissions() -> Iterator[Submission]:
        found = store.find_submissions(since=clock.now() - window, aggregates=[AggregateStatus.NOT_STARTED])
        return (each for each in found if each.source is Source.PASS)

    def unsent_deposits() -> Iterator[Deposit]:
        return store.find_deposits(statuses=[None, DepositStatus.RETRY])

    queues: dict[str, tuple[Subject, _Search]] = {
        submission_queue: (Subject.SUBMISSION, new_submissions),
        deposit_queue: (Subject.DEPOSIT, unsent_deposits),
    }
    return PollBroker(store, queues, properties.read(PollSettings).pass_deposit_poll_interval_ms / 1000)


class PollBroker:
    def __init__(self, store: Store, queues: Mapping[str, tuple[Subject, _Search]], interval: float) -> None:
        self._store = store
        self._queues = queues
        self._interval = interval

    def subscribe(self, queue: str) -> Subscription:
        return _Subscription(*self._queues[queue], self._interval)

    def publish(self, queue: str, body: bytes, headers: Mapping[str, str], *, key: str | None = None) -> None:
        raise BrokerError(
            "the poll broker carries no messages; set PASS_DEPOSIT_BROKER to sqs, kafka or stomp"
        )

    def check(self, queue: str) -> str:
        try:
            self._store.check()
        except StoreError as error:
            raise BrokerError(f"cannot ask the store: {error}") from error
        return f"asks the store every {self._interval:g} s"

    def close(self) -> None:
        """The store is closed by its owner."""


class _Memory:
    """Which records not to offer. It holds only those that are open, or that the last search still found."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._done: dict[str, str] = {}
        self._busy_until: dict[str, float] = {}
        self._still_found: set[str] = set()

    def open(self, record: Submission | Deposit) -> bool:
        with self._lock:
            if self._done.get(record.id) == record.version:
                self._still_found.add(record.id)
                return False
            if self._busy_until.get(record.id, 0) > time.monotonic():
                return False
            self._done.pop(record.id, None)
            self._busy_until[record.id] = math.inf
            return True

    def finish(self, identifier: str, version: str) -> None:
        with self._lock:
            self._busy_until.pop(identifier, None)
            if len(self._done) < MOST_REMEMBERED:
                self._done[identifier] = version
                self._still_found.add(identifier)

    def rest(self, identifier: str) -> None:
        with self._lock:
            self._busy_until[identifier] = time.monotonic() + _RELEASE_PAUSE

    def end_search(self) -> None:
        with self._lock:
            now = time.monotonic()
            self._done = {key: version for key, version in self._done.items() if key in self._still_found}
            self._busy_until = {key: until for key, until in self._busy_until.items() if until > now}
            self._still_found = set()


@dataclass(frozen=True, slots=True)
class _Delivery:
    body: bytes
    headers: Mapping[str, str]
    subject: Subject
    identifier: str
    version: str
    memory: _Memory

    def ack(self) -> None:
        self.memory.finish(self.identifier, self.version)

    def release(self) -> None:
        self.memory.rest(self.identifier)

    def set_aside(self, reason: str) -> None:
        dead_letters.set_aside(self.subject.value, self.body, self.headers, reason, lambda *_: "the store")
        self.ack()


class _Subscription:
    def __init__(self, subject: Subject, search: _Search, interval: float) -> None:
        self._subject = subject
        self._search = search
        self._interval = interval
        self._memory = _Memory()
        self._found: Iterator[Submission | Deposit] | None = None
        self._next_search = 0.0

    def receive(self, timeout: float) -> Delivery | None:
        deadline = time.monotonic() + timeout
        while True:
            if self._found is None:
                time.sleep(max(0, min(self._next_search, deadline) - time.monotonic()))
                if self._next_search > deadline:
                    return None
            record = self._next_record()
            if record is not None and self._memory.open(record):
                body, headers = compose(self._subject, record.id)
                return _Delivery(body, headers, self._subject, record.id, record.version, self._memory)
            if time.monotonic() >= deadline:
                return None

    def idle(self) -> None:
        """There is no connection to keep."""

    def close(self) -> None:
        self._found = None

    def _next_record(self) -> Submission | Deposit | None:
        try:
            if self._found is None:
                self._found = self._search()
            record = next(self._found, None)
        except StoreError as error:
            self._found = None
            raise BrokerError(f"cannot ask the store: {error}") from error
        if record is None:
            self._found = None
            self._next_search = time.monotonic() + self._interval
            self._memory.end_search()
        return record
