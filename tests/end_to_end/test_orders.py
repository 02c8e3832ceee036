"""What an operator does on PASS's records: `process`, `sweep`, `status`, `retry`, `refresh` and `resolve`."""

import shlex
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from pass_deposit_domain.model import Source
from tests.adapters.stores.records import GRANT
from tests.servers.dovecot import Dovecot, result_mail, result_table
from tests.servers.fedora import Fedora
from tests.servers.ftp import Pyftpdlib
from tests.servers.http import DROP, Response
from tests.servers.pass_core import PassCore
from tests.servers.sword import SwordServer

from .harness import PDF, deposits, entry, into, seed, statuses


@pytest.fixture(params=[PassCore, Fedora])
def store(request, cli):
    with request.param() as server:
        cli.environment |= server.environment()
        yield server


@pytest.fixture
def fedora(cli):
    with Fedora() as server:
        cli.environment |= server.environment()
        yield server


@pytest.fixture
def sword(cli):
    with SwordServer(lists_items=False) as server:
        cli.configure(dspace=entry("mets", server.binding(two_step=False)))
        cli.environment["PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS"] = "1"
        yield server


def lose_deposit_replies(request, proceed):
    response = proceed()
    return DROP if request.method == "POST" else response


def undecided(cli, store, sword):
    sword.intercept = lose_deposit_replies
    result = cli("process", seed(store, "dspace"), "--json", expect=1)
    sword.intercept = None
    assert len(sword.items) == 1
    return result.deposits["dspace"]["id"]


def mends(cli):
    [concern] = cli("status", "--attention", "--json").json["attention"]
    return concern, [shlex.split(each["command"])[1:] for each in concern["mends"]]


def test_the_listed_command_mends_a_failed_deposit_and_repeats_no_sibling(cli, store, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags"))
    submission = seed(store, "bagit", "archive", submitted_at=datetime.now(UTC) - timedelta(days=3))
    cli("process", submission, expect=1)
    concern, [command] = mends(cli)
    assert (concern["trouble"], concern["repository"], concern["age_seconds"] // 86_400) == (
        "failed",
        "archive",
        3,
    )
    assert "no entry in repositories.json" in concern["reason"]
    assert "3 days old" in cli("status", "--attention").out
    next((tmp_path / "bags").iterdir()).unlink()
    cli.configure(bagit=into(tmp_path / "bags"), archive=into(tmp_path / "archive"))
    assert cli(*command, "--json").submission["status"] == "accepted"
    assert list((tmp_path / "bags").iterdir()) == []
    assert cli("status", "--attention").out == "Nothing needs attention.\n"


def test_retry_reopens_a_failed_submission_only_once_it_is_mended(cli, store, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags"))
    submission = seed(store, "bagit", data=None)
    assert (
        cli("process", submission, "--json", expect=1).submission["message"] == "the submission has no files"
    )
    _, [command] = mends(cli)
    assert "mend that first" in cli(*command, expect=1).err
    store.add("file", submission=submission, name="paper.pdf", uri=store.upload("paper.pdf", PDF))
    assert cli("retry", "--json").statuses == {"bagit": "accepted"}


def test_an_unknown_outcome_is_resent_only_by_force_and_by_name(cli, store, sword):
    deposit = undecided(cli, store, sword)
    assert "may already hold it" in cli("retry", expect=1).err
    assert "may already hold it" in cli("retry", deposit, expect=1).err
    cli("retry", "--force", expect=2)
    cli("retry", "--force", store.read(deposit)["submission"], expect=2)
    assert len(sword.items) == 1
    sword.items.clear()
    concern, [_, command] = mends(cli)
    assert concern["trouble"] == "undecided"
    assert cli(*command, "--json").statuses == {"dspace": "submitted"}
    assert len(sword.items) == 1


@pytest.mark.parametrize(
    ("flags", "status", "copy", "url"),
    [
        (
            ["--accepted", "--url", "https://example.org/a b"],
            "accepted",
            "complete",
            "https://example.org/a%20b",
        ),
        (["--rejected"], "rejected", "rejected", None),
    ],
)
def test_resolve_settles_deposit_copy_and_submission(cli, store, sword, flags, status, copy, url):
    deposit = undecided(cli, store, sword)
    result = cli("resolve", deposit, *flags, "--json")
    assert (result.submission["status"], result.deposits["dspace"]["url"]) == (status, url)
    assert [each["copyStatus"] for each in store.all("repositoryCopy")] == [copy]
    other = "--rejected" if status == "accepted" else "--accepted"
    assert "nothing to decide" in cli("resolve", deposit, other, expect=2).err
    assert len(sword.items) == 1


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--accepted", "--rejected"],
        ["--rejected", "--url", "https://a.example"],
        ["--accepted", "--url", "x"],
    ],
)
def test_an_unclear_resolve_changes_nothing(cli, core, sword, flags):
    deposit = undecided(cli, core, sword)
    cli("resolve", deposit, *flags, expect=2)
    assert core.read(deposit)["depositStatus"] == "failed"


