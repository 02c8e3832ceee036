"""Sending one Deposit: the three kinds of error, embargoes, pauses, and asking how it stands."""

from dataclasses import replace
from datetime import timedelta

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError, StoreError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Grant, Source
from pass_deposit_domain.workflow import advance_deposit, notice_deposit, resolve_deposit

from .fakes import ACCEPTED, REJECTED, START, SUBMITTED, raising
from .world import TEST_GRANT, World

DOWN = PassingError("the repository is unreachable")
EMBARGO = {"Embargo-end-date": "2030-02-01"}


def test_passing_error_waits_with_its_reason_and_makes_no_copy(world):
    world.a.before = [DOWN]
    world.start("a")
    progress = world.advance()
    assert (world.deposit().status, world.copies, world.statuses) == (
        "retry",
        [],
        ("in-progress", "submitted"),
    )
    assert "unreachable" in world.deposit().message
    assert timedelta(seconds=30) <= progress.again_at - START <= timedelta(seconds=37.5)


def test_success_clears_the_message_and_checkpoint_of_earlier_attempts(world):
    world.a.before = [DOWN]
    world.run("a")
    world.later()
    assert (world.deposit().status, world.deposit().message, world.deposit().status_ref) == (
        "accepted",
        None,
        None,
    )


def test_back_off_doubles_and_is_waited_out(world):
    world.a.before = [DOWN] * 4
    world.start("a")
    for attempt, least in enumerate((30, 60, 120, 240), 1):
        again_at = world.advance().again_at
        assert least <= (again_at - world.clock.now()).total_seconds() <= least * 1.25
        world.clock.time = again_at - timedelta(seconds=1)
        assert (world.advance().again_at, len(world.a.tokens)) == (again_at, attempt)
        world.clock.time = again_at


def test_hurry_skips_our_own_back_off(world):
    world.a.before = [DOWN]
    world.run("a")
    world.advance(hurry=True)
    assert world.deposit().status == "accepted"


def test_hurry_does_not_skip_retry_after(world):
    world.a.before = [PassingError("too many requests", retry_after=timedelta(minutes=20))]
    world.run("a")
    assert world.advance(hurry=True).again_at == START + timedelta(minutes=20)
    assert world.a.held == []
    world.later(minutes=20)
    assert world.deposit().status == "accepted"


@pytest.mark.parametrize("days", [3650, 2_000_000, 900_000_000])
def test_absurd_retry_after_does_not_hold_a_deposit_for_ever(world, days):
    world.a.before = [PassingError("too many requests", retry_after=timedelta(days=days))]
    world.run("a")
    world.later(days=30)
    assert world.deposit().status.terminal


def test_retries_end_with_the_window_and_keep_the_reason(world):
    world.a.before = [DOWN] * 9
    world.run("a")
    world.later(days=9)
    assert world.deposit().status == "retry"
    world.later(days=2)
    assert (world.deposit().status, world.statuses) == ("failed", ("failed", "needs-attention"))
    assert "unreachable" in world.deposit().message


def test_submission_with_no_date_gets_a_bounded_number_of_attempts(world):
    world.a.before = [DOWN] * 99
    world.run("a", submitted_at=None)
    for _ in range(60):
        world.later()
    assert (world.deposit().status, len(world.a.tokens)) == ("failed", 50)


def test_passing_error_is_final_when_retries_are_switched_off():
    world = World(retry_enabled=False)
    world.a.before = [DOWN]
    world.run("a")
    assert world.deposit().status == "failed"


def test_permanent_error_fails_at_once_and_for_good(world):
    world.a.before = [PermanentError("the file type is refused")]
    world.run("a")
    world.later()
    world.advance(hurry=True)
    assert (world.deposit().status, world.deposit().message) == ("failed", "the file type is refused")
    assert (len(world.a.tokens), world.copies) == (1, [])


def test_unknown_outcome_says_so_and_is_not_resent(world):
    world.a.after = [UnknownOutcomeError("the reply was lost")]
    world.run("a")
    world.later()
    assert (world.deposit().status, len(world.a.tokens)) == ("failed", 1)
    assert world.deposit().message.startswith("Outcome unknown: the reply was lost")


def test_lost_reply_is_settled_by_the_next_attempt(world):
    world.a.after = [DOWN]
    world.run("a")
    world.later()
    assert (world.deposit().status, len(world.a.held)) == ("accepted", 1)


def test_any_failure_after_the_intent_was_saved_is_an_unknown_outcome(world):
    world.a.after = [PermanentError("the reply is nonsense")]
    world.run("a")
    assert world.deposit().message.startswith("Outcome unknown")


