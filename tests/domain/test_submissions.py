"""Starting a submission, the statuses that follow, the error handler, and the sweep."""

import itertools
from dataclasses import replace

import pytest

from pass_deposit_domain.errors import NotFoundError, PassingError, PermanentError, StoreError
from pass_deposit_domain.model import (
    AggregateStatus,
    CopyStatus,
    DepositStatus,
    IntegrationType,
    Source,
    SubmissionStatus,
    SubmissionStatusChanged,
)
from pass_deposit_domain.workflow import advance_submission, notice_deposit, sweep

from .fakes import ACCEPTED, REJECTED, SUBMITTED, raising
from .world import PAPER, World, copy, repository

FATES = ("accepted", "rejected", "submitted", "retry", "failed")


def arrange(repo, fate):
    repo.receipt = {"rejected": REJECTED, "submitted": SUBMITTED}.get(fate, ACCEPTED)
    repo.before = [{"retry": PassingError("down"), "failed": PermanentError("refused")}.get(fate)]


@pytest.mark.parametrize(
    ("fate", "copies", "statuses"),
    [
        ("accepted", ["complete"], ("accepted", "complete")),
        ("submitted", ["in-progress"], ("in-progress", "submitted")),
        ("rejected", ["rejected"], ("rejected", "needs-attention")),
        ("retry", [], ("in-progress", "submitted")),
        ("failed", [], ("failed", "needs-attention")),
    ],
)
def test_copy_and_submission_follow_the_deposit(world, fate, copies, statuses):
    arrange(world.a, fate)
    world.run("a")
    assert (world.deposit().status, [each.status for each in world.copies]) == (fate, copies)
    assert world.statuses == statuses


PAIRS = {
    ("accepted", "accepted"): ("accepted", "complete"),
    ("accepted", "rejected"): ("in-progress", "needs-attention"),
    ("accepted", "submitted"): ("in-progress", "submitted"),
    ("accepted", "retry"): ("in-progress", "submitted"),
    ("accepted", "failed"): ("failed", "needs-attention"),
    ("rejected", "rejected"): ("rejected", "needs-attention"),
    ("rejected", "submitted"): ("in-progress", "needs-attention"),
    ("rejected", "retry"): ("in-progress", "needs-attention"),
    ("rejected", "failed"): ("failed", "needs-attention"),
    ("submitted", "submitted"): ("in-progress", "submitted"),
    ("submitted", "retry"): ("in-progress", "submitted"),
    ("submitted", "failed"): ("in-progress", "needs-attention"),
    ("retry", "retry"): ("in-progress", "submitted"),
    ("retry", "failed"): ("in-progress", "needs-attention"),
    ("failed", "failed"): ("failed", "needs-attention"),
}


@pytest.mark.parametrize(("first", "second"), list(itertools.product(FATES, repeat=2)))
def test_every_pair_of_outcomes_gives_its_statuses(world, first, second):
    arrange(world.a, first)
    arrange(world.b, second)
    world.run("a", "b")
    assert world.statuses == (PAIRS.get((first, second)) or PAIRS[second, first])


def test_starting_makes_one_deposit_per_target_and_sends_nothing(world):
    world.submit("a", "web", "b", "a")
    due = advance_submission(world.services, "1")
    assert [(each.submission_id, each.repository) for each in due] == [("1", "a"), ("1", "b")]
    assert [each.deposit_id for each in due] == [each.id for each in world.deposits]
    assert (world.submission.aggregate, world.a.tokens) == ("in-progress", [])


@pytest.mark.parametrize("kind", [IntegrationType.FULL, IntegrationType.ONE_WAY, None])
def test_every_kind_of_repository_but_web_link_is_a_target(world, kind):
    world.run(repositories=(replace(repository("a"), integration_type=kind),))
    assert len(world.a.held) == 1


def test_repeated_message_costs_only_reads(world):
    world.submit("a", "b")
    due, writes = advance_submission(world.services, "1"), world.store.writes
    assert advance_submission(world.instance(), "1") == due
    assert world.store.writes == writes


@pytest.mark.parametrize("fate", ["accepted", "rejected", "failed"])
def test_terminal_deposit_is_read_only_for_messages_and_jobs(world, fate):
    arrange(world.a, fate)
    world.run("a")
    writes = world.store.writes
    world.process()
    notice_deposit(world.services, world.deposit().id)
    world.advance(hurry=True)
    world.sweep(thorough=True)
    assert (world.store.writes, len(world.a.tokens), world.a.asked) == (writes, 1, [])


def test_two_instances_that_start_a_submission_at_once_deliver_once():
    for step in itertools.count():
        world = World()
        world.submit("a", "b")
        world.store.before("*", lambda w=world: advance_submission(w.instance(), "1"), skip=step)
        advance_submission(world.services, "1")
        if world.store.forget_hooks():
            break
        world.later()
        assert (len(world.a.held), len(world.b.held), len(world.deposits)) == (1, 1, 2), step
        assert world.statuses == ("accepted", "complete"), step
    assert step > 4


