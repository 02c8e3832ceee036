"""The service through outages, stalls and stops, and what it shows of itself."""

import json
import re
import threading

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.servers.dovecot import Dovecot, result_mail, result_table
from tests.servers.ftp import Pyftpdlib
from tests.servers.http import Response, StandIn
from tests.servers.moto import Moto
from tests.servers.process import free_port, wait_until
from tests.servers.sword import SwordServer
from tests.support.needs import ROOT

from .harness import deposits, entry, into, seed, statuses
from .test_listen_brokers import broker_for


@pytest.fixture(autouse=True)
def _quick(cli):
    cli.environment |= {
        "PASS_DEPOSIT_POLL_INTERVAL_MS": "50",
        "PASS_DEPOSIT_RETRY_BACKOFF_MS": "100",
        "PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS": "10",
    }


class Stalling(SwordServer):
    """Holds each upload until `go` is set."""

    def __init__(self):
        super().__init__(review=False)
        self.go, self.held = threading.Event(), []
        self.intercept = self._hold

    def _hold(self, request, proceed):
        if "/collection/" in request.path and request.method == "POST":
            self.held.append(request)
            self.go.wait(120)
        return proceed()

    def __exit__(self, *details):
        self.go.set()
        super().__exit__(*details)


def complete(core, *submissions):
    wait_until(
        lambda: all(core.read(each)["submissionStatus"] == "complete" for each in submissions), seconds=120
    )


def get(port, path):
    try:
        return httpx.get(f"http://127.0.0.1:{port}{path}", timeout=60)
    except httpx.ConnectError:
        return httpx.Response(0)


