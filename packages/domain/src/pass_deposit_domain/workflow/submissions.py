"""From a submitted Submission to one Deposit for each of its repositories."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

from ..critical import CriticalResult
from ..errors import PermanentError, StoreError
from ..model import AggregateStatus, Checkpoint, Deposit, Repository, Submission, SubmissionStatus
from ..policies.aggregation import leading_deposits
from ..policies.eligibility import deposit_targets, is_eligible, is_ours
from .builder import build_submission
from .error_handler import ResourceError, handle_error
from .ledger import change_submission, settle
from .services import Services, label

_WAIT_FOR_STARTER = tuple(timedelta(seconds=each) for each in (0.1, 0.3, 1))


@dataclass(frozen=True, slots=True)
class Due:
    """A Deposit that `advance_deposit` has work for."""

    deposit_id: str
    submission_id: str
    repository: str
    seen: Deposit | None = field(default=None, compare=False, repr=False)
    """A Deposit that was just made. Handing it to `advance_deposit` spares a read."""
    sent: bool = False
    """All that is due is a status check, which must not come before one that is already planned."""


def advance_submission(services: Services, submission_id: str, *, ordered: bool = False) -> list[Due]:
    """Start the submission or recompute its statuses, and return its unsent Deposits.

    Once the window has ended, Deposits that a started submission lacks are made only when an operator has
    `ordered` it: by then somebody may have deposited it by hand.
    """
    with services.locks.hold(("submission", submission_id)):
        return advance(services, services.store.submission(submission_id), ordered=ordered)


def advance(services: Services, submission: Submission, *, ordered: bool = False) -> list[Due]:
    if not submission.submitted:
        return []
    with services.locks.hold(("submission", submission.id)):
        new = submission.aggregate is AggregateStatus.NOT_STARTED
        if new:
            deposits = services.store.deposits_of(submission.id)
        else:
            standing = settle(services, submission, just_read=True)
            submission, deposits = standing.submission, standing.deposits
        earlier = {each.id for each in deposits}
        in_time = new or ordered or not services.rules.window_ended(submission, services.clock.now())
        unfinished = new or not deposits or _lacking(submission, deposits)
        if in_time and unfinished and is_eligible(submission, has_deposits=bool(deposits)):
            try:
                deposits = _start(services, submission, deposits)
            except ResourceError as error:
                handle_error(services, error)
    return [
        Due(each.id, submission.id, label(submission, each), None if each.id in earlier else each)
        for each in deposits
        if each.unsent
    ]


def catch_up(services: Services, submission: Submission) -> None:
    """Bring the statuses of an old submission up to date, starting nothing."""
    if not is_ours(submission):
        return
    standing = settle(services, submission, just_read=True)
    was_reset = standing.submission.aggregate is AggregateStatus.NOT_STARTED and standing.deposits
    if was_reset and not _lacking(submission, standing.deposits):
        settle(services, _mark_started(services, standing.submission).after)


def why_it_cannot_start(services: Services, submission: Submission) -> str | None:
    if not submission.repositories:
        return "the submission names no repository"
    if deposit_targets(submission):
        try:
            build_submission(submission, services.store.files_of(submission.id))
        except PermanentError as error:
            return str(error)
    return None


def _start(services: Services, submission: Submission, deposits: Sequence[Deposit]) -> Sequence[Deposit]:
    if not deposits and (reason := why_it_cannot_start(services, submission)):
        raise ResourceError(reason, submission)
    started = None
    if submission.aggregate is AggregateStatus.NOT_STARTED:
        started = _mark_started(services, submission)
        submission = started.after
    if started is None or not started.ok:
        deposits = _let_the_starter_finish(services, submission)
        if not is_eligible(submission, has_deposits=bool(deposits)):
            return deposits
    created = [_create_deposit(services, submission, each) for each in _lacking(submission, deposits)]
    if deposits or not created:
        return settle(services, submission).deposits
    return created


def _mark_started(services: Services, submission: Submission) -> CriticalResult[Submission]:
    return change_submission(
        services,
        submission,
        lambda each: replace(
            each, aggregate=AggregateStatus.IN_PROGRESS, status=each.status or SubmissionStatus.SUBMITTED
        ),
        precondition=lambda each: each.aggregate is AggregateStatus.NOT_STARTED,
    )


def _lacking(submission: Submission, deposits: Sequence[Deposit]) -> list[Repository]:
    present = leading_deposits(deposits)
    return [each for each in deposit_targets(submission) if each.id not in present]


def _let_the_starter_finish(services: Services, submission: Submission) -> Sequence[Deposit]:
    """Marking a submission in progress sends a message, which another instance may get before the Deposits
    exist. Twins would be safe, but a short wait spares making them."""
    deposits: Sequence[Deposit] = ()
    for pause in _WAIT_FOR_STARTER:
        services.clock.sleep(pause)
        deposits = services.store.deposits_of(submission.id)
        if not _lacking(submission, deposits):
            break
    return deposits


def _create_deposit(services: Services, submission: Submission, repository: Repository) -> Deposit:
    ref = Checkpoint(owed=True).encode()
    try:
        return services.store.create_deposit(
            Deposit(id="", submission_id=submission.id, repository_id=repository.id, status_ref=ref)
        )
    except StoreError:
        committed = leading_deposits(services.store.deposits_of(submission.id)).get(repository.id)
        if committed is None:
            raise
        return committed
