"""`check`: a line for each part, and nothing deposited."""

import socket

from tests.servers.dovecot import Dovecot
from tests.servers.dspace import DSpaceServer
from tests.servers.fedora import Fedora
from tests.servers.invenio import InvenioServer
from tests.servers.moto import Moto
from tests.servers.sshd import Sshd
from tests.servers.sword import SwordServer

from .harness import entry, into, seed


def lines(result):
    return {each["name"]: (each["status"], each["detail"]) for each in result.json["checks"]}


def verdicts(result):
    return {name: status for name, (status, _) in lines(result).items()}


def test_it_logs_in_everywhere_and_deposits_nothing(cli, core, tmp_path):
    with (
        Sshd() as sshd,
        SwordServer() as sword,
        DSpaceServer() as dspace,
        InvenioServer() as invenio,
        Dovecot() as mail,
    ):
        entries = {
            "pmc": entry("nihms", sshd.binding()),
            "sword": entry("mets", sword.binding()),
            "dspace": dspace.entry(),
            "invenio": invenio.entry(),
            "bags": into(tmp_path / "bags"),
        }
        cli.configure(**entries)
        seed(core, *entries, "link")
        result = cli("check", "--json", **mail.environment())
        names = [
            "settings",
            "store",
            "broker",
            "events",
            "mailbox",
            *(f"repository {key}" for key in entries),
        ]
        assert verdicts(result) == dict.fromkeys(names, "ok")
        assert len(cli("check", **mail.environment()).out.splitlines()) == len(names)
        assert not any([sshd.packages(), sword.items, dspace.items, invenio.records, core.all("deposit")])


def test_each_fault_has_its_own_line_and_no_secret_is_shown(cli, core, tmp_path):
    with SwordServer() as sword:
        cli.configure(
            sword=entry("mets", sword.binding(password="wrong-secret")), held=into("x", paused=True)
        )
        seed(core, "sword", "forgotten", "link")
        result = cli("check", "--json", expect=1, PASS_DEPOSIT_WORKER_CONCURRENCY="8")
    found = lines(result)
    assert "did you mean PASS_DEPOSIT_WORKERS_CONCURRENCY" in found["settings"][1]
    assert "has no entry" in found["repository forgotten"][1]
    assert {name for name, status in verdicts(result).items() if status == "failed"} == {
        "settings",
        "repository sword",
        "repository forgotten",
    }
    assert "wrong-secret" not in result.out + result.err


def test_offline_contacts_nothing_and_shows_every_invalid_entry(cli, core):
    cli.configure(good=into("x"), one=into("x", "tarball"), two=entry("bagit", {"protocol": "sftp"}))
    result = cli("check", "--offline", "--json", expect=2, PASS_DEPOSIT_BROKER="kafka")
    assert [name for name, status in verdicts(result).items() if status == "invalid"] == [
        "broker",
        "repository one",
        "repository two",
    ]
    assert core.requests == []


def test_a_refused_login_to_pass_fails_the_check(cli, core):
    assert "401" in lines(cli("check", "--json", expect=1, PASS_CORE_PASSWORD="wrong"))["store"][1]


def test_a_dead_index_fails_the_check(cli):
    with Fedora() as fedora:
        cli.environment = fedora.environment() | {"PASS_DEPOSIT_BROKER": "poll"}
        cli("check")
        fedora.index.stop()
        assert verdicts(cli("check", "--json", expect=1))["store"] == "failed"


def test_on_a_bare_laptop_it_passes_and_leaves_nothing_behind(cli):
    cli("check")
    assert list(cli.directory.iterdir()) == []


def test_a_wrong_repositories_file_stops_every_command_before_it_stores_anything(cli):
    cli.configure(bagit=into("x", "tarball"))
    for command in (["submit", cli.folder()], ["sweep"], ["retry"], ["listen"], ["process", "1"]):
        assert "repositories.json: bagit.assembler.beanName" in cli(*command, expect=2).err
    assert not cli.home.exists()


def test_the_connect_timeout_of_the_java_service_limits_each_connection(cli):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        sftp = {
            "protocol": "sftp",
            "server-fqdn": "127.0.0.1",
            "server-port": port,
            "username": "u",
            "password": "p",
        }
        invenio = {"protocol": "invenioRdm", "api-url": f"https://127.0.0.1:{port}/api", "token": "t"}
        patient = {"timeout-ms": 3_600_000}
        cli.configure(pmc=entry("nihms", sftp | patient), rdm=entry("invenio", invenio | patient))
        found = lines(cli("check", "--json", expect=1, PASS_REPO_VERIFY_CONNECT_TIMEOUT_MS="200"))
    assert "no answer within 0.2 seconds" in found["repository pmc"][1]
    assert "cannot connect" in found["repository rdm"][1]


def test_a_missing_event_queue_fails_the_check(cli):
    with Moto() as sqs:
        for queue in ("submission", "deposit"):
            sqs.create_queue(queue)
        cli.environment |= sqs.environment() | {"PASS_DEPOSIT_EVENTS_QUEUE": "news"}
        assert "news does not exist" in lines(cli("check", "--json", expect=1))["events"][1]
        cli("check", "--offline")