def test_clear_refusal_of_the_last_step_is_a_plain_failure(world):
    def refused(attempt):
        attempt.save("draft:7", committing=True)
        attempt.save("draft:7")
        raise PermanentError("the title is too long")

    world.a.before = [refused]
    world.run("a")
    assert (world.deposit().status, world.deposit().message) == ("failed", "the title is too long")


def test_fault_in_what_one_repository_needs_fails_that_deposit_only(world):
    world.a.refusal = PermanentError("it needs an ISSN")
    world.run("a", "b")
    assert (world.deposit("a").status, world.a.tokens, world.deposit("b").status) == (
        "failed",
        [],
        "accepted",
    )


def test_store_outage_while_assembling_is_passing(world):
    world.start("a")
    world.store.before("files_of", raising(StoreError("no answer")))
    world.advance()
    assert world.deposit().status == "retry"


def test_fault_in_the_code_is_retried_and_its_text_stays_out_of_the_message(world):
    world.a.before = [KeyError("token=abc123")]
    world.run("a")
    assert world.deposit().status == "retry"
    assert "KeyError" in world.deposit().message
    assert "abc123" not in world.deposit().message


def test_message_is_one_bounded_printable_line_without_secrets(world):
    world.a.before = [PermanentError("login hunter2\r\n\x1b[31m refused\x00 " + "x" * 10_000)]
    world.run("a")
    message = world.deposit().message
    assert message.startswith("login *** [31m refused x")
    assert len(message) <= 2000


def test_repository_that_the_submission_no_longer_names_gets_nothing(world):
    world.start("a", "b")
    world.edit(world.submission, repositories=world.submission.repositories[1:])
    world.sweep()
    assert (world.a.tokens, world.deposit("a").status, world.deposit("b").status) == (
        [],
        "failed",
        "accepted",
    )


def test_deposit_of_a_submission_made_elsewhere_is_not_sent(world):
    world.inherit("retry", source=Source.OTHER)
    world.sweep()
    assert (world.a.tokens, world.deposit().status) == ([], "retry")


def test_warnings_of_the_builder_reach_the_log(world):
    world.run("a", metadata={"doi": "n/a"})
    assert "metadata.doi" in world.notices


def test_target_that_cannot_keep_a_running_embargo_gets_nothing(world):
    world.a.honours_embargo = False
    world.run("a", "b", metadata=EMBARGO)
    assert (world.a.tokens, world.deposit("a").status, world.deposit("b").status) == (
        [],
        "failed",
        "accepted",
    )
    assert "2030-02-01" in world.deposit("a").message


@pytest.mark.parametrize("metadata", [{"Embargo-end-date": "next spring"}, {"under-embargo": "true"}])
def test_embargo_that_cannot_be_read_fails_every_deposit(world, metadata):
    world.a.enforces_embargo = True
    world.run("a", "b", metadata=metadata)
    assert [each.status for each in world.deposits] == ["failed", "failed"]
    assert (world.a.tokens, world.b.tokens) == ([], [])
    assert "embargo" in world.deposit().message


def test_embargo_added_between_attempts_is_seen(world):
    world.a.honours_embargo, world.a.before = False, [DOWN]
    world.run("a")
    world.edit(world.submission, metadata='{"Embargo-end-date": "2031-01-01"}')
    world.later()
    assert (world.deposit().status, world.a.held) == ("failed", [])


def test_paused_target_holds_its_deposit_and_no_other(world):
    world.a.paused = True
    world.run("a", "b")
    assert (world.deposit("a").status, world.a.tokens, world.deposit("b").status) == (None, [], "accepted")
    assert "paused" in world.deposit("a").message


def test_waiting_through_a_pause_writes_nothing(world):
    world.a.paused = True
    world.run("a")
    writes = world.store.writes
    world.later()
    assert world.store.writes == writes


@pytest.mark.parametrize("earlier", [[], [DOWN]], ids=["new", "waiting"])
def test_pause_that_outlasts_the_window_fails_nothing(world, earlier):
    world.start("a")
    world.a.before, world.a.paused = list(earlier), not earlier
    world.advance()
    world.a.paused = True
    world.later()
    world.later(days=30)
    world.a.paused = False
    world.later()
    assert (world.deposit().status, world.deposit().message) == ("accepted", None)


def test_deployment_test_is_accepted_with_nothing_sent(world):
    world.run("a", "pmc", grants=(TEST_GRANT,))
    assert (world.a.tokens, world.pmc.tokens, world.statuses) == ([], [], ("accepted", "complete"))
    assert world.copy().access_url.startswith("https://devnull-fake-url/handle/")


