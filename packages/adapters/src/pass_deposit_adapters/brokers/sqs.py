"""Amazon SQS, where pass-core sends its messages."""

import itertools
import json
import math
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import boto3
import structlog
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from pydantic import AliasChoices, Field

from pass_deposit_domain.errors import BrokerError
from pass_deposit_domain.ports import Broker, Delivery, Subscription

from ..config.errors import ConfigError
from ..config.properties import Properties
from ..config.section import WebUrl
from ..web import excerpt
from . import dead_letters
from .settings import ServerSettings

_BATCH = 10
_MOST_ATTRIBUTES = 10
_LONGEST_POLL = 5
_LONGEST_PAUSE = 60
_NO_QUEUE = ("AWS.SimpleQueueService.NonExistentQueue", "QueueDoesNotExist")


class SqsSettings(ServerSettings):
    region: str | None = Field(
        None, validation_alias=AliasChoices("AWS_REGION", "AWS_DEFAULT_REGION"), pattern=r"^[a-z0-9-]+$"
    )
    aws_sqs_endpoint_override: WebUrl | None = None
    pass_deposit_sqs_visibility_seconds: int = Field(30, ge=3, le=43_200)


def create(properties: Properties) -> Broker:
    settings = properties.read(SqsSettings)
    try:
        session = boto3.Session(region_name=settings.region)
        region = session.region_name
    except BotoCoreError as error:
        raise ConfigError(f"environment: the AWS settings cannot be used: {error}") from None
    if not region:
        raise ConfigError("environment: AWS_REGION: is missing; set it to the region of the SQS queues")
    return SqsBroker(session, settings)


class SqsBroker:
    def __init__(self, session: boto3.Session, settings: SqsSettings) -> None:
        self._session = session
        self._settings = settings
        self._lock = threading.Lock()
        self._client: Any = None
        self._urls: dict[str, str] = {}

    def subscribe(self, queue: str) -> Subscription:
        return _Subscription(self, queue, self._settings)

    def publish(self, queue: str, body: bytes, headers: Mapping[str, str], *, key: str | None = None) -> None:
        try:
            text = body.decode()
        except UnicodeDecodeError:
            raise BrokerError(f"SQS queue {queue}: a message must be text in UTF-8") from None
        given = (
            (name, {"DataType": "String", "StringValue": value}) for name, value in headers.items() if value
        )
        attributes = dict(itertools.islice(given, _MOST_ATTRIBUTES))
        self.call("send_message", queue, MessageBody=text, MessageAttributes=attributes)

    def check(self, queue: str) -> str:
        self._urls.pop(queue, None)
        waiting = self._attribute(queue, "ApproximateNumberOfMessages")
        return f"SQS queue {queue} in {self._session.region_name}, {waiting} waiting"

    def close(self) -> None:
        if self._client is not None:
            self._client.close()

    def dead_letter_queue(self, queue: str) -> str:
        with suppress(BrokerError):
            if policy := self._attribute(queue, "RedrivePolicy"):
                return str(json.loads(policy)["deadLetterTargetArn"]).rpartition(":")[2]
        return queue + dead_letters.SUFFIX

    def call(self, operation: str, queue: str, **arguments: Any) -> Any:
        try:
            client = self._connect()
            url = self._urls.get(queue) or client.get_queue_url(QueueName=queue)["QueueUrl"]
            self._urls[queue] = url
            return getattr(client, operation)(QueueUrl=url, **arguments)
        except ClientError as error:
            self._urls.pop(queue, None)
            code = error.response.get("Error", {}).get("Code")
            if code in _NO_QUEUE:
                raise BrokerError(
                    f"SQS queue {queue} does not exist in {self._session.region_name}; "
                    "create it, or correct its name or AWS_REGION"
                ) from None
            # The text of a signature error quotes the request, session token included.
            raise BrokerError(f"SQS queue {queue}: {error.operation_name} was refused ({code})") from None
        except BotoCoreError as error:
            raise BrokerError(f"SQS queue {queue}: {excerpt(str(error))}") from None

    def _attribute(self, queue: str, name: str) -> str | None:
        reply = self.call("get_queue_attributes", queue, AttributeNames=[name])
        value: str | None = reply.get("Attributes", {}).get(name)
        return value

    def _connect(self) -> Any:
        # Making a client looks for credentials, which on EC2 and ECS is a network call.
        with self._lock:
            if self._client is None:
                config = Config(
                    connect_timeout=self._settings.timeout,
                    read_timeout=self._settings.timeout + _LONGEST_POLL,
                    retries={"mode": "standard", "total_max_attempts": 2},
                    max_pool_connections=32,
                )
                endpoint = self._settings.aws_sqs_endpoint_override
                self._client = self._session.client("sqs", endpoint_url=endpoint, config=config)
            return self._client


