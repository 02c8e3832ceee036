"""The variables of a Fedora-era deployment. Defaults are inspected, and never connected to."""

import re
from contextlib import closing

import pytest

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.stores import fedora
from pass_deposit_adapters.web import basic_auth
from tests.adapters.stores.records import SUBMISSION, deposit_for
from tests.servers.fedora import Fedora
from tests.support.needs import shared


def read(**environment):
    return Properties(environment).read(fedora.FedoraSettings)


def effect(settings):
    return settings.base, settings.credentials, settings.index_urls, settings.pass_elasticsearch_limit


def test_the_defaults_are_those_of_the_java_service():
    assert effect(read()) == (
        "http://localhost:8080/fcrepo/rest",
        basic_auth("fedoraAdmin", "moo"),
        ("http://localhost:9200/pass",),
        100,
    )


def test_every_store_variable_in_the_manual_is_read_and_its_documented_default_changes_nothing():
    manual = shared("spec/1-fedora-era-readme.txt").read_text()
    rows = re.findall(
        r"^((?:ES|FCREPO|PASS_ELASTICSEARCH|PASS_FEDORA)_\w+) \|\n(\S+) \|", manual, re.MULTILINE
    )
    documented = {name: default for name, default in rows if name != "FCREPO_JMS_PORT"}
    assert len(documented) == 9
    assert set(documented) <= set(fedora.FedoraSettings.variables())
    assert effect(read(**documented)) == effect(read())
    hosts = {"FCREPO_HOST": "fcrepo", "FCREPO_PORT": "81", "ES_HOST": "es", "ES_PORT": "82"}
    assert effect(read(**documented | hosts)) == effect(read(**hosts)) != effect(read())


@pytest.mark.parametrize(
    ("environment", "base"),
    [
        ({"FCREPO_HOST": "fcrepo"}, "http://fcrepo:8080/fcrepo/rest"),
        ({"FCREPO_HOST": "Fcrepo", "FCREPO_PORT": "80"}, "http://fcrepo/fcrepo/rest"),
        ({"FCREPO_HOST": "[::1]"}, "http://[::1]:8080/fcrepo/rest"),
        ({"PASS_FEDORA_BASEURL": "https://fcrepo:8080/rest", "FCREPO_HOST": "x"}, "https://fcrepo:8080/rest"),
        ({"PASS_FEDORA_BASEURL": "http://f/rest/", "FCREPO_PORT": "tcp://fcrepo:8080"}, "http://f/rest"),
    ],
)
def test_fedoras_address_is_given_whole_or_composed(environment, base):
    assert read(**environment).base == base


@pytest.mark.parametrize(
    ("environment", "urls"),
    [
        ({"ES_HOST": "es", "ES_PORT": "9201"}, ["http://es:9201/pass"]),
        ({"PASS_ELASTICSEARCH_URL": "http://es/", "ES_PORT": "tcp://es:9200"}, ["http://es/pass"]),
        (
            {"PASS_ELASTICSEARCH_URL": "https://es:9200/index"},
            ["https://es:9200/index", "https://es:9200/pass"],
        ),
        ({"PASS_ELASTICSEARCH_URL": "http://a/pass/, http://b"}, ["http://a/pass", "http://b/pass"]),
        ({"PASS_ELASTICSEARCH_URL": "http://es/x", "PASS_ELASTICSEARCH_INDICES": "a, b"}, ["http://es/a,b"]),
    ],
)
def test_the_index_address_is_given_whole_or_composed(environment, urls):
    assert list(read(**environment).index_urls) == urls


def test_both_spellings_of_the_user_variable_work():
    assert read(PASS_FEDORA_USERNAME="b").user == "b"
    assert read(PASS_FEDORA_USER="a", PASS_FEDORA_USERNAME="b").user == "a"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("FCREPO_HOST", "http://fcrepo"),
        ("FCREPO_HOST", "999.1.1.1"),
        ("FCREPO_PORT", "http"),
        ("ES_PORT", "70000"),
        ("PASS_FEDORA_BASEURL", "fcrepo:8080/rest"),
        ("PASS_FEDORA_BASEURL", "http://fcrepo/rest?x"),
        ("PASS_ELASTICSEARCH_URL", "http://es, es2"),
        ("PASS_ELASTICSEARCH_INDICES", "../x"),
        ("PASS_ELASTICSEARCH_LIMIT", "0"),
    ],
)
def test_a_wrong_setting_is_named(name, value):
    with pytest.raises(ConfigError, match=name):
        read(**{name: value})


def test_hosts_ports_login_agent_and_context_reach_the_wire():
    with Fedora() as server:
        server.user, server.password = "fedoraAdmin", "moo"
        server.contexts = {context := f"{server.url}/context-3.4.jsonld"}
        environment = {
            "FCREPO_HOST": "127.0.0.1",
            "FCREPO_PORT": str(server.port),
            "ES_HOST": "127.0.0.1",
            "ES_PORT": str(server.index.port),
            "PASS_DEPOSIT_HTTP_AGENT": "deposit/7",
            "PASS_JSONLD_CONTEXT": context,
        }
        with closing(fedora.create(Properties(environment))) as store:
            deposit = store.create_deposit(deposit_for(server.seed(SUBMISSION)))
            assert list(store.find_deposits()) == [deposit]
    assert {each.headers["User-Agent"] for each in server.requests + server.index.requests} == {"deposit/7"}
    assert not [each for each in server.index.requests if "Authorization" in each.headers]
