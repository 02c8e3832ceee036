"""The variables of the service itself, and the choice of store and broker. Each adapter reads its own."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import AliasChoices, BeforeValidator, Field

from pass_deposit_adapters.config.properties import Properties, Settings
from pass_deposit_adapters.config.repositories import DEFAULT_LOCATION
from pass_deposit_adapters.config.section import AnyCase
from pass_deposit_domain.workflow import Rules

_YEAR_MS = 366 * 86_400_000
_Delay = Annotated[int, Field(ge=0, le=_YEAR_MS)]
_Interval = Annotated[int, Field(ge=1, le=_YEAR_MS)]
_Threads = Annotated[int, Field(ge=1, le=1000)]
_Days = Annotated[int, Field(ge=0, le=100_000)]
_UpperOfRange = BeforeValidator(lambda text: text.rpartition("-")[2] if text[0].isdigit() else text)
"""Spring also takes "2-10"."""

_STORE_SIGNS = {
    "pass-core": ("PASS_CLIENT_URL", "PASS_CORE_URL"),
    "fedora": ("PASS_FEDORA_BASEURL", "FCREPO_HOST", "FCREPO_PORT"),
}
_WEAKER_STORE_SIGNS = {
    "pass-core": ("PASS_CLIENT_USER", "PASS_CORE_USER", "PASS_CLIENT_PASSWORD", "PASS_CORE_PASSWORD"),
    "fedora": ("PASS_FEDORA_USER", "PASS_FEDORA_PASSWORD", "PASS_ELASTICSEARCH_URL", "ES_HOST"),
}
"""With one of these and no URL, the operator has forgotten something, and does not mean the local store."""
_BROKER_SIGNS = {
    "kafka": ("PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS",),
    "sqs": ("AWS_SQS_ENDPOINT_OVERRIDE",),
    "stomp": ("SPRING_ACTIVEMQ_BROKER_URL", "ACTIVEMQ_BROKER_URI", "FCREPO_JMS_PORT"),
}


class ServiceSettings(Settings):
    pass_deposit_store: Annotated[Literal["local", "pass-core", "fedora"], AnyCase] | None = None
    pass_deposit_broker: Annotated[Literal["poll", "sqs", "kafka", "stomp"], AnyCase] | None = None
    pass_deposit_repository_configuration: str = DEFAULT_LOCATION
    pass_deposit_queue_submission_name: str = "submission"
    pass_deposit_queue_deposit_name: str = "deposit"
    spring_jms_listener_auto_startup: bool = True
    spring_jms_listener_concurrency: Annotated[_Threads, _UpperOfRange] = 4
    pass_deposit_workers_concurrency: _Threads = 4
    pass_deposit_jobs_concurrency: _Threads = 2
    pass_deposit_jobs_disabled: Annotated[
        bool, BeforeValidator(lambda text: text.strip().lower() != "false")
    ] = False
    pass_deposit_jobs_default_interval_ms: _Interval = 600_000
    pass_deposit_jobs_1_init_delay: _Delay = 5000
    pass_deposit_jobs_2_init_delay: _Delay = 10_000
    pass_deposit_nihms_email_delay: _Interval = 720_000
    pass_deposit_retry_failed_enabled: bool = True
    pass_status_update_window_days: _Days = 10
    skip_test_deposits: bool = Field(
        True, validation_alias=AliasChoices("PASS_TEST_SKIP_DEPOSITS", "TEST_DATA_SKIP_DEPOSITS")
    )
    pass_deposit_lease_ms: Annotated[int, Field(ge=100, le=_YEAR_MS)] = 300_000
    pass_deposit_retry_backoff_ms: _Delay = 30_000
    pass_deposit_shutdown_grace_ms: _Delay = 5000
    pass_deposit_overdue_unsent_days: _Days = 1
    pass_deposit_overdue_sent_days: _Days = 30
    pass_deposit_metrics_port: Annotated[int, Field(ge=1, le=65535)] | None = None
    pass_deposit_metrics_host: str = "127.0.0.1"
    pass_deposit_log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] | None = None

    @property
    def queues(self) -> tuple[str, str]:
        return self.pass_deposit_queue_submission_name, self.pass_deposit_queue_deposit_name

    def rules(self) -> Rules:
        return Rules(
            lease=timedelta(milliseconds=self.pass_deposit_lease_ms),
            backoff=timedelta(milliseconds=self.pass_deposit_retry_backoff_ms),
            window=timedelta(days=self.pass_status_update_window_days),
            retry_enabled=self.pass_deposit_retry_failed_enabled,
            skip_test_deposits=self.skip_test_deposits,
            unsent_overdue=timedelta(days=self.pass_deposit_overdue_unsent_days),
            sent_overdue=timedelta(days=self.pass_deposit_overdue_sent_days),
        )


def store_kind(settings: ServiceSettings, properties: Properties) -> str:
    found = _first_set(_STORE_SIGNS, properties) or _first_set(_WEAKER_STORE_SIGNS, properties)
    return settings.pass_deposit_store or found or "local"


def broker_kind(settings: ServiceSettings, properties: Properties, *, besides: str | None = None) -> str:
    """`AWS_REGION` alone means SQS only beside pass-core, as it does to the Java service, and to a relay."""
    if settings.pass_deposit_broker and settings.pass_deposit_broker != besides:
        return settings.pass_deposit_broker
    if found := _first_set(
        {kind: signs for kind, signs in _BROKER_SIGNS.items() if kind != besides}, properties
    ):
        return found
    store = store_kind(settings, properties)
    if store == "fedora":
        return "stomp"
    return "sqs" if (store == "pass-core" or besides) and properties.get("AWS_REGION") else "poll"


def _first_set(signs: Mapping[str, tuple[str, ...]], properties: Properties) -> str | None:
    return next((kind for kind, names in signs.items() if any(map(properties.get, names))), None)
