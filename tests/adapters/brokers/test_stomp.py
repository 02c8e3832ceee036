import logging
import socket
import time

import pytest

from pass_deposit_adapters.brokers import stomp
from pass_deposit_adapters.brokers.messages import MAX_MESSAGE_BYTES, Subject, record_id
from pass_deposit_adapters.brokers.stomp.broker import DEAD_LETTER_QUEUE
from pass_deposit_adapters.brokers.stomp.settings import Address
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_domain.errors import BrokerError
from tests.servers.activemq import ActiveMQ
from tests.servers.certificates import loopback_certificate
from tests.servers.fedora_messages import CHANGED, CREATED, DELETED, message
from tests.servers.process import free_port

from .contract import ServerContract
from .rig import Rig, deliveries, id_of, take

PASSWORD = "correct:horse battery"
FEDORA = "http://pass.example.org/fcrepo/rest"
AGENT = "pass-deposit/x.y.z"
URL = "SPRING_ACTIVEMQ_BROKER_URL"


@pytest.fixture(scope="module")
def activemq(tmp_path_factory):
    certificate = loopback_certificate(tmp_path_factory.mktemp("tls"))
    with ActiveMQ(login=("depositor", PASSWORD), certificate=certificate) as server:
        yield server


@pytest.fixture
def rig(activemq):
    with Rig(stomp.create, activemq, activemq.environment()) as rig:
        yield rig


class TestStomp(ServerContract):
    def dead_letter_queue(self, rig):
        return DEAD_LETTER_QUEUE


def test_fedora_events_on_a_virtual_topic_are_filtered_by_type_event_and_agent(rig):
    queues = {subject: f"Consumer.{subject}.VirtualTopic.pass.docker" for subject in Subject}
    for name in queues.values():
        rig.make_queue(name)
    events = {
        "/created": ("Submission", CREATED, "Mozilla/5.0"),
        "/changed-by-no-agent": ("Submission", CHANGED, None),
        "/changed-by-us": ("Submission", CHANGED, AGENT),
        "/deleted": ("Submission", DELETED, None),
        "/event": ("SubmissionEvent", CREATED, None),
        "/deposit-by-us": ("Deposit", CHANGED, AGENT),
        "/deposit-deleted": ("Deposit", DELETED, None),
    }
    for path, (kind, happened, agent) in events.items():
        sent = message(base=FEDORA, path=path, type_name=kind, events=happened, user="oquill", agent=agent)
        rig.server.publish("/topic/VirtualTopic.pass.docker", *sent)

    def wanted(subject):
        subscription = rig.subscribe(queues[subject])
        heard = [take(subscription) for _ in events]
        assert heard[0].headers["org.fcrepo.jms.baseURL"] == FEDORA
        ids = (record_id(subject, each.body, each.headers, own_agent=AGENT) for each in heard)
        return [each.removeprefix(FEDORA) for each in ids if each]

    assert wanted(Subject.SUBMISSION) == ["/created", "/changed-by-no-agent"]
    assert wanted(Subject.DEPOSIT) == ["/deposit-by-us"]


def test_a_header_that_is_cut_short_in_the_middle_of_a_character_blocks_nothing(rig):
    headers = {"x" * n: "潮:" * 2000 for n in range(1, 6)}
    rig.server.publish(rig.queue, b'{"submission":"880"}', headers)
    assert id_of(take(rig.subscribe())) == "880"


def test_an_openwire_port_is_named_with_its_mend(rig):
    broker = rig.another_broker(**{URL: f"tcp://127.0.0.1:{rig.server.openwire_port}"})
    with pytest.raises(BrokerError, match=r"speaks (only )?OpenWire.*SPRING_ACTIVEMQ_BROKER_URL.*61613"):
        broker.check(rig.queue)


def test_failover_goes_on_to_the_address_that_works(rig):
    urls = ",".join(
        f"tcp://127.0.0.1:{port}" for port in (free_port(), rig.server.openwire_port, rig.server.port)
    )
    broker = rig.another_broker(**{URL: f"failover:({urls})?trackMessages=true&maxCacheSize=100000000"})
    assert f"127.0.0.1:{rig.server.port}, /queue/{rig.queue}" in broker.check(rig.queue)