@pytest.fixture
def failures(cli, core, tmp_path):
    """Three failed deposits, whose cause is mended."""
    cli.configure()
    submissions = [seed(core, "bagit") for _ in range(3)]
    cli("process", *submissions, expect=1)
    cli.configure(bagit=into(tmp_path / "bags"))
    return [deposits(core, each)["bagit"]["id"] for each in submissions]


@pytest.mark.parametrize(
    "words",
    [
        "--url={0}",
        "--ur {0}",
        "-uri {0}",
        "uri={0}",
        "--uri=",
        "--uris ''",
        "''",
        "--uri",
        "--uris ,",
        "{0} 99999",
    ],
)
def test_a_mistyped_retry_retries_nothing(cli, core, failures, words):
    cli("retry", *shlex.split(words.format(*failures)), expect=2)
    assert {each["depositStatus"] for each in core.all("deposit")} == {"failed"}


@pytest.mark.parametrize(
    "words",
    [
        "--uri={0} --uri={1}",
        "--uris {0} {1}",
        "--uris='{0} {1}'",
        "--uris={0},{1}",
        "{0} http://pass.example/data/deposit/{1}",
    ],
)
def test_retry_takes_only_what_is_named(cli, core, failures, words):
    cli("retry", *shlex.split(words.format(*failures)))
    assert [core.read(each)["depositStatus"] for each in failures] == ["accepted", "accepted", "failed"]


def test_a_dry_run_lists_and_writes_nothing(cli, core, failures):
    core.requests.clear()
    listed = cli("retry", "--dry-run", "--json").json["submissions"]
    assert [deposit["id"] for each in listed for deposit in each["deposits"]] == failures
    assert {each.method for each in core.requests} == {"GET"}
    cli("retry")
    assert {each["depositStatus"] for each in core.all("deposit")} == {"accepted"}


def test_refresh_follows_what_is_named_and_then_the_rest(cli, core, sword):
    submissions = [seed(core, "dspace") for _ in range(2)]
    cli("process", *submissions)
    for item in sword.items.values():
        item.move("archived")
    assert len(cli("refresh", "--dry-run", "--json").json["submissions"]) == 2
    cli("refresh", "--uri", deposits(core, submissions[0])["dspace"]["id"])
    assert [statuses(core, each)["dspace"] for each in submissions] == ["accepted", "submitted"]
    assert cli("refresh", "--json").statuses == {"dspace": "accepted"}


def test_refresh_does_not_claim_success_while_the_repository_is_down(cli, core, sword):
    cli("process", seed(core, "dspace"))
    sword.stop()
    assert cli("refresh", "--json", expect=75).statuses == {"dspace": "submitted"}


