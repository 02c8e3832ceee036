import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from structlog.testing import capture_logs

from pass_deposit_adapters.brokers import kafka, sqs, stomp
from pass_deposit_adapters.brokers.messages import MAX_MESSAGE_BYTES
from pass_deposit_adapters.brokers.relay import relay
from tests.servers.activemq import ActiveMQ
from tests.servers.kafka import Tansu
from tests.servers.process import wait_until
from tests.support.needs import shared

from .rig import Rig, id_of, numbers, take, take_all


@pytest.fixture
def source(moto):
    with Rig(sqs.create, moto, moto.environment()) as rig:
        rig.make_queue(rig.queue)
        yield rig


@pytest.fixture
def target():
    with Tansu() as server, Rig(kafka.create, server, server.environment()) as rig:
        yield rig


@contextmanager
def relaying(source, target, *queues):
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool, capture_logs() as logs:
        running = pool.submit(relay, source, target, queues, stop)
        try:
            yield lambda event: any(line["event"].startswith(event) for line in logs)
        finally:
            stop.set()
        running.result()


def test_a_message_stays_with_the_source_until_kafka_has_it(source, target):
    impatient = target.another_broker(PASS_DEPOSIT_BROKER_TIMEOUT_MS="1000")
    target.stop_server()
    source.announce("880")
    with relaying(source.broker, impatient, source.queue) as logged:
        wait_until(lambda: logged("cannot forward"))
    assert id_of(take(source.subscribe())) == "880"


def test_the_relay_outlasts_an_outage_of_either_side(source, target):
    impatient = target.another_broker(PASS_DEPOSIT_BROKER_TIMEOUT_MS="1000")
    source.stop_server()
    target.stop_server()
    with relaying(source.broker, impatient, source.queue) as logged:
        wait_until(lambda: logged("cannot receive"))
        source.start_server()
        source.announce("880")
        wait_until(lambda: logged("cannot forward"))
        target.start_server()
        assert id_of(take(target.subscribe(source.queue), through_outages=True)) == "880"


def test_both_queues_reach_kafka_with_their_headers_and_an_oversized_message_blocks_neither(target):
    event = shared("reference/data/fedora/jms/submission-created.json").read_bytes()
    headers = {"org.fcrepo.jms.resourceType": "http://oapass.org/ns/pass#Deposit"}
    with ActiveMQ() as server, Rig(stomp.create, server, server.environment()) as source:
        target.make_queue(source.queue)
        target.make_queue("deposit")
        source.broker.publish("deposit", b"x" * 8 * MAX_MESSAGE_BYTES, {})
        source.broker.publish("deposit", event, headers)
        source.announce(*numbers(200))
        with relaying(source.broker, target.broker, source.queue, "deposit") as logged:
            submissions = target.subscribe(source.queue)
            deposits = target.subscribe("deposit", PASS_DEPOSIT_KAFKA_GROUP_ID="other")
            take_all(submissions, numbers(200))
            forwarded = take(deposits)
            wait_until(lambda: logged("message set aside"))
        assert (forwarded.body, forwarded.headers) == (event, headers)
        assert [source.subscribe(queue).receive(0.5) for queue in (source.queue, "deposit")] == [None, None]


def test_a_fault_in_the_code_ends_the_relay_and_keeps_the_message(source):
    class Faulty:
        def publish(self, *_):
            raise RuntimeError("a bug")

    source.announce("880")
    with pytest.raises(RuntimeError, match="a bug"):
        relay(source.broker, Faulty(), [source.queue], threading.Event())
    assert id_of(take(source.subscribe())) == "880"