def test_a_refused_login_names_the_variables_and_no_log_has_a_password(rig, caplog):
    with caplog.at_level(logging.DEBUG):
        rig.broker.check(rig.queue)
        with pytest.raises(
            BrokerError, match="check SPRING_ACTIVEMQ_USER and SPRING_ACTIVEMQ_PASSWORD"
        ) as refusal:
            rig.another_broker(SPRING_ACTIVEMQ_PASSWORD="wrong horse").check(rig.queue)
    assert "CONNECTED" in caplog.text
    assert "horse" not in caplog.text + str(refusal.value)


def test_tls_carries_messages_only_to_a_trusted_certificate(rig):
    secure = {URL: f"ssl://127.0.0.1:{rig.server.tls_port}"}
    with pytest.raises(BrokerError, match=r"not trusted.*PASS_DEPOSIT_STOMP_CA_FILE"):
        rig.another_broker(**secure).check(rig.queue)
    broker = rig.another_broker(**secure, PASS_DEPOSIT_STOMP_CA_FILE=str(rig.server.certificate.cert))
    body = bytes(range(256)) * 500
    broker.publish(rig.queue, body, {})
    subscription = broker.subscribe(rig.queue)
    rig.callback(subscription.close)
    assert take(subscription).body == body


def test_heart_beats_keep_an_idle_connection_and_its_open_message(rig):
    rig.announce("1")
    busy = rig.subscribe(PASS_DEPOSIT_BROKER_TIMEOUT_MS="700")
    take(busy)
    rival, until = rig.subscribe(), time.monotonic() + 5
    while time.monotonic() < until:
        busy.idle()
        assert rival.receive(0.5) is None
    assert busy.receive(0) is None


def test_a_server_that_says_nothing_is_given_up(rig):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(BrokerError, match="no answer to the login"):
            rig.another_broker(**{URL: url}, PASS_DEPOSIT_BROKER_TIMEOUT_MS="200").check(rig.queue)


def test_only_the_start_of_a_huge_message_is_read_into_memory_and_activemq_keeps_it(rig):
    rig.broker.publish(rig.queue, b"huge" + b"\0" * 8_000_000, {})
    delivery = take(rig.subscribe())
    assert len(delivery.body) == MAX_MESSAGE_BYTES + 1
    delivery.set_aside("too large")
    letters = deliveries(rig.subscribe(DEAD_LETTER_QUEUE))
    assert next(each for _, each in letters if each.body.startswith(b"huge"))


@pytest.mark.parametrize(
    ("environment", "addresses"),
    [
        ({}, [("localhost", 61616)]),
        ({"FCREPO_HOST": "fcrepo", "FCREPO_JMS_PORT": "61613"}, [("fcrepo", 61613)]),
        ({"FCREPO_HOST": "fcrepo", "ACTIVEMQ_BROKER_URI": "tcp://mq:1"}, [("mq", 1)]),
        ({"ACTIVEMQ_BROKER_URI": "tcp://mq:1", URL: "stomp://own"}, [("own", 61613)]),
        (
            {
                URL: "${activemq.broker.uri:tcp://${fcrepo.host:localhost}:${fcrepo.jms.port:61616}}",
                "FCREPO_HOST": "f",
            },
            [("f", 61616)],
        ),
        ({URL: "failover:(tcp://mq:61616)?trackMessages=true&maxCacheSize=100000000"}, [("mq", 61616)]),
        ({URL: "failover:tcp://a:1?x=y,ssl://b:2"}, [("a", 1), ("b", 2, True)]),
        ({URL: "failover://(stomp+nio+ssl://a:1?p=x,y, tcp://[::1]:2)"}, [("a", 1, True), ("::1", 2)]),
    ],
)
def test_the_broker_url_is_composed_and_read_as_in_java(environment, addresses):
    settings = Properties(environment).read(stomp.StompSettings)
    assert settings.addresses() == tuple(Address(*each) for each in addresses)


@pytest.mark.parametrize(
    "url",
    ["vm://localhost", "mq:61613", "tcp://mq:port", "failover:()", "tcp://a..b:1", "tcp://u:hunter2@mq:1"],
)
def test_a_url_that_cannot_work_is_refused_without_being_repeated(url):
    with pytest.raises(ConfigError, match="ACTIVEMQ_BROKER_URI: must") as refusal:
        stomp.create(Properties({"ACTIVEMQ_BROKER_URI": url}))
    assert url not in str(refusal.value)
