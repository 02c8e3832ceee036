"""Every variable of both generations of the Java service, and the choice of store and broker."""

import pkgutil
import re
from datetime import timedelta
from importlib import import_module

import pytest

import pass_deposit_adapters
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties, Settings, variable_name
from pass_deposit_cli.settings import ServiceSettings, broker_kind, store_kind
from pass_deposit_cli.variables import OF_ADAPTERS, unknown_variables
from tests.support.needs import ROOT, shared

PLACEHOLDERS = {"DSPACE_HOST", "DSPACE_PORT", "FTP_HOST", "FTP_PORT", "PMC_FTP_HOST"}
READ_DIRECTLY = {
    "PASS_DEPOSIT_CLASSPATH",
    "PASS_DEPOSIT_HOME",
    "PASS_DEPOSIT_HTTP_AGENT",
    "PASS_DEPOSIT_SVC_JAVA_OPTS",
}
NOT_KEPT = r"(PASS_)?TEST_(DATA|DSPACE)_(?!SKIP).*|DSPACE_SERVER|INVENIORDM_VERIFY_SSL_CERT"
"""The test-data job's, and two that the Java service does not read either."""


def settings(**environment):
    return Properties(environment).read(ServiceSettings)


def variables_read():
    for module in pkgutil.walk_packages(pass_deposit_adapters.__path__, "pass_deposit_adapters."):
        import_module(module.name)
    models = [Settings]
    for model in models:
        models += model.__subclasses__()
    return {name for model in models for name in model.variables()} | READ_DIRECTLY


def test_every_documented_variable_of_the_java_service_is_read():
    old = shared("spec/1-fedora-era-readme.txt").read_text()
    today = shared("reference/deposit-service-today.md").read_text().split("## 2.")[1].split("## 3.")[0]
    documented = set(re.findall(r"^([A-Z0-9_]+) \|$", old, re.MULTILINE))
    documented |= set(re.findall(r"`([A-Z][A-Z0-9]+(?:_[A-Z0-9]+)+)`", today)) - {"MS_EXCHANGE_OAUTH2"}
    documented |= set(map(variable_name, re.findall(r"^\| relaxed \| `([^`]+)`", today, re.MULTILINE)))
    assert len(documented) > 65
    unread = documented - variables_read() - PLACEHOLDERS
    assert {each for each in unread if not re.fullmatch(NOT_KEPT, each)} == set()


def test_the_manual_and_the_spell_checker_know_every_variable():
    manual = "".join(each.read_text() for each in (ROOT / "docs").rglob("*.md"))
    assert {each for each in variables_read() if each not in manual} == set()
    ours = {each for each in variables_read() if each.startswith("PASS_DEPOSIT_")}
    assert ours - set(ServiceSettings.variables()) == set(OF_ADAPTERS)


@pytest.mark.parametrize(
    ("variable", "default", "written", "value"),
    [
        ("PASS_DEPOSIT_REPOSITORY_CONFIGURATION", "classpath:/repositories.json", "file:/a", "file:/a"),
        ("PASS_DEPOSIT_QUEUE_SUBMISSION_NAME", "submission", "s", "s"),
        ("PASS_DEPOSIT_QUEUE_DEPOSIT_NAME", "deposit", "d", "d"),
        ("SPRING_JMS_LISTENER_AUTO_STARTUP", True, "FALSE", False),
        ("SPRING_JMS_LISTENER_CONCURRENCY", 4, "2-10", 10),
        ("PASS_DEPOSIT_WORKERS_CONCURRENCY", 4, " 16 ", 16),
        ("PASS_DEPOSIT_JOBS_CONCURRENCY", 2, "1", 1),
        ("PASS_DEPOSIT_JOBS_DISABLED", False, "anything", True),
        ("PASS_DEPOSIT_JOBS_DISABLED", False, "False", False),
        ("PASS_DEPOSIT_JOBS_DEFAULT_INTERVAL_MS", 600_000, "5", 5),
        ("PASS_DEPOSIT_JOBS_1_INIT_DELAY", 5000, "0", 0),
        ("PASS_DEPOSIT_JOBS_2_INIT_DELAY", 10_000, "1", 1),
        ("PASS_DEPOSIT_NIHMS_EMAIL_DELAY", 720_000, "9", 9),
        ("PASS_DEPOSIT_METRICS_PORT", None, "9100", 9100),
    ],
)
def test_a_variable_keeps_its_name_and_default(variable, default, written, value):
    assert (
        getattr(settings(), variable.lower())
        == getattr(settings(**{variable: ""}), variable.lower())
        == default
    )
    assert getattr(settings(**{variable: written}), variable.lower()) == value