def test_it_waits_for_pass_and_is_not_ready_meanwhile(cli, core, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags"))
    submission, port = seed(core, "bagit"), free_port()
    core.stop()
    service = cli.spawn("listen", PASS_DEPOSIT_METRICS_PORT=str(port))
    service.wait_for("waiting for the store")
    assert (get(port, "/healthz").status_code, get(port, "/readyz").status_code) == (200, 503)
    core.start()
    complete(core, submission)
    wait_until(lambda: get(port, "/readyz").status_code == 200)
    core.stop()
    assert get(port, "/readyz").text == "the store cannot be reached\n"
    assert service.terminate().code == 0


def test_it_can_be_stopped_while_it_waits(cli, core):
    core.stop()
    service = cli.spawn("listen")
    service.wait_for("waiting for the store")
    assert service.terminate().code == 0


def test_weakness_25_a_stalled_repository_holds_up_no_other_and_fails_nothing(cli, core, tmp_path):
    with Stalling() as slow:
        cli.configure(slow=entry("mets", slow.binding()), bagit=into(tmp_path / "bags"))
        cli.listen()
        stalled = [seed(core, "slow") for _ in range(25)]
        wait_until(lambda: len(slow.held) == 3)
        complete(core, *[seed(core, "bagit") for _ in range(5)])
        assert len(slow.held) == 3
        slow.go.set()
        complete(core, *stalled)
        assert len(slow.items) == 25


def test_a_full_pool_slows_intake_and_fails_nothing(cli, core):
    with Stalling() as slow:
        cli.configure(slow=entry("mets", slow.binding()))
        submissions = [seed(core, "slow") for _ in range(30)]
        cli.listen(PASS_DEPOSIT_WORKERS_CONCURRENCY="2", PASS_DEPOSIT_JOBS_DISABLED="true")
        wait_until(lambda: len(slow.held) == 2 and len(core.all("deposit")) >= 10)
        assert not threading.Event().wait(1)
        assert (len(slow.held), len(core.all("deposit")) < 20) == (2, True)
        slow.go.set()
        complete(core, *submissions)


def test_sigterm_lets_a_transfer_finish_and_starts_no_other(cli, core):
    with Stalling() as slow:
        cli.configure(slow=entry("mets", slow.binding()))
        service = cli.listen(PASS_DEPOSIT_WORKERS_CONCURRENCY="1", PASS_DEPOSIT_SHUTDOWN_GRACE_MS="100000")
        submissions = [seed(core, "slow") for _ in range(2)]
        wait_until(lambda: slow.held and len(core.all("deposit")) == 2)
        service.process.terminate()
        wait_until(lambda: service.log("stopping"))
        slow.go.set()
        assert service.finish().code == 0
        assert [statuses(core, each)["slow"] is None for each in submissions].count(True) == 1
        assert len(slow.delivered) == 1


def test_sigterm_hands_back_a_claim_that_cannot_be_finished(cli, core):
    with Stalling() as slow:
        cli.configure(slow=entry("mets", slow.binding()))
        service = cli.listen(PASS_DEPOSIT_SHUTDOWN_GRACE_MS="100")
        submission = seed(core, "slow")
        wait_until(lambda: slow.held)
        assert service.terminate().code == 0
        assert re.match(r"pd1:[^:]+:1::", deposits(core, submission)["slow"]["depositStatusRef"]), (
            "it has no owner"
        )
        slow.go.set()
        assert cli("process", submission, "--json").statuses == {"slow": "accepted"}
        assert len(slow.delivered) == 1


def test_sigterm_breaks_off_a_sweep(cli, core):
    with Stalling() as slow:
        cli.configure(slow=entry("mets", slow.binding()))
        submissions, go = [seed(core, "slow") for _ in range(4)], threading.Event()

        def hold_the_second(request, proceed):
            if request.method == "PATCH" and request.path == f"/data/submission/{submissions[1]}":
                go.wait(120)
            return proceed()

        core.intercept = hold_the_second
        service = cli.listen(
            SPRING_JMS_LISTENER_AUTO_STARTUP="false",
            PASS_DEPOSIT_JOBS_1_INIT_DELAY="0",
            PASS_DEPOSIT_SHUTDOWN_GRACE_MS="100000",
        )
        wait_until(lambda: slow.held)
        service.process.terminate()
        wait_until(lambda: service.log("stopping"))
        go.set()
        wait_until(lambda: statuses(core, submissions[1]))
        slow.go.set()
        assert service.finish().code == 0
    assert [statuses(core, each) for each in submissions[2:]] == [{}, {}]
    assert [each for each in service.log() if each["level"] == "error"] == []


def test_weakness_1_neither_an_outage_of_pass_nor_a_lost_message_loses_a_submission(cli, core, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags"))
    unannounced = seed(core, "bagit")
    with broker_for(core, Moto, times=1) as sqs:
        service = cli.listen(**sqs.environment(), PASS_DEPOSIT_JOBS_1_INIT_DELAY="0")
        service.wait_for("swept")
        complete(core, unannounced)
        core.intercept = lambda *_: Response(503)
        submission = seed(core, "bagit")
        service.wait_for("the message will come again")
        core.intercept = None
        complete(core, submission)
        assert len(service.log("swept")) == 1


def test_report_26_a_passing_fault_heals_unattended_and_the_metrics_show_it(cli, core):
    port = free_port()

    def metrics():
        families = text_string_to_metric_families(get(port, "/metrics").text)
        return {(s.name, *sorted(s.labels.values())): s.value for each in families for s in each.samples}

    with SwordServer(review=False) as sword:
        cli.configure(dspace=entry("mets", sword.binding()))
        sword.stop()
        submission = seed(core, "dspace", "unknown")
        service = cli.listen(
            PASS_DEPOSIT_METRICS_PORT=str(port),
            PASS_DEPOSIT_JOBS_DEFAULT_INTERVAL_MS="200",
            PASS_DEPOSIT_JOBS_1_INIT_DELAY="0",
        )
        wait_until(lambda: metrics().get(("pass_deposit_oldest_unfinished_age_seconds",)))
        wait_until(lambda: metrics().get(("pass_deposit_retries_total", "dspace")))
        sword.start()
        wait_until(lambda: statuses(core, submission) == {"dspace": "accepted", "unknown": "failed"})
        wait_until(lambda: metrics()[("pass_deposit_oldest_unfinished_age_seconds",)] == 0)
        wait_until(lambda: metrics().get(("pass_deposit_attention", "failed")) == 1)
        found = metrics()
    assert found["pass_deposit_outcomes_total", "accepted", "dspace"] == 1
    assert found["pass_deposit_outcomes_total", "failed", "unknown"] == 1
    assert found["pass_deposit_bytes_total", "dspace"] > 0
    assert found["pass_deposit_attempt_duration_seconds_count", "dspace"] >= 3
    assert all({"submission", "deposit", "repository"} <= each.keys() for each in service.log())
    assert {each["submission"] for each in service.log("attempt ended")} == {submission}

    [group] = yaml.safe_load((ROOT / "examples/deployment/alerts.yml").read_text())["groups"]
    alerted = {name for rule in group["rules"] for name in re.findall(r"pass_deposit_\w+", rule["expr"])}
    assert len(alerted) > 2
    assert alerted <= {name for name, *_ in found}


def test_the_health_port_is_on_loopback_and_a_taken_one_is_a_plain_error(cli):
    with StandIn() as other:
        result = cli.spawn("listen", PASS_DEPOSIT_METRICS_PORT=str(other.port)).finish()
    assert result.code == 2
    assert f"cannot listen on 127.0.0.1:{other.port}" in result.err


def test_it_reads_result_mail_and_tells_a_webhook(cli, core):
    with Pyftpdlib() as ftp, Dovecot() as mail, StandIn() as hook:
        hook.intercept = lambda *_: Response(204)
        cli.configure(pmc=entry("nihms", ftp.binding()))
        cli.listen(
            **mail.environment(),
            PASS_DEPOSIT_NIHMS_EMAIL_DELAY="100",
            PASS_DEPOSIT_EVENTS_WEBHOOK_URL=hook.url,
            PASS_DEPOSIT_EVENTS_WEBHOOK_SECRET="a-long-shared-secret",
        )
        submission = seed(core, "pmc")
        package = wait_until(ftp.packages)[0].stem
        mail.deliver(
            result_mail(result_table(f"Package ID={package} failed because the manuscript is missing."))
        )
        wait_until(lambda: core.read(submission)["aggregatedDepositStatus"] == "rejected")

        def told():
            return [json.loads(each.body)["status"] for each in hook.requests if b'"deposit"' in each.body]

        wait_until(lambda: told()[-1:] == ["rejected"])
        cli.close()
