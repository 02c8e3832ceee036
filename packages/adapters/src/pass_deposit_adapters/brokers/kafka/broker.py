"""Publishing to Kafka, and the way to its subscriptions."""

import queue as queues
import threading
from collections.abc import Mapping

from confluent_kafka import KafkaError, KafkaException, Producer

from pass_deposit_domain.errors import BrokerError
from pass_deposit_domain.ports import Broker, Subscription

from ...config.properties import Properties
from .faults import Faults
from .settings import KafkaSettings, consumer_config, given_properties, producer_config
from .subscription import KafkaSubscription

_REPORT_GRACE = 3
"""librdkafka looks for overdue messages once a second."""


def create(properties: Properties) -> Broker:
    given = given_properties(properties)
    return KafkaBroker(given, properties.read(KafkaSettings))


class KafkaBroker:
    def __init__(self, given: dict[str, str], settings: KafkaSettings) -> None:
        self._given = given
        self._settings = settings
        self._timeout = settings.timeout
        self._faults = Faults(given["bootstrap.servers"])
        self._lock = threading.Lock()
        self._producer: Producer | None = None
        self._reporter: threading.Thread | None = None

    def subscribe(self, queue: str) -> Subscription:
        return KafkaSubscription(self, queue, consumer_config(self._given), self._settings)

    def publish(self, queue: str, body: bytes, headers: Mapping[str, str], *, key: str | None = None) -> None:
        report: queues.SimpleQueue[KafkaError | None] = queues.SimpleQueue()
        try:
            self._connect().produce(
                queue,
                body,
                key,
                headers=[(name, value.encode(errors="replace")) for name, value in headers.items()],
                on_delivery=lambda error, _: report.put(error),
            )
            failure = report.get(timeout=self._timeout + _REPORT_GRACE)
        except KafkaException as error:
            failure = error.args[0]
        except (BufferError, queues.Empty):
            raise self._faults.error(queue, "the message was not confirmed in time") from None
        if failure is not None:
            raise self._faults.error(queue, failure.str())
        self._faults.clear()

    def check(self, queue: str) -> str:
        # Asking for one topic by name would create it.
        try:
            topic = self._connect().list_topics(timeout=self._timeout).topics.get(queue)
        except KafkaException as error:
            raise self._faults.error(queue, error.args[0].str()) from None
        self._faults.clear()
        place = f"Kafka at {self._given['bootstrap.servers']}"
        if topic is None:
            return f"{place}; no topic {queue} is visible yet, so Kafka must allow its creation on first use"
        if topic.error is not None:
            raise BrokerError(f"{place}, topic {queue}: {topic.error.str()}")
        return f"{place}, topic {queue}, {len(topic.partitions)} partitions"

    def close(self) -> None:
        with self._lock:
            self._producer = None
            if self._reporter is not None:
                self._reporter.join(self._timeout)

    def _connect(self) -> Producer:
        with self._lock:
            if self._producer is None or self._faults.fatal:
                self._faults.clear()
                config = producer_config(self._given, self._timeout)
                self._producer = Producer({**config, "error_cb": self._faults.note})
                self._reporter = threading.Thread(
                    target=self._serve_reports, args=(self._producer,), name="kafka-reports", daemon=True
                )
                self._reporter.start()
            return self._producer

    def _serve_reports(self, producer: Producer) -> None:
        while self._producer is producer:
            producer.poll(0.1)
        producer.purge()
        producer.poll(0)
