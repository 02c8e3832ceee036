"""Each rule as a table."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import (
    AggregateStatus,
    Checkpoint,
    CopyStatus,
    DepositMetadata,
    DepositStatus,
    Grant,
    Phase,
    Source,
    SubmissionStatus,
)
from pass_deposit_domain.policies.aggregation import aggregate_status, submission_status
from pass_deposit_domain.policies.custody import after_error, checkpoint_of
from pass_deposit_domain.policies.eligibility import is_deployment_test, is_eligible
from pass_deposit_domain.policies.embargo import embargo_months, require_embargo_kept
from pass_deposit_domain.policies.status_mapping import copy_status, map_remote_state
from pass_deposit_domain.policies.twins import Twin, judge_twin
from pass_deposit_domain.ports import Target
from pass_deposit_domain.workflow import Rules

from .fakes import START, Repo
from .world import TEST_GRANT, copy, deposit, submission

ABSENT = "absent"


@pytest.mark.parametrize(
    ("kind", "terminal", "intermediate"),
    [
        (DepositStatus, {"accepted", "rejected", "failed"}, {"submitted", "retry"}),
        (AggregateStatus, {"accepted", "rejected"}, {"not-started", "in-progress", "failed"}),
        (CopyStatus, {"complete", "rejected"}, {"in-progress", "accepted", "stalled"}),
    ],
)
def test_every_status_is_terminal_or_intermediate(kind, terminal, intermediate):
    assert {each for each in kind if each.terminal} == terminal
    assert {each for each in kind if not each.terminal} == intermediate


@pytest.mark.parametrize(
    ("changes", "has_deposits", "eligible"),
    [
        ({}, False, True),
        ({"aggregate": AggregateStatus.IN_PROGRESS}, False, True),
        ({"aggregate": AggregateStatus.FAILED}, True, True),
        ({"aggregate": AggregateStatus.FAILED}, False, False),
        ({"aggregate": AggregateStatus.ACCEPTED}, True, False),
        ({"aggregate": AggregateStatus.REJECTED}, True, False),
        ({"aggregate": None}, False, False),
        ({"submitted": False}, False, False),
        ({"source": Source.OTHER}, False, False),
    ],
)
def test_eligibility(changes, has_deposits, eligible):
    assert is_eligible(submission("a", **changes), has_deposits=has_deposits) is eligible


@pytest.mark.parametrize(
    ("grants", "is_test"),
    [
        ((), False),
        ((TEST_GRANT,), True),
        ((TEST_GRANT, Grant(project_name="Nightly PASS_E2E_TEST_GRANT 2")), True),
        ((TEST_GRANT, Grant(project_name="Snails")), False),
        ((TEST_GRANT, Grant()), False),
    ],
)
def test_deployment_test_needs_the_marker_on_every_grant(grants, is_test):
    assert is_deployment_test(submission("a", grants=grants)) is is_test


@pytest.mark.parametrize(
    ("current", "statuses", "expected"),
    [
        ("in-progress", ["accepted", "accepted", "accepted"], "accepted"),
        ("in-progress", ["rejected", "rejected", "rejected"], "rejected"),
        ("in-progress", ["accepted", "rejected", "accepted"], "in-progress"),
        ("in-progress", ["accepted", "rejected", "failed"], "failed"),
        ("in-progress", ["accepted", "accepted", ABSENT], "in-progress"),
        ("in-progress", ["failed", "failed", None], "in-progress"),
        ("in-progress", [ABSENT], "in-progress"),
        ("not-started", [ABSENT], "not-started"),
        ("failed", [ABSENT], "failed"),
        ("failed", ["retry"], "in-progress"),
        ("failed", ["accepted"], "accepted"),
        ("accepted", ["failed"], "accepted"),
        ("rejected", ["accepted"], "rejected"),
    ],
)
def test_aggregate(current, statuses, expected):
    by_key = dict(zip("abc", statuses, strict=False))
    deposits = [deposit(key, status) for key, status in by_key.items() if status != ABSENT]
    assert (
        aggregate_status(submission(*by_key, "web", aggregate=AggregateStatus(current)), deposits) == expected
    )


@pytest.mark.parametrize(
    ("twins", "expected"),
    [
        (["failed", "accepted"], "accepted"),
        (["failed", "retry"], "in-progress"),
        ([None, "rejected"], "rejected"),
    ],
)
def test_twin_that_got_furthest_speaks_for_its_repository(twins, expected):
    started = submission("a", aggregate=AggregateStatus.IN_PROGRESS)
    deposits = [deposit("a", status, id=str(n)) for n, status in enumerate(twins)]
    assert aggregate_status(started, deposits) == aggregate_status(started, deposits[::-1]) == expected


EVERY_DEPOSIT = [ABSENT, None, *DepositStatus]


@pytest.mark.parametrize(
    ("copy_statuses", "deposit_statuses", "expected"),
    [
        (["complete"], EVERY_DEPOSIT, "complete"),
        (["rejected", "stalled"], EVERY_DEPOSIT, "needs-attention"),
        (["accepted", "in-progress", None], EVERY_DEPOSIT, "submitted"),
        ([ABSENT], ["rejected", "failed"], "needs-attention"),
        ([ABSENT], [ABSENT, None, "submitted", "retry", "accepted"], "submitted"),
    ],
)
def test_submission_status_of_one_repository(copy_statuses, deposit_statuses, expected):
    for of_copy in copy_statuses:
        for of_deposit in deposit_statuses:
            deposits = [] if of_deposit == ABSENT else [deposit("a", of_deposit)]
            copies = [] if of_copy == ABSENT else [copy("a", of_copy)]
            assert submission_status(submission("a"), deposits, copies) == expected, (of_copy, of_deposit)


@pytest.mark.parametrize(
    ("keys", "copies", "expected"),
    [
        (["a", "b"], {"a": "complete", "b": "complete"}, "complete"),
        (["a", "b"], {"a": "complete", "b": "stalled"}, "needs-attention"),
        (["a", "b"], {"a": "complete"}, "submitted"),
        (["a"], {"a": "complete", "b": "in-progress"}, "submitted"),
        ([], {}, "submitted"),
    ],
)
def test_submission_status_over_all_repositories(keys, copies, expected):
    was_complete = submission(*keys, status=SubmissionStatus.COMPLETE)
    assert submission_status(was_complete, [], [copy(*each) for each in copies.items()]) == expected


@pytest.mark.parametrize(("submitted", "status"), [(False, "draft"), (False, None), (True, "cancelled")])
def test_unsubmitted_or_cancelled_submission_keeps_its_status(submitted, status):
    theirs = submission("a", submitted=submitted, status=status and SubmissionStatus(status))
    assert submission_status(theirs, [], [copy("a", "complete")]) == status


@pytest.mark.parametrize(
    ("current", "if_submitted", "if_rejected"),
    [
        (None, "in-progress", "rejected"),
        (CopyStatus.IN_PROGRESS, "in-progress", "rejected"),
        (CopyStatus.REJECTED, "in-progress", "rejected"),
        (CopyStatus.ACCEPTED, "accepted", "rejected"),
        (CopyStatus.STALLED, "stalled", "rejected"),
        (CopyStatus.COMPLETE, "complete", "complete"),
    ],
)
def test_copy_status(current, if_submitted, if_rejected):
    assert copy_status(DepositStatus.SUBMITTED, current) == if_submitted
    assert copy_status(DepositStatus.REJECTED, current) == if_rejected
    assert copy_status(DepositStatus.ACCEPTED, current) == "complete"


@pytest.mark.parametrize(
    ("default", "state", "expected"),
    [(True, "archived", "accepted"), (True, "novel", "submitted"), (False, "novel", None)],
)
def test_remote_state_mapping(default, state, expected):
    mapping = {"archived": DepositStatus.ACCEPTED} | (
        {"default-mapping": DepositStatus.SUBMITTED} if default else {}
    )
    assert map_remote_state(mapping, state) == expected


@pytest.mark.parametrize(
    ("attempt", "seconds"), [(0, 30), (1, 30), (2, 60), (7, 1920), (8, 3600), (99_999, 3600)]
)
def test_back_off_doubles_up_to_an_hour_with_jitter(attempt, seconds):
    waits = {Rules().wait_after(attempt, f"deposit-{n}").total_seconds() for n in range(20)}
    assert seconds <= min(waits) < max(waits) <= seconds * 1.25


@pytest.mark.parametrize(
    ("age", "attempts", "ended"),
    [
        (timedelta(days=10), 500, False),
        (timedelta(days=10, seconds=1), 0, True),
        (None, 49, False),
        (None, 50, True),
    ],
)
def test_window(age, attempts, ended):
    dated = submission("a", submitted_at=age and START - age)
    assert Rules().window_ended(dated, START, attempts) is ended


@pytest.mark.parametrize(
    ("left", "phase"),
    [
        (deposit("a", None), Phase.UNDECIDED),
        (deposit("a", "retry"), Phase.OPEN),
        (deposit("a", "failed"), Phase.OPEN),
        (deposit("a", "failed", "nihms-package:x"), Phase.UNDECIDED),
        (deposit("a", "failed", copy_id="c"), Phase.UNDECIDED),
        (deposit("a", "retry", "pd1:damaged"), Phase.UNDECIDED),
    ],
)
def test_what_a_deposit_with_no_readable_checkpoint_means(left, phase):
    assert checkpoint_of(left).phase is phase


@pytest.mark.parametrize(
    ("error", "phase", "days", "status", "unknown"),
    [
        (PassingError, Phase.OPEN, 0, "retry", False),
        (PassingError, Phase.COMMITTING, 0, "retry", False),
        (PassingError, Phase.OPEN, 11, "failed", False),
        (PassingError, Phase.COMMITTING, 11, "failed", True),
        (PassingError, Phase.ACCEPTED, 11, "retry", False),
        (PermanentError, Phase.OPEN, 0, "failed", False),
        (PermanentError, Phase.COMMITTING, 0, "failed", True),
        (UnknownOutcomeError, Phase.OPEN, 0, "failed", True),
    ],
)
def test_what_an_error_makes_of_a_deposit(error, phase, days, status, unknown):
    claimed = deposit(
        "a", ref=Checkpoint(phase=phase, attempt=1, owner="me", until=START, token="t").encode()
    )
    after = after_error(claimed, error("why"), "why", submission("a"), Rules(), START + timedelta(days=days))
    assert (after.status, after.message.startswith("Outcome unknown")) == (status, unknown)
    assert (checkpoint_of(after).owner, checkpoint_of(after).token, "why" in after.message) == (
        None,
        "t",
        True,
    )


@pytest.mark.parametrize(
    ("status", "theirs", "held", "twin_id", "verdict"),
    [
        (None, Checkpoint(), False, "1", Twin.REMOVE_IT),
        (None, Checkpoint(phase=Phase.VOID), False, "1", Twin.REMOVE_IT),
        (None, Checkpoint(), True, "1", Twin.GIVE_WAY),
        (None, Checkpoint(), True, "3", Twin.WAIT),
        (None, Checkpoint(token="draft"), False, "3", Twin.GIVE_WAY),
        (None, Checkpoint(phase=Phase.COMMITTING), False, "3", Twin.GIVE_WAY),
        ("failed", Checkpoint(phase=Phase.UNDECIDED), False, "3", Twin.GIVE_WAY),
        ("accepted", None, False, "3", Twin.GIVE_WAY),
    ],
)
def test_twins(status, theirs, held, twin_id, verdict):
    ours = deposit("a", ref=Checkpoint().encode(), id="2")
    twin = deposit("a", status, theirs and theirs.encode(), id=twin_id)
    assert judge_twin(ours, twin, twin_is_held=held) is verdict


@pytest.mark.parametrize(
    ("today", "end", "months"),
    [
        ("2030-01-15", "2030-01-15", 0),
        ("2030-01-15", "2030-01-16", 1),
        ("2030-01-15", "2030-02-15", 1),
        ("2030-01-15", "2030-02-16", 2),
        ("2030-01-31", "2030-02-28", 1),
        ("2030-01-31", "2030-03-01", 2),
        ("2030-12-20", "2031-01-05", 1),
        ("2030-01-15", "2040-01-01", 12),
    ],
)
def test_embargo_months_are_rounded_up_and_at_most_twelve(today, end, months):
    assert embargo_months(date.fromisoformat(today), date.fromisoformat(end)) == months


@pytest.mark.parametrize(
    ("days_left", "carries", "honours", "operator", "allowed"),
    [
        (1, True, True, None, True),
        (1, False, True, None, False),
        (1, True, False, None, False),
        (1, False, False, True, True),
        (1, True, True, False, False),
        (0, False, False, None, True),
        (-1, False, False, False, True),
    ],
)
def test_running_embargo_needs_a_target_that_keeps_it(days_left, carries, honours, operator, allowed):
    repo = Repo()
    repo.carries_embargo, repo.honours_embargo = carries, honours
    target = replace(Target(key="a", assembler=repo, transport=repo), enforces_embargo=operator)
    metadata = DepositMetadata(embargo_end=START.date() + timedelta(days=days_left))
    try:
        require_embargo_kept(metadata, target, START.date())
    except PermanentError:
        assert not allowed
    else:
        assert allowed
