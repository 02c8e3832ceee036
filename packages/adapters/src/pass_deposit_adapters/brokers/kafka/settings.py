"""`PASS_DEPOSIT_KAFKA_*` as librdkafka properties."""

import logging
import re
from typing import Any

from confluent_kafka import KafkaException, Producer

from ...config.errors import ConfigError
from ...config.properties import Properties
from ..settings import ServerSettings

PREFIX = "PASS_DEPOSIT_KAFKA_"

_SECRET = re.compile(r"password|secret|passphrase|\.key\.pem|oauthbearer\.config")
_NEVER_A_PROPERTY = "pass.deposit.end"
_ONLY_SAFE_VALUES = {
    "enable.auto.commit": ("false",),
    "acks": ("all", "-1", "1"),
    "request.required.acks": ("all", "-1", "1"),
    "delivery.report.only.error": ("false",),
    "enable.partition.eof": ("false",),
}


class KafkaSettings(ServerSettings):
    pass_deposit_kafka_bootstrap_servers: str


def given_properties(properties: Properties) -> dict[str, str]:
    given = {}
    for variable in sorted(properties.variables):
        if variable.startswith(PREFIX) and (value := properties.get(variable)):
            name = variable.removeprefix(PREFIX).lower().replace("_", ".")
            if _SECRET.search(name):
                properties.remember([value])
            if problem := _problem(name, value):
                raise ConfigError(f"environment: {variable}: {properties.redact(problem)}")
            given[name] = value
    return given


def producer_config(given: dict[str, str], timeout: float) -> dict[str, Any]:
    return {
        **_common(),
        "acks": "all",
        "linger.ms": 0,
        "message.timeout.ms": int(timeout * 1000),
        **given,
    }


def consumer_config(given: dict[str, str]) -> dict[str, Any]:
    return {
        **_common(),
        "group.id": "pass-deposit",
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
        "allow.auto.create.topics": True,
        "queued.max.messages.kbytes": 8192,
        "topic.metadata.refresh.interval.ms": 30_000,
        **given,
    }


def _common() -> dict[str, Any]:
    logger = logging.getLogger("librdkafka")
    logger.addFilter(_is_news)
    return {"client.id": "pass-deposit", "socket.nagle.disable": True, "logger": logger}


def _is_news(record: logging.LogRecord) -> bool:
    """Producer and consumer get the same properties, and each warns that it ignores the other's."""
    return not record.getMessage().startswith("CONFWARN")


def _problem(name: str, value: str) -> str | None:
    safe = _ONLY_SAFE_VALUES.get(name)
    if safe and value.lower() not in safe:
        return f"messages could be lost or stuck with that value; remove it, or use {safe[0]}"
    # librdkafka has no call that only checks. It reads properties in order and stops at the first it refuses,
    # so with a last one that it is sure to refuse, no client is started.
    try:
        Producer({name: value, _NEVER_A_PROPERTY: ""})
    except KafkaException as error:
        words = str(error.args[0].str())
        if "No such configuration property" not in words:
            return words
        if _NEVER_A_PROPERTY in words and name != "logger":
            return None
    except (TypeError, ValueError):
        pass
    return f'librdkafka has no property "{name}"; correct or remove the variable'