@pytest.mark.parametrize(
    "changes",
    [
        {"submitted": False, "status": SubmissionStatus.DRAFT},
        {"source": Source.OTHER},
        {"source": None},
        {"aggregate": None},
        {"aggregate": AggregateStatus.ACCEPTED},
        {"aggregate": AggregateStatus.REJECTED},
        {"aggregate": AggregateStatus.FAILED},
    ],
    ids=str,
)
def test_submission_that_is_not_eligible_is_left_alone(world, changes):
    world.run("a", **changes)
    world.sweep()
    assert world.store.writes == 0


def test_unknown_submission_is_reported_as_not_found(world):
    with pytest.raises(NotFoundError):
        advance_submission(world.services, "404")


def test_only_web_link_repositories_need_no_files_and_give_accepted(world):
    world.run("web", files=())
    assert (world.deposits, world.copies, world.submission.aggregate) == ([], [], "accepted")


@pytest.mark.parametrize(
    ("keys", "changes", "reason"),
    [
        ([], {}, "no repository"),
        (["a"], {"files": ()}, "no files"),
        (["a"], {"files": (PAPER, replace(PAPER, name="t.csv", uri=" "))}, "'t.csv' has no location"),
        (["a"], {"metadata": "{"}, "not JSON"),
    ],
)
def test_submission_that_no_repository_could_take_fails_with_no_deposits(world, keys, changes, reason):
    world.run(*keys, **changes)
    world.later()
    assert (world.submission.aggregate, world.deposits) == ("failed", [])
    [event] = world.heard(SubmissionStatusChanged)
    assert reason in event.message


@pytest.mark.parametrize("call", ["submission", "files_of", "deposits_of", "create_deposit"])
def test_store_outage_does_not_fail_a_submission(world, call):
    world.submit("a")
    world.store.before(call, raising(StoreError("no answer")))
    with pytest.raises(StoreError):
        world.process()
    assert world.submission.aggregate != "failed"


@pytest.mark.parametrize("terminal", [AggregateStatus.ACCEPTED, AggregateStatus.REJECTED])
def test_error_handler_does_not_fail_a_submission_that_became_terminal(world, terminal):
    world.store.before("update_submission", lambda: world.edit(world.submission, aggregate=terminal))
    world.run("a", files=())
    assert world.submission.aggregate is terminal


@pytest.mark.parametrize("terminal", [DepositStatus.ACCEPTED, DepositStatus.REJECTED])
def test_error_handler_does_not_fail_a_deposit_that_became_terminal(world, terminal):
    world.inherit(None)
    world.store.before("update_deposit", lambda: world.edit(world.deposit(), status=terminal))
    world.advance()
    assert (world.deposit().status, world.deposit().message) == (terminal, None)


def test_error_handler_does_not_fail_a_deposit_that_was_sent_meanwhile(world):
    def java_finishes():
        world.edit(world.deposit(), status=DepositStatus.SUBMITTED, status_ref="nihms-package:x")

    world.inherit(None)
    world.store.before("update_deposit", java_finishes)
    world.advance()
    assert world.deposit().status == "submitted"


def test_error_handler_repeats_its_write_after_a_conflict(world):
    world.store.before("update_submission", lambda: world.edit(world.submission, submitter_name="M. Quill"))
    world.run("a", files=())
    assert (world.submission.aggregate, world.submission.submitter_name) == ("failed", "M. Quill")


def test_past_the_window_missing_deposits_are_made_only_when_ordered(world):
    world.submit("a", aggregate=AggregateStatus.IN_PROGRESS)
    world.later(days=11)
    world.process()
    assert world.deposits == []
    world.process(ordered=True)
    assert world.deposit().status == "accepted"


def test_sweep_starts_nothing_older_than_the_window(world):
    world.submit("a")
    world.wait(days=10, seconds=1)
    world.submit("a", id="2", submitted_at=world.clock.now())
    world.sweep(thorough=True)
    assert [each.id for each in world.a.held] == ["2"]


def test_sweep_dispatches_each_due_deposit_once_with_its_repository(world):
    world.b.receipt = SUBMITTED
    world.run("a", "b", "pmc", id="2")
    world.submit("a")
    due = []
    sweep(world.services, due.append)
    assert sorted((each.submission_id, each.repository) for each in due) == [("1", "a"), ("2", "b")]


@pytest.mark.parametrize("error", [StoreError("no answer"), KeyError("a fault")])
def test_sweep_counts_an_error_and_goes_on(world, error):
    world.submit("a")
    world.submit("a", id="2")
    world.store.before("files_of", raising(error))
    assert world.sweep() == 1
    assert [each.id for each in world.a.held] == ["2"]


def test_broken_search_for_submissions_does_not_stop_retries(world):
    world.inherit("retry")
    world.store.before("find_submissions", raising(StoreError("no answer")))
    assert (world.sweep(), world.deposit().status) == (1, "accepted")


def test_sweep_follows_what_the_nihms_loader_does_to_a_copy(world):
    world.run("pmc")
    for status, expected in [
        ("stalled", "needs-attention"),
        ("accepted", "submitted"),
        ("complete", "complete"),
    ]:
        world.edit(world.copy("pmc"), status=CopyStatus(status))
        world.sweep()
        assert world.submission.status == expected


def test_sweep_keeps_the_status_of_a_submission_made_elsewhere(world):
    world.submit("pmc", source=Source.OTHER, aggregate=None, files=())
    world.add(copy("pmc", "complete"))
    world.sweep()
    assert (world.statuses, world.deposits) == ((None, "complete"), [])
