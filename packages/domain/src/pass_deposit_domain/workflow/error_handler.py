"""An error that carries a resource fails it, through the CRI, unless it is terminal."""

from dataclasses import replace

from ..model import AggregateStatus, Deposit, DepositStatus, Phase, Submission
from ..policies.custody import checkpoint_of, with_checkpoint
from .ledger import change_deposit, change_submission
from .services import Services


class ResourceError(Exception):
    """Fails `deposit` if it is given, else `submission`."""

    def __init__(self, reason: object, submission: Submission, deposit: Deposit | None = None) -> None:
        super().__init__(str(reason))
        self.submission = submission
        self.deposit = deposit


def handle_error(services: Services, error: Exception) -> bool:
    """Whether a resource was failed. Any other error is only logged."""
    if not isinstance(error, ResourceError):
        services.notice(f"unexpected {type(error).__name__}", error=error)
        return False
    reason, seen = services.words(error), error.deposit
    if seen is None:
        # A Submission has no statusMessage. The reason goes out with the event, and `status` works it out again.
        return change_submission(
            services,
            error.submission,
            lambda submission: replace(submission, aggregate=AggregateStatus.FAILED),
            precondition=lambda submission: not (submission.aggregate and submission.aggregate.terminal),
            message=reason,
        ).ok
    return change_deposit(
        services,
        error.submission,
        seen,
        lambda deposit: _failed(deposit, reason),
        # A reference that has changed means that somebody has claimed or sent it since the error arose.
        precondition=lambda deposit: (
            not (deposit.status and deposit.status.terminal) and deposit.status_ref == seen.status_ref
        ),
    ).ok


def _failed(deposit: Deposit, reason: str) -> Deposit:
    """A failure with no reference reads as never sent, so any doubt about that is written down with it."""
    checkpoint = checkpoint_of(deposit)
    if not deposit.status_ref and checkpoint.phase is not Phase.OPEN:
        deposit = with_checkpoint(deposit, checkpoint)
    return replace(deposit, status=DepositStatus.FAILED, message=reason)
