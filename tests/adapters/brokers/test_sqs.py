import json
import time

import pytest
from structlog.testing import capture_logs

from pass_deposit_adapters.brokers import sqs
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_domain.errors import BrokerError

from .contract import ServerContract
from .rig import Rig, id_of, take


@pytest.fixture
def rig(moto):
    with Rig(sqs.create, moto, moto.environment()) as rig:
        rig.url = rig.make_queue(rig.queue)
        yield rig


class TestSqs(ServerContract):
    many = 100
    """moto's work for each request grows with the length of the queue."""


def messages_in(rig):
    reply = rig.server.client("sqs").get_queue_attributes(QueueUrl=rig.url, AttributeNames=["All"])
    return sum(int(reply["Attributes"][f"ApproximateNumberOfMessages{kind}"]) for kind in ("", "NotVisible"))


def test_the_message_of_pass_core_is_read_and_deleted_only_once_acknowledged(rig):
    rig.server.client("sqs").send_message(
        QueueUrl=rig.url,
        MessageBody='{"submission":"880","type":"SubmissionReady"}',
        MessageAttributes={
            "type": {"DataType": "String", "StringValue": "SubmissionReady"},
            "JMS_SQSMessageType": {"DataType": "String", "StringValue": "text"},
            "trace": {"DataType": "Binary", "BinaryValue": b"\xff"},
        },
    )
    subscription = rig.subscribe()
    delivery = take(subscription)
    subscription.idle()
    assert (id_of(delivery), messages_in(rig)) == ("880", 1)
    delivery.ack()
    subscription.idle()
    assert messages_in(rig) == 0


def test_open_and_prefetched_messages_stay_hidden_for_as_long_as_the_caller_idles(rig):
    rig.announce("1", "2")
    busy, rival = rig.subscribe(PASS_DEPOSIT_SQS_VISIBILITY_SECONDS="4"), rig.subscribe()
    take(busy)
    until = time.monotonic() + 5
    while time.monotonic() < until:
        busy.idle()
        assert rival.receive(0) is None
    assert id_of(take(rival)) in ("1", "2")


def test_the_dead_letter_queue_of_the_redrive_policy_is_used(rig):
    rig.make_queue("graveyard")
    policy = {"deadLetterTargetArn": "arn:aws:sqs:us-east-1:123456789012:graveyard", "maxReceiveCount": 5}
    rig.server.client("sqs").set_queue_attributes(
        QueueUrl=rig.url, Attributes={"RedrivePolicy": json.dumps(policy)}
    )
    rig.announce("880")
    take(rig.subscribe()).set_aside("no")
    assert id_of(take(rig.subscribe("graveyard"))) == "880"


def test_without_a_dead_letter_queue_the_message_is_logged_and_deleted(rig):
    rig.broker.publish(rig.queue, b"{", {})
    subscription = rig.subscribe()
    with capture_logs() as logs:
        take(subscription).set_aside("no")
    subscription.close()
    assert [(each["start"], each["kept_in"]) for each in logs] == [("{", None)]
    assert messages_in(rig) == 0


def test_a_missing_queue_is_named_and_not_created(rig):
    with pytest.raises(BrokerError, match="absent does not exist in us-east-1; create it"):
        rig.subscribe("absent").receive(0)
    with pytest.raises(BrokerError, match="absent does not exist"):
        rig.broker.check("absent")


def test_the_region_decides_where_the_queue_is_looked_for(rig):
    with pytest.raises(BrokerError, match="does not exist in eu-west-1"):
        rig.another_broker(AWS_REGION="eu-west-1").check(rig.queue)


def test_a_missing_region_is_a_configuration_error(monkeypatch, tmp_path):
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "none"))
    with pytest.raises(ConfigError, match="AWS_REGION: is missing"):
        sqs.create(Properties({}))
