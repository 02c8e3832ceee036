import logging
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pass_deposit_adapters.brokers import kafka
from pass_deposit_adapters.brokers.backlog import CAPACITY
from pass_deposit_adapters.brokers.kafka.offsets import Progress
from pass_deposit_adapters.brokers.messages import Subject, compose
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_domain.errors import BrokerError
from tests.servers.kafka import Tansu
from tests.servers.process import free_port, wait_until

from .contract import ServerContract
from .rig import Rig, deliveries, id_of, numbers, take, take_all


@pytest.fixture(scope="module")
def tansu():
    with Tansu() as server:
        yield server


@pytest.fixture
def rig(tansu, request):
    environment = {**tansu.environment(), "PASS_DEPOSIT_KAFKA_GROUP_ID": request.node.name}
    with Rig(kafka.create, tansu, environment) as rig:
        rig.make_queue(rig.queue)
        rig.group = request.node.name
        rig.committed = lambda: tansu.committed(rig.queue, group=rig.group)
        yield rig


class TestKafka(ServerContract):
    pass


def test_a_commit_never_passes_an_unfinished_message(rig):
    for each in numbers(4):
        rig.announce(each)
    subscription = rig.subscribe()
    held = take_all(subscription, numbers(4))
    for each in "023":
        held[each].ack()
    assert wait_until(lambda: subscription.idle() or max(rig.committed(), 0)) == 1
    held["1"].ack()
    subscription.close()
    assert rig.committed() == 4


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 60), unique=True, min_size=1))
def test_the_safe_offset_is_the_first_unfinished_one_in_any_order_and_with_gaps(finishing_order):
    progress = Progress()
    for offset in sorted(finishing_order):
        progress.start(offset)
    for done, offset in enumerate(finishing_order):
        assert progress.safe_offset == min(finishing_order[done:])
        progress.finish(offset)
    assert progress.safe_offset == max(finishing_order) + 1


def test_idling_keeps_the_place_in_the_group_and_loses_no_message(rig):
    ids = numbers(CAPACITY + 20)
    rig.announce(*ids)
    subscription = rig.subscribe(PASS_DEPOSIT_KAFKA_MAX_POLL_INTERVAL_MS="3000")
    first = take(subscription)
    until = time.monotonic() + 4
    while time.monotonic() < until:
        subscription.idle()
        time.sleep(0.02)
    ids.remove(id_of(first))
    for delivery in [first, *take_all(subscription, ids).values()]:
        delivery.ack()
    subscription.close()
    assert rig.committed() == CAPACITY + 20


def test_a_second_instance_takes_over_half_the_partitions_with_their_unfinished_messages(rig):
    rig.server.create_queue(topic := f"{rig.queue}-shared", partitions=4)
    for partition in range(4):
        for state in ("done", "open"):
            rig.server.publish(
                topic, *compose(Subject.SUBMISSION, f"{state}{partition}"), partition=partition
            )

    def committed():
        return [rig.server.committed(topic, group=rig.group, partition=n) for n in range(4)]

    first, second = rig.subscribe(topic), rig.subscribe(topic)
    held = take_all(first, [f"{state}{n}" for state in ("done", "open") for n in range(4)])
    for partition in range(4):
        held.pop(f"done{partition}").ack()
    wait_until(lambda: first.idle() or committed() == [1] * 4)

    # A group may need several rounds to settle, and each round delivers the open messages again.
    arrivals, owners = deliveries(first, second), {}
    while len(owners) < 4 or list(owners.values()).count(second) != 2:
        owner, delivery = next(arrivals)
        assert id_of(delivery) in held
        owners[id_of(delivery)] = owner

    for stale in held.values():
        stale.ack()
    first.close()
    assert committed() == [1] * 4


def test_a_message_with_no_value_or_odd_headers_is_still_delivered(rig):
    rig.server.publish(rig.queue, None, {"empty": None, "binary": b"\xff"})
    delivery = take(rig.subscribe())
    assert (delivery.body, delivery.headers) == (b"", {"binary": "\ufffd"})


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("SASL_PASWORD", "hunter2-hunter2", 'no property "sasl.pasword"'),
        ("LOGGER", "x", 'no property "logger"'),
        ("SECURITY_PROTOCOL", "tls", 'Invalid value "tls"'),
        ("SESSION_TIMEOUT_MS", "soon", "Invalid value"),
        ("ENABLE_AUTO_COMMIT", "true", "could be lost"),
        ("ACKS", "0", "could be lost"),
        ("BOOTSTRAP_SERVERS", "", "is missing"),
    ],
)
def test_a_wrong_property_is_a_configuration_error_that_names_its_variable(name, value, words):
    environment = {"PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS": "127.0.0.1:9", kafka.PREFIX + name: value}
    with pytest.raises(ConfigError, match=f"{kafka.PREFIX}{name}: .*{words}") as refusal:
        kafka.create(Properties(environment))
    assert "hunter2" not in str(refusal.value)


def test_secret_properties_are_hidden():
    secret = {
        kafka.PREFIX + name: f"value-of-{name}"
        for name in ("SASL_PASSWORD", "SSL_KEY_PEM", "SSL_KEY_PASSWORD")
    }
    properties = Properties({"PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS": "127.0.0.1:9", **secret})
    kafka.create(properties)
    assert properties.redact(" ".join([*secret.values(), "127.0.0.1:9"])) == "*** *** *** 127.0.0.1:9"


def test_librdkafka_logs_through_logging_and_its_cause_is_in_the_error(rig, caplog, capfd):
    broker = rig.another_broker(
        PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS=f"127.0.0.1:{free_port()}", PASS_DEPOSIT_BROKER_TIMEOUT_MS="1000"
    )
    with caplog.at_level(logging.INFO), pytest.raises(BrokerError, match="Connection refused"):
        broker.publish("submission", b"{}", {})
    assert "Connection refused" in caplog.text
    assert "CONFWARN" not in caplog.text
    assert capfd.readouterr().err == ""
