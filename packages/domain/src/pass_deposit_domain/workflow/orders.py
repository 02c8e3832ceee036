"""What only an operator may do: reopen a failure, or say how an unknown outcome ended."""

from dataclasses import replace
from typing import Literal

from ..errors import RefusedError
from ..model import AggregateStatus, Deposit, DepositStatus, Phase, Receipt, Submission
from ..policies.custody import checkpoint_of, is_undecided, with_checkpoint
from ..policies.eligibility import is_ours
from .copies import record_copy
from .ledger import Standing, change_deposit, change_submission, settle
from .receipts import record_news
from .services import Services
from .submissions import why_it_cannot_start
from .twins import remove_twin, twins_of


def why_not_retry(deposit: Deposit, *, force: bool) -> str | None:
    if not (deposit.unsent or deposit.status is DepositStatus.FAILED):
        return f"it is {deposit.status}, and only a failed or waiting deposit can be retried"
    if checkpoint_of(deposit).phase is Phase.UNDECIDED and not force:
        return "the repository may already hold it. Look there, then use `resolve` if it does or `retry --force` if not"
    return None


def reopen_deposit(services: Services, deposit_id: str, *, force: bool = False) -> None:
    """Make the Deposit due for one more attempt. A token that the transport can still act on is kept."""
    deposit = services.store.deposit(deposit_id)
    submission = services.store.submission(deposit.submission_id)
    if reason := why_not_retry(deposit, force=force):
        raise RefusedError(reason)
    if not is_ours(submission):
        raise RefusedError("its submission was not submitted through PASS")
    if services.is_held(deposit):
        raise RefusedError("it is being sent right now")
    for twin in twins_of(services, deposit):
        if twin.status is DepositStatus.FAILED and not is_undecided(twin):
            remove_twin(services, submission, twin)
    submission = _reopen_aggregate(services, submission)
    unchanged = change_deposit(
        services, submission, deposit, _reopened, precondition=lambda each: each == deposit
    )
    if not unchanged.ok:
        raise RefusedError("it changed just now; look at its status again")


def _reopened(deposit: Deposit) -> Deposit:
    checkpoint = replace(checkpoint_of(deposit), owed=True)
    if not checkpoint.firm:
        checkpoint = replace(checkpoint, owner=None, until=None)
    if checkpoint.phase is Phase.UNDECIDED:
        checkpoint = replace(checkpoint, phase=Phase.OPEN, token=None)
    reopened = with_checkpoint(deposit, checkpoint)
    return reopened if deposit.status is DepositStatus.RETRY else replace(reopened, status=None, message=None)


def _reopen_aggregate(services: Services, submission: Submission) -> Submission:
    """The Java service called a submission `rejected` when a Deposit had merely failed."""
    if submission.aggregate is not AggregateStatus.REJECTED:
        return submission
    return change_submission(
        services,
        submission,
        lambda each: replace(each, aggregate=AggregateStatus.IN_PROGRESS),
        precondition=lambda each: each.aggregate is AggregateStatus.REJECTED,
    ).after


def reopen_submission(services: Services, submission_id: str) -> None:
    """Put a submission that failed before it had any Deposit back to the start, if its data is mended."""
    submission = services.store.submission(submission_id)
    if submission.aggregate is not AggregateStatus.FAILED or services.store.deposits_of(submission_id):
        return
    if reason := why_it_cannot_start(services, submission):
        raise RefusedError(f"{reason}; mend that first")
    change_submission(
        services,
        submission,
        lambda each: replace(each, aggregate=AggregateStatus.NOT_STARTED),
        precondition=lambda each: each.aggregate is AggregateStatus.FAILED,
    )


def resolve_deposit(
    services: Services,
    deposit_id: str,
    status: Literal[DepositStatus.ACCEPTED, DepositStatus.REJECTED],
    url: str | None = None,
) -> Standing:
    """Record what the operator found in the repository, for a Deposit that is failed or `submitted`."""
    deposit = services.store.deposit(deposit_id)
    submission = services.store.submission(deposit.submission_id)
    note = f"Recorded as {status} by an operator."
    receipt = Receipt(status=status, url=url, external_ids=(url,) if url else (), message=note)
    if deposit.status is not status:
        undecided = deposit.unsent and checkpoint_of(deposit).phase is not Phase.OPEN
        if not (undecided or deposit.status in (DepositStatus.FAILED, DepositStatus.SUBMITTED)):
            raise RefusedError(f"it is {deposit.status or 'not sent yet'}, so there is nothing to decide")
        submission = _reopen_aggregate(services, submission)
        if not record_news(services, submission, deposit, receipt):
            raise RefusedError("it is being worked on, or changed just now; look at its status again")
    elif url and deposit.copy_id:
        # An order that was cut off is finished by the service, which was never told the address.
        record_copy(services.store, submission, deposit, receipt)
    return settle(services, submission)
