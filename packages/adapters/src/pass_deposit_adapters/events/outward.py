"""The sinks that tell other services about status changes."""

from collections.abc import Callable
from dataclasses import dataclass

from pydantic import Field, SecretStr

from pass_deposit_domain.model import StatusChanged, encode_event
from pass_deposit_domain.ports import Broker

from ..brokers.poll import PollBroker
from ..config.errors import ConfigError
from ..config.properties import Properties, Settings
from ..config.section import WebUrl
from ..web import Web
from .outbox import Outbox
from .webhook import Webhook

__all__ = ["EventSettings", "Outbox", "create"]


class EventSettings(Settings):
    pass_deposit_events_queue: str | None = None
    pass_deposit_events_webhook_url: WebUrl | None = None
    pass_deposit_events_webhook_secret: SecretStr | None = None
    pass_deposit_events_webhook_timeout_ms: int = Field(10_000, ge=100)


@dataclass(frozen=True, slots=True)
class _Queue:
    broker: Broker
    name: str

    def send(self, event: StatusChanged) -> None:
        self.broker.publish(
            self.name, encode_event(event), {"type": type(event).__name__}, key=event.submission
        )

    def close(self) -> None:
        """The broker is closed by its owner."""


def create(properties: Properties, broker: Callable[[], Broker]) -> list[Outbox]:
    """`broker` is called only if a queue is set. Close the outboxes before the broker."""
    settings = properties.read(EventSettings)
    outboxes = []
    if queue := settings.pass_deposit_events_queue:
        outboxes.append(Outbox("queue", _queue(queue, broker(), properties)))
    if url := settings.pass_deposit_events_webhook_url:
        outboxes.append(Outbox("webhook", _webhook(url, settings, properties)))
    return outboxes


def _queue(name: str, broker: Broker, properties: Properties) -> _Queue:
    if isinstance(broker, PollBroker):
        raise ConfigError(
            "environment: PASS_DEPOSIT_EVENTS_QUEUE: the poll broker has no queues; "
            "set PASS_DEPOSIT_BROKER to sqs, kafka or stomp, or use PASS_DEPOSIT_EVENTS_WEBHOOK_URL"
        )
    for subject in ("submission", "deposit"):
        if name == (properties.get(f"pass.deposit.queue.{subject}.name") or subject):
            raise ConfigError(
                f"environment: PASS_DEPOSIT_EVENTS_QUEUE: is the {subject} queue; give events one of their own"
            )
    return _Queue(broker, name)


def _webhook(url: str, settings: EventSettings, properties: Properties) -> Webhook:
    secret = settings.pass_deposit_events_webhook_secret
    if secret is None:
        raise ConfigError(
            "environment: PASS_DEPOSIT_EVENTS_WEBHOOK_SECRET: is missing; set it, and give it to the receiver too"
        )
    timeout = settings.pass_deposit_events_webhook_timeout_ms / 1000
    return Webhook(url, secret, Web(timeout=timeout, user_agent=properties.user_agent))
