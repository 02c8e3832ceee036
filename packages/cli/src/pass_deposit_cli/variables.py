"""Which `PASS_DEPOSIT_*` variables nothing reads."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass

from pass_deposit_adapters.config.properties import Properties

from .settings import ServiceSettings

_PREFIX = "PASS_DEPOSIT_"
_KAFKA = "PASS_DEPOSIT_KAFKA_"
"""librdkafka checks these itself, provided that Kafka is in use."""

OF_ADAPTERS = tuple(
    _PREFIX + each
    for each in (
        "BROKER_REDELIVERY_MS",
        "BROKER_TIMEOUT_MS",
        "CLASSPATH",
        "CONTENT_ALLOW",
        "EVENTS_QUEUE",
        "EVENTS_WEBHOOK_SECRET",
        "EVENTS_WEBHOOK_TIMEOUT_MS",
        "EVENTS_WEBHOOK_URL",
        "HOME",
        "HTTP_AGENT",
        "KAFKA_BOOTSTRAP_SERVERS",
        "NIHMS_EMAIL_AUTH",
        "NIHMS_EMAIL_ENABLED",
        "NIHMS_EMAIL_FROM",
        "NIHMS_EMAIL_SSL_CHECKSERVERIDENTITY",
        "POLL_INTERVAL_MS",
        "SQS_VISIBILITY_SECONDS",
        "STOMP_CA_FILE",
        "STORE_TIMEOUT_MS",
        "SVC_JAVA_OPTS",
        "TRANSPORT_SWORDV2_FOLLOWREDIRECTS",
        "TRANSPORT_SWORDV2_SLEEP_TIME_MS",
    )
)
"""Listed here because importing every adapter to ask it takes seconds. A test keeps the list whole."""
_OF_JAVA_ALONE = ("PASS_DEPOSIT_JOBS_3_INIT_DELAY",)


@dataclass(frozen=True, slots=True)
class Unknown:
    name: str
    meant: str | None

    def __str__(self) -> str:
        return f"{self.name} is not read" + (
            f"; did you mean {self.meant}?" if self.meant else " by anything"
        )


def unknown_variables(properties: Properties) -> Iterator[Unknown]:
    """Ask once `repositories.json` is loaded: a placeholder there makes a variable known."""
    names = [*ServiceSettings.variables(), *OF_ADAPTERS, *_OF_JAVA_ALONE]
    known = {_tail(each): each for each in names if each.startswith(_PREFIX)}
    kafka = properties.get(f"{_KAFKA}BOOTSTRAP_SERVERS")
    for name in sorted(properties.variables):
        ours = name.startswith(_PREFIX) and not (kafka and name.startswith(_KAFKA))
        if ours and _tail(name) not in known and not properties.was_asked(name):
            close = difflib.get_close_matches(_tail(name), known, n=1, cutoff=0.7)
            yield Unknown(name, known[close[0]] if close else None)


def _tail(name: str) -> str:
    return name.removeprefix(_PREFIX).replace("_", "")
