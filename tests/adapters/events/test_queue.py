import pytest
from confluent_kafka import Consumer, TopicPartition

from pass_deposit_adapters.brokers import kafka, poll, sqs, stomp
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.events import outward
from pass_deposit_domain.model import decode_event
from tests.adapters.brokers.rig import Rig, deliveries, take
from tests.servers.activemq import ActiveMQ
from tests.servers.kafka import Tansu
from tests.servers.moto import Moto
from tests.servers.process import wait_until

from .contract import OutwardContract
from .samples import ACCEPTED

QUEUE = "PASS_DEPOSIT_EVENTS_QUEUE"


def sink_on(rig, broker, queue):
    (sink,) = outward.create(Properties({QUEUE: queue}), lambda: broker)
    rig.callback(sink.close, 0)
    return sink


class QueueContract(OutwardContract):
    @pytest.fixture(scope="class")
    @classmethod
    def server(cls):
        with cls.server_type() as server:
            yield server

    @pytest.fixture
    def rig(self, server):
        with Rig(self.adapter.create, server, server.environment()) as rig:
            rig.make_queue(rig.queue)
            yield rig

    @pytest.fixture
    def sink(self, rig):
        return sink_on(rig, rig.broker, rig.queue)

    @pytest.fixture
    def bodies(self, rig):
        return (each.body for _, each in deliveries(rig.subscribe()))

    @pytest.fixture
    def sink_at(self, rig):
        def make(port):
            address = {self.variable: f"{self.scheme}127.0.0.1:{port}"}
            return sink_on(
                rig, rig.another_broker(**address, PASS_DEPOSIT_BROKER_TIMEOUT_MS="600000"), rig.queue
            )

        return make


class TestSqs(QueueContract):
    adapter, server_type, variable, scheme = sqs, Moto, "AWS_SQS_ENDPOINT_OVERRIDE", "http://"


class TestKafka(QueueContract):
    adapter, server_type, variable, scheme = kafka, Tansu, "PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS", ""

    def test_the_submission_is_the_key_so_that_its_events_share_a_partition(self, rig, sink):
        sink.emit(ACCEPTED)
        consumer = Consumer({**rig.server.config(), "group.id": "reader", "enable.auto.commit": False})
        rig.callback(consumer.close)
        consumer.assign([TopicPartition(rig.queue, 0, 0)])
        (message,) = wait_until(lambda: consumer.consume(1, 0.1))
        assert message.key() == b"880"


class TestStomp(QueueContract):
    adapter, server_type, variable, scheme = stomp, ActiveMQ, "SPRING_ACTIVEMQ_BROKER_URL", "tcp://"

    def test_every_reader_of_a_topic_gets_the_event_with_its_type(self, rig):
        readers = [rig.subscribe("topic://events") for _ in range(2)]
        assert [each.receive(0) for each in readers] == [None, None]
        sink_on(rig, rig.broker, "topic://events").emit(ACCEPTED)
        for delivery in map(take, readers):
            assert decode_event(delivery.body) == ACCEPTED
            assert delivery.headers == {"type": "DepositStatusChanged"}


def test_with_no_settings_there_is_no_sink_and_no_broker_is_asked_for():
    assert outward.create(Properties({}), pytest.fail) == []


def test_the_poll_broker_cannot_carry_events():
    with pytest.raises(ConfigError, match=f"{QUEUE}: the poll broker has no queues"):
        outward.create(Properties({QUEUE: "events"}), lambda: poll.PollBroker(None, {}, 1))


@pytest.mark.parametrize(
    "environment", [{QUEUE: "submission"}, {QUEUE: "work", "PASS_DEPOSIT_QUEUE_DEPOSIT_NAME": "work"}]
)
def test_events_cannot_go_to_a_queue_that_the_service_reads(environment):
    with pytest.raises(ConfigError, match="give events one of their own"):
        outward.create(Properties(environment), lambda: stomp.create(Properties({})))
