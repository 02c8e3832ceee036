"""A submission from PASS's message to its last status, on each broker, with every message delivered twice."""

import zipfile
from contextlib import contextmanager

import pytest

from tests.servers.activemq import ActiveMQ
from tests.servers.kafka import Tansu
from tests.servers.moto import Moto
from tests.servers.process import wait_until
from tests.servers.sshd import Sshd

from .harness import PDF, deposits, entry, into, seed, statuses

QUEUES = ("submission", "deposit")


@contextmanager
def broker_for(core, kind, *, times=2):
    """Yields the server, or None for polling, with pass-core's messages going to it."""
    if kind is None:
        yield None
        return
    with kind() as server:
        for queue in QUEUES:
            server.create_queue(queue)
        core.on_message = lambda *message: [server.publish(*message) for _ in range(times)]
        yield server
        core.on_message = None


@pytest.mark.parametrize(
    ("name", "kind"), [("poll", None), ("sqs", Moto), ("kafka", Tansu), ("stomp", ActiveMQ)]
)
def test_report_28_a_submission_reaches_sftp_and_a_folder_once(cli, core, tmp_path, name, kind):
    with Sshd() as sshd, broker_for(core, kind) as broker:
        binding = sshd.binding(password="${pmc.ftp.password}")
        cli.configure(pmc=entry("nihmsAssembler", binding), bagit=into(tmp_path / "bags"))
        cli.environment |= broker.environment() if broker else {"PASS_DEPOSIT_POLL_INTERVAL_MS": "100"}
        cli.environment["PMC_FTP_PASSWORD"] = sshd.password
        # With the sweep off, only the broker can bring the work.
        service = cli.listen(PASS_DEPOSIT_JOBS_DISABLED="true")
        assert service.log("starting")[0]["broker"] == name
        if broker:
            broker.publish("submission", b"{", {})
        submission = seed(core, "pmc", "bagit", "link")
        wait_until(
            lambda: statuses(core, submission) == {"pmc": "submitted", "bagit": "accepted"}, seconds=120
        )

        found = deposits(core, submission)
        [package], [bag] = sshd.packages(), (tmp_path / "bags").iterdir()
        with zipfile.ZipFile(package) as archive:
            assert archive.read("main text.pdf") == PDF
            assert "bulk_meta.xml" in archive.namelist()
        assert found["pmc"]["depositStatusRef"] == f"nihms-package:{package.stem}"
        copies = {key: core.read(each["repositoryCopy"]) for key, each in found.items()}
        assert (copies["pmc"]["copyStatus"], copies["bagit"]["copyStatus"]) == ("in-progress", "complete")
        assert copies["bagit"]["accessUrl"] == f"file:{bag}"
        assert core.read(submission)["aggregatedDepositStatus"] == "in-progress"

        # NIHMS collects the package, and much later the NIHMS loader records its acceptance.
        package.unlink()
        core.change(copies["pmc"]["id"], copyStatus="complete")
        core.change(found["pmc"]["id"], depositStatus="accepted")
        if broker is None:
            cli("sweep")
        wait_until(lambda: core.read(submission)["aggregatedDepositStatus"] == "accepted", seconds=120)
        result = service.terminate()
        assert result.code == 0
        assert (sshd.packages(), sshd.unfinished()) == ([], [])
    assert (len(core.all("deposit")), len(core.all("repositoryCopy"))) == (2, 2)
    assert core.read(submission)["submissionStatus"] == "submitted", "the web-link repository has no copy yet"
    assert sorted(each["repository"] for each in service.log("attempt ended")) == ["bagit", "pmc"]
    assert bool(service.log("set aside")) == bool(broker)
    assert [
        each for each in service.log() if each["level"] == "error" and "set aside" not in each["event"]
    ] == []
    assert sshd.password not in result.err


def test_relay_carries_messages_from_sqs_to_a_service_on_kafka(cli, core, tmp_path):
    with broker_for(core, Moto, times=1) as sqs, Tansu() as kafka:
        for queue in QUEUES:
            kafka.create_queue(queue)
        cli.configure(bagit=into(tmp_path / "bags"))
        cli.environment |= sqs.environment() | kafka.environment() | {"PASS_DEPOSIT_JOBS_DISABLED": "true"}
        relay, service = cli.spawn("relay", "--to", "kafka"), cli.listen()
        assert service.log("starting")[0]["broker"] == "kafka"
        submission = seed(core, "bagit")
        wait_until(lambda: core.read(submission)["submissionStatus"] == "complete", seconds=120)
        assert (relay.terminate().code, service.terminate().code) == (0, 0)


def test_relay_needs_a_broker_to_forward_from(cli):
    result = cli("relay", "--to", "kafka", expect=2, PASS_DEPOSIT_KAFKA_BOOTSTRAP_SERVERS="127.0.0.1:9")
    assert "no broker to forward from" in result.err