@dataclass(frozen=True, slots=True)
class _Delivery:
    body: bytes
    headers: Mapping[str, str]
    handle: str
    receives: int
    subscription: "_Subscription"

    def ack(self) -> None:
        self.subscription.settle(self.handle, None)

    def release(self) -> None:
        pause = self.subscription.first_pause * 2 ** min(self.receives - 1, 20)
        self.subscription.settle(self.handle, math.ceil(min(pause, _LONGEST_PAUSE)))

    def set_aside(self, reason: str) -> None:
        self.subscription.set_aside(self, reason)


class _Subscription:
    """Handlers only note their decisions; the receiving thread sends them, ten to a request."""

    def __init__(self, broker: SqsBroker, queue: str, settings: SqsSettings) -> None:
        self.first_pause = settings.first_pause
        self._broker = broker
        self._queue = queue
        self._visibility = settings.pass_deposit_sqs_visibility_seconds
        self._lock = threading.Lock()
        self._fetched: deque[_Delivery] = deque()
        self._hidden_at: dict[str, float] = {}
        self._settled: dict[str, int | None] = {}
        self._last_report = 0.0

    def receive(self, timeout: float) -> Delivery | None:
        deadline = time.monotonic() + timeout
        if self._fetched and time.monotonic() - self._last_report > 1:
            self._report()
        while not self._fetched:
            self._report()
            wait = min(math.ceil(deadline - time.monotonic()), _LONGEST_POLL, self._visibility // 3)
            self._fetch(max(wait, 0))
            if time.monotonic() >= deadline:
                break
        return self._fetched.popleft() if self._fetched else None

    def idle(self) -> None:
        try:
            self._report()
        except BrokerError as error:
            structlog.get_logger().warning("messages may be delivered again", error=str(error))

    def close(self) -> None:
        self._fetched.clear()
        with self._lock:
            self._settled.update(dict.fromkeys(self._hidden_at, 0))
            self._hidden_at.clear()
        self.idle()

    def settle(self, handle: str, pause: int | None) -> None:
        """The message comes again after `pause` seconds, or with None never."""
        with self._lock:
            if self._hidden_at.pop(handle, None) is not None:
                self._settled[handle] = pause

    def set_aside(self, delivery: _Delivery, reason: str) -> None:
        def keep(body: bytes, headers: Mapping[str, str]) -> str:
            place = self._broker.dead_letter_queue(self._queue)
            self._broker.publish(place, body, headers)
            return place

        dead_letters.set_aside(self._queue, delivery.body, delivery.headers, reason, keep)
        delivery.ack()

    def _fetch(self, wait: int) -> None:
        asked_at = time.monotonic()
        reply = self._broker.call(
            "receive_message",
            self._queue,
            MaxNumberOfMessages=_BATCH,
            WaitTimeSeconds=wait,
            VisibilityTimeout=self._visibility,
            MessageAttributeNames=["All"],
            AttributeNames=["ApproximateReceiveCount"],
        )
        for message in reply.get("Messages", ()):
            attributes = message.get("MessageAttributes", {})
            headers = {
                name: each["StringValue"] for name, each in attributes.items() if "StringValue" in each
            }
            receives = int(message.get("Attributes", {}).get("ApproximateReceiveCount", 1))
            handle = message["ReceiptHandle"]
            with self._lock:
                self._hidden_at[handle] = asked_at
            self._fetched.append(
                _Delivery(message["Body"].encode(errors="replace"), headers, handle, receives, self)
            )

    def _report(self) -> None:
        """Send the decisions so far, and keep the open messages hidden. What is not sent costs a repeat."""
        self._last_report = now = time.monotonic()
        with self._lock:
            ageing = [handle for handle, at in self._hidden_at.items() if now - at > self._visibility / 3]
            self._hidden_at.update(dict.fromkeys(ageing, now))
            changes = {**dict.fromkeys(ageing, self._visibility), **self._settled}
            self._settled.clear()
        self._in_batches(
            "delete_message_batch",
            [{"ReceiptHandle": handle} for handle, pause in changes.items() if pause is None],
        )
        self._in_batches(
            "change_message_visibility_batch",
            [
                {"ReceiptHandle": handle, "VisibilityTimeout": pause}
                for handle, pause in changes.items()
                if pause is not None
            ],
        )

    def _in_batches(self, operation: str, entries: Sequence[Mapping[str, object]]) -> None:
        for start in range(0, len(entries), _BATCH):
            batch = [{"Id": str(n), **entry} for n, entry in enumerate(entries[start : start + _BATCH])]
            if failed := self._broker.call(operation, self._queue, Entries=batch).get("Failed"):
                codes = sorted({each["Code"] for each in failed})
                structlog.get_logger().warning(
                    "messages may be delivered again", queue=self._queue, codes=codes
                )