def test_a_paused_repository_holds_its_deposits_and_a_sweep_sends_them_later(cli, store, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags", paused=True))
    submission = seed(store, "bagit")
    assert "paused" in cli("sweep", "--json", expect=75).deposits["bagit"]["message"]
    assert not (tmp_path / "bags").exists()
    cli.configure(bagit=into(tmp_path / "bags"))
    cli("sweep")
    assert statuses(store, submission) == {"bagit": "accepted"}
    assert cli("sweep", "--json").json == {"submissions": []}


def test_the_sweep_keeps_to_its_window(cli, core, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags"))
    submission = seed(core, "bagit", submitted_at=datetime.now(UTC) - timedelta(days=11))
    cli("sweep")
    assert statuses(core, submission) == {}
    assert mends(cli)[1] == [["process", submission]]
    cli("sweep", PASS_STATUS_UPDATE_WINDOW_DAYS="12")
    assert statuses(core, submission) == {"bagit": "accepted"}


def test_the_sweep_reads_the_result_mail(cli, core):
    with Pyftpdlib() as ftp, Dovecot() as mail:
        cli.configure(pmc=entry("nihms", ftp.binding()))
        submission = seed(core, "pmc")
        cli("process", submission)
        package = ftp.packages()[0].stem
        mail.deliver(
            result_mail(
                result_table(f"Package ID={package} for Manuscript ID 1234567 was submitted successfully.")
            )
        )
        cli("sweep", **mail.environment())
    assert deposits(core, submission)["pmc"]["depositStatusRef"] == "nihms-id:1234567"


@pytest.mark.parametrize(("skip", "sent"), [("", 0), ("false", 1)])
def test_a_deployment_test_is_sent_only_when_skipping_is_off(cli, core, tmp_path, skip, sent):
    cli.configure(bagit=into(tmp_path / "bags"))
    submission = seed(core, "bagit", grants=(replace(GRANT, project_name="PASS_E2E_TEST_GRANT"),))
    assert cli("process", submission, "--json", TEST_DATA_SKIP_DEPOSITS=skip).statuses == {
        "bagit": "accepted"
    }
    assert len(list(tmp_path.glob("bags/*"))) == sent


@pytest.mark.parametrize("fields", [{"submitted": False}, {"source": Source.OTHER}, {"aggregate": None}])
def test_process_refuses_what_is_not_ours_before_it_starts_anything(cli, core, tmp_path, fields):
    cli.configure(bagit=into(tmp_path / "bags"))
    cli("process", seed(core, "bagit"), seed(core, "bagit", **fields), expect=2)
    assert core.all("deposit") == []


def test_a_forgotten_configuration_never_reports_a_local_file_as_a_deposit(cli, store):
    result = cli("process", seed(store, "pmc", "bagit"), "--json", expect=1)
    assert result.statuses == {"pmc": "failed", "bagit": "failed"}
    assert not cli.home.exists()


def test_status_shows_one_submission_in_full_without_the_repositories_file(cli, store, sword):
    deposit = undecided(cli, store, sword)
    shown = cli("status", deposit, "--config", "missing.json").out
    for part in (
        "Tidal rhythms",
        "Mira Quill",
        "main text.pdf (manuscript)",
        "Outcome unknown",
        f"--force {deposit}",
    ):
        assert part in shown


def test_a_store_that_is_down_is_a_plain_error_and_no_failure(cli, core):
    submission = seed(core, "bagit")
    core.stop()
    for command in (["process", submission], ["status"], ["retry"], ["refresh"], ["sweep"]):
        assert "cannot connect" in cli(*command, expect=75).err
    assert core.read(submission)["aggregatedDepositStatus"] == "not-started"


def test_a_retry_that_was_cut_off_is_finished_by_the_same_command(cli, core, failures):
    def fail_once_one_is_reopened(request, proceed):
        return proceed() if core.read(failures[0])["depositStatus"] == "failed" else Response(503)

    core.intercept = fail_once_one_is_reopened
    assert "run the command again" in cli("retry", expect=75).err
    core.intercept = None
    cli("retry")
    assert {each["depositStatus"] for each in core.all("deposit")} == {"accepted"}


def test_retry_says_why_it_leaves_a_deposit_that_java_left_with_no_status(cli, core, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags"))
    submission = seed(core, "bagit")
    core.add("deposit", submission=submission, repository=core.read(submission)["repositories"][0])
    assert "may already hold it" in cli("retry", expect=75).err
    assert not (tmp_path / "bags").exists()


def test_orders_by_name_need_no_index(cli, fedora, sword):
    deposit = undecided(cli, fedora, sword)
    sword.items.clear()
    fedora.index.requests.clear()
    assert cli("retry", "--force", deposit, "--json").statuses == {"dspace": "submitted"}
    sword.delivered[0].move("archived")
    assert cli("refresh", f"--uri={deposit}", "--json").statuses == {"dspace": "accepted"}
    assert fedora.index.requests == []


def test_a_deposit_whose_submission_was_deleted_stops_no_command(cli, fedora, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags", paused=True))
    gone, kept = seed(fedora, "bagit"), seed(fedora, "bagit")
    cli("process", gone, kept, expect=75)
    fedora.remove(gone)
    for *command, code in (["retry", "--dry-run", 0], ["retry", 75], ["sweep", 75]):
        assert cli(*command, "--json", expect=code).submission["id"] == kept


@pytest.mark.parametrize(("key", "reason"), [("dspace", "is paused"), ("other", "has no entry")])
def test_refresh_says_when_the_configuration_keeps_it_from_asking(cli, core, sword, key, reason):
    submission = seed(core, "dspace")
    cli("process", submission)
    cli.configure(**{key: entry("mets", sword.binding(), paused=True)})
    assert reason in cli("refresh", submission, expect=75).err


def test_an_address_that_is_no_java_uri_is_still_recorded(cli, core, sword):
    cli("resolve", undecided(cli, core, sword), "--accepted", "--url", "https://example.org/100%")
    assert [each["accessUrl"] for each in core.all("repositoryCopy")] == ["https://example.org/100%25"]


def test_process_again_follows_up_an_item_under_review(cli, core, sword):
    submission = seed(core, "dspace")
    assert cli("process", submission, "--json").statuses == {"dspace": "submitted"}
    sword.delivered[0].move("archived")
    assert cli("process", submission, "--json").submission["status"] == "accepted"
