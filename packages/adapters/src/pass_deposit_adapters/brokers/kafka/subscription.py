"""One member of the consumer group, on one topic."""

import threading
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

import structlog
from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from pass_deposit_domain.errors import BrokerError
from pass_deposit_domain.ports import Broker, Delivery

from .. import dead_letters
from ..backlog import Backlog, HeldDelivery
from .faults import Faults
from .offsets import Progress
from .settings import KafkaSettings

_COMMIT_EVERY = 0.5
_LONGEST_POLL = 0.1


class KafkaSubscription:
    """Only the receiving thread touches the consumer; librdkafka runs the callbacks inside its `poll`."""

    def __init__(self, broker: Broker, topic: str, config: dict[str, Any], settings: KafkaSettings) -> None:
        self._broker = broker
        self._topic = topic
        self._config = config
        self._timeout = settings.timeout
        self._faults = Faults(config["bootstrap.servers"])
        self._backlog = Backlog(partial(broker.publish, topic), settings.first_pause)
        self._consumer: Consumer | None = None
        self._progress: dict[int, Progress] = {}
        self._committed: dict[int, int] = {}
        self._next_commit = 0.0
        self._paused = False
        self._log = structlog.get_logger().bind(queue=topic)

    def receive(self, timeout: float) -> Delivery | None:
        deadline = time.monotonic() + timeout
        while True:
            self._poll(0 if self._backlog.ready else min(timeout, _LONGEST_POLL))
            if delivery := self._backlog.take(0):
                return delivery
            if self._faults.unreachable:
                self._probe()
            if time.monotonic() >= deadline:
                return None

    def idle(self) -> None:
        """A member that stops polling is put out of the group, and holds up a rebalance until then."""
        try:
            if self._consumer is not None:
                self._poll(0)
        except BrokerError as error:
            self._log.warning("the broker has a problem", error=str(error))

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer is None:
            return
        # Leaving commits through `_on_revoke`. With Kafka away it waits a whole session, and takes no timeout.
        leaving = threading.Thread(target=self._leave, args=(consumer,), name="kafka-close", daemon=True)
        leaving.start()
        leaving.join(self._timeout)

    def _leave(self, consumer: Consumer) -> None:
        try:
            consumer.close()
        except KafkaException as error:
            self._log.warning("messages may be delivered again", error=error.args[0].str())

    def _connect(self) -> Consumer:
        if self._faults.fatal:
            self.close()
            self._progress.clear()
            self._committed.clear()
            self._faults.clear()
        if self._consumer is None:
            callbacks = {"error_cb": self._faults.note, "on_commit": self._on_commit}
            consumer = Consumer({**self._config, **callbacks})
            consumer.subscribe([self._topic], on_revoke=self._on_revoke, on_lost=self._on_lost)
            self._consumer = consumer
        return self._consumer

    def _poll(self, timeout: float) -> None:
        try:
            consumer = self._connect()
            self._throttle(consumer)
            if time.monotonic() >= self._next_commit:
                self._next_commit = time.monotonic() + _COMMIT_EVERY
                self._commit(consumer)
            message = consumer.poll(timeout)
        except KafkaException as error:
            self._faults.fatal = self._faults.fatal or error.args[0].fatal()
            raise self._faults.error(self._topic, error.args[0].str()) from None
        if message is None:
            return
        if (failure := message.error()) is not None:
            self._faults.fatal = self._faults.fatal or failure.fatal()
            raise self._faults.error(self._topic, failure.str())
        self._hold(message)

    def _probe(self) -> None:
        try:
            self._connect().list_topics(self._topic, timeout=min(self._timeout, 2))
        except KafkaException:
            raise self._faults.error(self._topic, "no broker can be reached") from None
        self._faults.clear()

    def _throttle(self, consumer: Consumer) -> None:
        if self._backlog.full:
            consumer.pause(consumer.assignment())
            self._paused = True
        elif self._paused and not self._backlog.ready:
            consumer.resume(consumer.assignment())
            self._paused = False

    def _hold(self, message: Any) -> None:
        partition, offset = message.partition(), message.offset()
        progress = self._progress.get(partition)
        if progress is None or not progress.follows(offset):
            progress = self._progress[partition] = Progress()
        progress.start(offset)
        body, headers = message.value() or b"", _headers_of(message)

        def set_aside(reason: str) -> None:
            dead_letters.set_aside(self._topic, body, headers, reason, self._keep_dead_letter)
            progress.finish(offset)

        self._backlog.put(
            HeldDelivery(
                body=body,
                headers=headers,
                backlog=self._backlog,
                on_ack=partial(progress.finish, offset),
                on_set_aside=set_aside,
                is_ours=lambda: self._progress.get(partition) is progress,
            )
        )

    def _keep_dead_letter(self, body: bytes, headers: Mapping[str, str]) -> str:
        place = self._topic + dead_letters.SUFFIX
        self._broker.publish(place, body, headers)
        return place

    def _commit(self, consumer: Consumer) -> None:
        safe = {partition: progress.safe_offset for partition, progress in self._progress.items()}
        if safe and safe != self._committed:
            offsets = [TopicPartition(self._topic, partition, offset) for partition, offset in safe.items()]
            consumer.commit(offsets=offsets, asynchronous=True)
            self._committed = safe

    def _on_commit(self, error: KafkaError | None, partitions: list[TopicPartition]) -> None:
        if error is not None or any(each.error for each in partitions):
            self._committed = {}

    def _on_revoke(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        offsets = [
            TopicPartition(self._topic, each.partition, self._progress[each.partition].safe_offset)
            for each in partitions
            if each.partition in self._progress
        ]
        try:
            if offsets:
                consumer.commit(offsets=offsets, asynchronous=False)
        except KafkaException as error:
            self._log.warning("messages may be delivered again", error=error.args[0].str())
        self._on_lost(consumer, partitions)

    def _on_lost(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        """What is still open goes to the next owner, and finishing it here commits nothing."""
        for each in partitions:
            self._progress.pop(each.partition, None)
        self._committed = {}
        # A pause outlives the assignment, and would still hold if the partition came back.
        if self._paused:
            consumer.resume(partitions)


def _headers_of(message: Any) -> dict[str, str]:
    try:
        pairs = message.headers() or ()
    except (UnicodeDecodeError, SystemError):
        return {}
    return {name: value.decode(errors="replace") for name, value in pairs if value is not None}