def test_deployment_test_is_sent_when_skipping_is_off():
    world = World(skip_test_deposits=False)
    world.run("a", grants=(TEST_GRANT,))
    assert len(world.a.held) == 1


def test_one_real_grant_makes_a_submission_real(world):
    world.run("a", grants=(TEST_GRANT, Grant(project_name="Snails")))
    assert len(world.a.held) == 1


def test_nihms_deposit_carries_the_reference_that_pass_expects_and_is_never_asked(world):
    world.run("pmc")
    world.later()
    world.advance("pmc")
    assert world.deposit("pmc").status_ref == "nihms-package:nihms-native-2022-05_2030-01-15_12-00-00_1"
    assert world.pmc.asked == []


@pytest.fixture
def sent(world):
    world.a.receipt = SUBMITTED
    world.run("a")
    return world


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (ACCEPTED, ("accepted", "complete", "accepted", "complete")),
        (REJECTED, ("rejected", "rejected", "rejected", "needs-attention")),
        (SUBMITTED, ("submitted", "in-progress", "in-progress", "submitted")),
        (None, ("submitted", "in-progress", "in-progress", "submitted")),
        (DOWN, ("submitted", "in-progress", "in-progress", "submitted")),
        (PermanentError("no such item"), ("submitted", "in-progress", "in-progress", "submitted")),
        (KeyError("a fault"), ("submitted", "in-progress", "in-progress", "submitted")),
    ],
)
def test_refresh_records_the_repositorys_answer_and_never_fails_what_was_sent(sent, answer, expected):
    sent.a.answers = [answer]
    sent.advance()
    assert (sent.deposit().status, sent.copy().status, *sent.statuses) == expected
    assert (sent.a.asked, sent.deposit().status_ref, len(sent.a.tokens)) == (
        [SUBMITTED.ref],
        SUBMITTED.ref,
        1,
    )


def test_item_under_review_is_followed_past_the_window_and_gets_its_url(sent):
    sent.a.answers = [SUBMITTED, ACCEPTED]
    sent.later(days=20)
    sent.later(days=20)
    sent.later(days=20)
    assert (sent.copy().access_url, len(sent.a.asked)) == (ACCEPTED.url, 2)


def test_unchanged_answer_writes_nothing(sent):
    sent.a.answers, writes = [SUBMITTED], sent.store.writes
    sent.advance()
    assert sent.store.writes == writes


def test_stale_answer_does_not_undo_a_decision_made_meanwhile(sent):
    def slow_answer(_):
        resolve_deposit(sent.instance(), sent.deposit().id, DepositStatus.REJECTED)
        return SUBMITTED

    sent.a.answers = [slow_answer]
    sent.advance()
    assert (sent.deposit().status, sent.copy().status) == ("rejected", "rejected")


def test_paused_target_is_not_asked(sent):
    sent.a.paused = True
    sent.later()
    assert sent.a.asked == []


def test_message_about_a_sent_deposit_calls_for_a_status_check_unless_it_is_flagged(sent):
    assert [each.sent for each in notice_deposit(sent.services, sent.deposit().id)] == [True]
    assert sent.a.asked == []
    sent.a.answers = [raising(PermanentError("request 4711 failed"))]
    sent.advance()
    assert notice_deposit(sent.services, sent.deposit().id) == []


def test_message_about_an_unsent_deposit_is_work_only_when_it_is_due(world):
    deposit_id = world.start("a")
    assert [each.deposit_id for each in notice_deposit(world.services, deposit_id)] == [deposit_id]
    assert world.a.tokens == []
    world.a.before = [DOWN]
    world.advance()
    assert notice_deposit(world.services, deposit_id) == []


def test_receipt_says_when_to_ask_first(world):
    world.a.receipt = replace(SUBMITTED, ask_after=timedelta(seconds=10))
    assert advance_deposit(world.services, world.start("a")).again_at == START + timedelta(seconds=10)


@pytest.mark.parametrize(
    "ref", ["https://repo.example/" + "x" * 255, "pd1:o:0:::"], ids=["long", "checkpoint"]
)
def test_reference_that_cannot_be_stored_leaves_a_sent_deposit_that_needs_attention(world, ref):
    world.a.receipt = replace(SUBMITTED, ref=ref)
    world.run("a")
    assert (world.deposit().status, world.deposit().status_ref) == ("submitted", None)
    assert world.deposit().message.startswith("Needs attention")
