"""What `status --attention` lists."""

from dataclasses import replace
from datetime import timedelta

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import AggregateStatus, CopyStatus, DepositStatus, Source
from pass_deposit_domain.workflow import Concern, Trouble, concerns
from pass_deposit_domain.workflow.attention import oldest_unsent_age

from .fakes import REJECTED, START, SUBMITTED
from .world import PAPER, deposit


def listed(world):
    return list(concerns(world.services))


def only(world):
    [concern] = listed(world)
    return concern


def test_finished_and_young_work_is_not_listed(world):
    world.b.receipt = REJECTED
    world.run("a", "b", "pmc", "web")
    world.start("a", id="2")
    world.submit("a", id="3")
    world.wait(hours=23)
    assert listed(world) == []


def test_failed_deposit_is_listed_once_with_age_and_reason(world):
    world.a.before = [PermanentError("refused")]
    world.run("a", "b")
    world.wait(hours=3)
    writes = world.store.writes
    assert only(world) == Concern(
        trouble=Trouble.FAILED,
        submission_id="1",
        deposit_id=world.deposit().id,
        repository="a",
        age=timedelta(hours=3),
        reason="refused",
    )
    assert world.store.writes == writes


@pytest.mark.parametrize(
    ("error", "trouble"), [(UnknownOutcomeError, Trouble.UNDECIDED), (PermanentError, Trouble.INTERRUPTED)]
)
def test_unknown_outcome_is_told_from_a_plain_failure(world, error, trouble):
    world.a.after = [error("the reply was lost")]
    world.run("a")
    assert only(world).trouble is trouble


@pytest.mark.parametrize(
    ("status", "ref", "trouble", "words"),
    [
        (None, None, Trouble.UNDECIDED, "another deposit service"),
        ("failed", None, Trouble.FAILED, "no reason was recorded"),
        ("failed", "nihms-package:x", Trouble.UNDECIDED, "no reason was recorded"),
        ("retry", "pd2:x", Trouble.UNDECIDED, "newer release"),
    ],
)
def test_what_another_service_left_is_listed_at_once(world, status, ref, trouble, words):
    world.inherit(status, ref)
    assert (only(world).trouble, words in only(world).reason) == (trouble, True)


def test_manuscript_that_the_nihms_loader_failed_is_not_offered_for_resending(world):
    world.run("pmc")
    world.edit(world.deposit("pmc"), status=DepositStatus.FAILED, status_ref="nihms-id:9001")
    assert (only(world).trouble, "non-compliant" in only(world).reason) == (Trouble.UNANSWERED, True)


@pytest.mark.parametrize(
    ("paused", "trouble", "words"), [(False, Trouble.UNSENT, "unreachable"), (True, Trouble.PAUSED, "paused")]
)
def test_unsent_deposit_is_overdue_after_a_day(world, paused, trouble, words):
    world.a.paused, world.a.before = paused, [PassingError("unreachable")]
    world.run("a")
    world.wait(days=1)
    assert (only(world).trouble, words in only(world).reason) == (trouble, True)


@pytest.mark.parametrize(("key", "trouble"), [("a", Trouble.UNCONFIRMED), ("pmc", Trouble.UNANSWERED)])
def test_sent_deposit_is_overdue_after_thirty_days(world, key, trouble):
    world.a.receipt = SUBMITTED
    world.run(key)
    world.wait(days=29)
    assert listed(world) == []
    world.wait(days=1)
    assert only(world).trouble is trouble


def test_flag_is_lowered_when_the_repository_moves_on(world):
    world.a.receipt = replace(SUBMITTED, needs_attention=True, message="Sent back.")
    world.run("a")
    assert only(world).reason == "Sent back."
    world.a.answers = [SUBMITTED]
    world.later()
    assert listed(world) == []


def test_deposit_whose_copy_the_loader_completed_is_not_overdue(world):
    world.run("pmc")
    world.edit(world.copy("pmc"), status=CopyStatus.COMPLETE)
    world.wait(days=400)
    assert listed(world) == []


def test_failed_submission_says_why_and_when_it_can_start(world):
    world.run("a", files=())
    assert (only(world).trouble, only(world).reason) == (
        Trouble.SUBMISSION_FAILED,
        "the submission has no files",
    )
    world.records.files["1"] = (PAPER,)
    assert "can be now" in only(world).reason


def test_submission_that_the_window_has_passed_by_is_listed(world):
    world.submit("a", "b", aggregate=AggregateStatus.IN_PROGRESS)
    world.add(deposit("a", "accepted"))
    world.later(days=11)
    assert (only(world).trouble, only(world).reason) == (Trouble.NOT_STARTED, "it has no deposit for b")


def test_submission_made_elsewhere_is_not_overdue(world):
    world.inherit("retry", source=Source.OTHER)
    world.wait(days=400)
    assert (listed(world), oldest_unsent_age(world.services)) == ([], timedelta())


@pytest.mark.parametrize(("submitted_at", "age"), [(None, None), (START + timedelta(hours=1), timedelta())])
def test_age_survives_a_missing_or_future_date(world, submitted_at, age):
    world.inherit("failed", submitted_at=submitted_at)
    assert only(world).age == age


def test_record_that_is_gone_does_not_end_the_list(world):
    world.add(deposit("a", "retry", submission_id="gone"))
    world.inherit("failed")
    world.edit(world.deposit(), copy_id="gone")
    assert (only(world).submission_id, oldest_unsent_age(world.services)) == ("1", timedelta())


def test_age_of_the_oldest_unsent_deposit(world):
    world.run("a", submitted_at=START - timedelta(days=5))
    world.start("a", id="2", submitted_at=START - timedelta(days=2))
    world.start("a", id="3")
    assert oldest_unsent_age(world.services) == timedelta(days=2)