def test_the_rules_follow_the_variables_in_each_of_springs_spellings():
    usual = settings().rules()
    assert (usual.lease.seconds, usual.backoff.seconds, usual.window.days) == (300, 30, 10)
    assert (usual.retry_enabled, usual.skip_test_deposits) == (True, True)
    rules = settings(
        **{"pass.status.update.window.days": "3"},
        PASS_DEPOSIT_SVC_JAVA_OPTS="-Xmx1g -Dpass.deposit.retry.failed.enabled=false",
        PASS_DEPOSIT_LEASE_MS="1000",
        TEST_DATA_SKIP_DEPOSITS="false",
    ).rules()
    assert (rules.window, rules.lease) == (timedelta(days=3), timedelta(seconds=1))
    assert (rules.retry_enabled, rules.skip_test_deposits) == (False, False)


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("PASS_DEPOSIT_WORKERS_CONCURRENCY", "0"),
        ("PASS_DEPOSIT_LEASE_MS", "5m"),
        ("PASS_DEPOSIT_BROKER", "rabbit"),
    ],
)
def test_a_wrong_value_names_its_variable(variable, value):
    with pytest.raises(ConfigError, match=f"^environment: {variable}: "):
        settings(**{variable: value})


@pytest.mark.parametrize(
    ("variables", "store", "broker"),
    [
        ("", "local", "poll"),
        ("AWS_REGION", "local", "poll"),
        ("PASS_CORE_URL", "pass-core", "poll"),
        ("PASS_CORE_USER", "pass-core", "poll"),
        ("PASS_CLIENT_URL AWS_REGION", "pass-core", "sqs"),
        ("PASS_CORE_URL AWS_REGION ACTIVEMQ_BROKER_URI", "pass-core", "stomp"),
        (
            "PASS_CORE_URL AWS_SQS_ENDPOINT_OVERRIDE PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS",
            "pass-core",
            "kafka",
        ),
        ("FCREPO_HOST AWS_REGION", "fedora", "stomp"),
        ("PASS_CORE_URL AWS_REGION PASS_DEPOSIT_STORE=Local PASS_DEPOSIT_BROKER=POLL", "local", "poll"),
    ],
)
def test_store_and_broker_follow_from_the_settings_present(variables, store, broker):
    properties = Properties(
        {name: value or "x" for name, _, value in (v.partition("=") for v in variables.split())}
    )
    read = properties.read(ServiceSettings)
    assert (store_kind(read, properties), broker_kind(read, properties)) == (store, broker)


def test_a_variable_that_a_placeholder_uses_is_not_called_unknown():
    properties = Properties(
        dict.fromkeys(["PASS_DEPOSIT_MY_TOKEN", "PASS_DEPOSIT_LEESE_MS", "PASS_DEPOSIT_HOME"], "1")
    )
    properties.expand("${pass.deposit.my.token}")
    assert list(map(str, unknown_variables(properties))) == [
        "PASS_DEPOSIT_LEESE_MS is not read; did you mean PASS_DEPOSIT_LEASE_MS?"
    ]


def test_kafka_variables_are_left_to_librdkafka_only_when_it_is_in_use():
    [misspelt] = unknown_variables(Properties({"PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVER": "k"}))
    assert misspelt.meant == "PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS"
    assert not list(unknown_variables(Properties({misspelt.meant: "k", "PASS_DEPOSIT_KAFKA_GROUP_ID": "g"})))


def test_a_relay_takes_a_region_for_sqs_with_no_store_configured():
    properties = Properties({"AWS_REGION": "x", "PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS": "k"})
    assert broker_kind(properties.read(ServiceSettings), properties, besides="kafka") == "sqs"
