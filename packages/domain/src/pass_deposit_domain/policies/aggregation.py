"""A submission's two statuses, from its Deposits and its publication's copies."""

from collections.abc import Sequence

from ..model import (
    AggregateStatus,
    CopyStatus,
    Deposit,
    DepositStatus,
    RepositoryCopy,
    Submission,
    SubmissionStatus,
)
from .custody import is_void
from .eligibility import deposit_targets

_FURTHEST_FIRST = (
    DepositStatus.ACCEPTED,
    DepositStatus.SUBMITTED,
    DepositStatus.REJECTED,
    DepositStatus.RETRY,
    None,
    DepositStatus.FAILED,
)


def leading_deposits(deposits: Sequence[Deposit]) -> dict[str, Deposit]:
    """By repository. Of twins, the one that got furthest speaks for it."""
    leading: dict[str, Deposit] = {}
    for deposit in sorted(deposits, key=lambda each: _FURTHEST_FIRST.index(each.status)):
        if not is_void(deposit):
            leading.setdefault(deposit.repository_id, deposit)
    return leading


def leading_copy(
    copies: Sequence[RepositoryCopy], repository_id: str, deposit: Deposit | None
) -> RepositoryCopy | None:
    """Of several copies in one repository: the Deposit's own, else a complete one, else the first."""
    linked = deposit.copy_id if deposit else None
    candidates = [each for each in copies if each.repository_id == repository_id]
    return min(
        candidates, key=lambda each: (each.id != linked, each.status is not CopyStatus.COMPLETE), default=None
    )


def aggregate_status(submission: Submission, deposits: Sequence[Deposit]) -> AggregateStatus | None:
    current = submission.aggregate
    if not (current is AggregateStatus.IN_PROGRESS or (current is AggregateStatus.FAILED and deposits)):
        return current
    leading = leading_deposits(deposits)
    statuses = {
        leading[each.id].status if each.id in leading else None for each in deposit_targets(submission)
    }
    if not submission.repositories or any(status is None or not status.terminal for status in statuses):
        return AggregateStatus.IN_PROGRESS
    if DepositStatus.FAILED in statuses:
        return AggregateStatus.FAILED
    if statuses <= {DepositStatus.ACCEPTED}:
        return AggregateStatus.ACCEPTED
    return AggregateStatus.REJECTED if statuses == {DepositStatus.REJECTED} else AggregateStatus.IN_PROGRESS


def submission_status(
    submission: Submission, deposits: Sequence[Deposit], copies: Sequence[RepositoryCopy]
) -> SubmissionStatus | None:
    """Before it is submitted, and once cancelled, the status belongs to the user interface."""
    if not submission.submitted or submission.status is SubmissionStatus.CANCELLED:
        return submission.status
    leading = leading_deposits(deposits)
    repositories = {
        *leading,
        *(each.id for each in submission.repositories),
        *(each.repository_id for each in copies),
    }
    values = {
        _value(leading.get(each), leading_copy(copies, each, leading.get(each))) for each in repositories
    }
    if SubmissionStatus.NEEDS_ATTENTION in values:
        return SubmissionStatus.NEEDS_ATTENTION
    return SubmissionStatus.COMPLETE if values == {SubmissionStatus.COMPLETE} else SubmissionStatus.SUBMITTED


def _value(deposit: Deposit | None, copy: RepositoryCopy | None) -> SubmissionStatus:
    if copy is not None:
        if copy.status is CopyStatus.COMPLETE:
            return SubmissionStatus.COMPLETE
        stuck = copy.status in (CopyStatus.REJECTED, CopyStatus.STALLED)
    else:
        stuck = deposit is not None and deposit.status in (DepositStatus.REJECTED, DepositStatus.FAILED)
    return SubmissionStatus.NEEDS_ATTENTION if stuck else SubmissionStatus.SUBMITTED
