"""librdkafka reconnects by itself and reports on the side; a failed call only says "timed out"."""

from confluent_kafka import KafkaError

from pass_deposit_domain.errors import BrokerError

from ...web import excerpt


class Faults:
    def __init__(self, servers: str) -> None:
        self._servers = servers
        self._cause: str | None = None
        self.unreachable = False
        self.fatal = False

    def note(self, error: KafkaError) -> None:
        self.fatal = self.fatal or error.fatal()
        if error.code() == KafkaError._ALL_BROKERS_DOWN:
            self.unreachable = True
        else:
            self._cause = error.str()

    def clear(self) -> None:
        self._cause = None
        self.unreachable = self.fatal = False

    def error(self, topic: str, problem: str) -> BrokerError:
        cause = f" ({excerpt(self._cause)})" if self._cause else ""
        return BrokerError(f"Kafka at {self._servers}, topic {topic}: {problem}{cause}")
