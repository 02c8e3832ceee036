"""What an unsent Deposit's checkpoint means, and what becomes of it when an attempt ends badly."""

from dataclasses import replace
from datetime import datetime, timedelta

from ..errors import DepositError, MalformedError, PassingError, UnknownOutcomeError
from ..model import Checkpoint, Deposit, DepositStatus, Phase, Submission
from .rules import Rules

UNKNOWN_OUTCOME = "Outcome unknown: "
NEEDS_ATTENTION = "Needs attention: "


def checkpoint_of(deposit: Deposit) -> Checkpoint:
    """Also reads what the Java service left: only `retry` and a bare `failed` show that it did not deliver."""
    try:
        checkpoint = Checkpoint.decode(deposit.status_ref)
    except MalformedError:
        return Checkpoint(phase=Phase.UNDECIDED, attempt=1)
    if checkpoint is not None:
        return checkpoint
    bare = not deposit.status_ref and deposit.copy_id is None
    never_sent = bare and deposit.status in (DepositStatus.RETRY, DepositStatus.FAILED)
    return Checkpoint(phase=Phase.OPEN if never_sent else Phase.UNDECIDED, attempt=1)


def with_checkpoint(deposit: Deposit, checkpoint: Checkpoint) -> Deposit:
    return replace(deposit, status_ref=checkpoint.encode())


def is_void(deposit: Deposit) -> bool:
    return checkpoint_of(deposit).phase is Phase.VOID


def is_undecided(deposit: Deposit) -> bool:
    """Failed, although the repository may hold it."""
    return deposit.status is DepositStatus.FAILED and checkpoint_of(deposit).phase is not Phase.OPEN


def unknown_outcome(reason: str) -> str:
    return (
        f"{UNKNOWN_OUTCOME}{reason.rstrip('.')}. The repository may have received this submission, so please do "
        "not submit it again; an operator will check."
    )


def after_error(
    deposit: Deposit, error: DepositError, reason: str, submission: Submission, rules: Rules, now: datetime
) -> Deposit:
    """The Deposit with its claim given up, and either due again or failed."""
    checkpoint = replace(checkpoint_of(deposit), owner=None, until=None, firm=False)
    if isinstance(error, PassingError):
        ended = rules.window_ended(submission, now, checkpoint.attempt)
        if checkpoint.phase.delivered or (rules.retry_enabled and not ended):
            asked = min(error.retry_after or timedelta(), rules.window)
            wait = max(asked, rules.wait_after(checkpoint.attempt, deposit.id))
            waiting = with_checkpoint(deposit, replace(checkpoint, until=now + wait, firm=bool(asked)))
            message = f"Attempt {checkpoint.attempt} did not finish and will be repeated: {reason}"
            return replace(waiting, status=DepositStatus.RETRY, message=message)
        reason = f"gave up after attempt {checkpoint.attempt}: {reason}"
    if isinstance(error, UnknownOutcomeError):
        checkpoint = replace(checkpoint, phase=Phase.UNDECIDED)
    message = reason if checkpoint.phase is Phase.OPEN else unknown_outcome(reason)
    return replace(with_checkpoint(deposit, checkpoint), status=DepositStatus.FAILED, message=message)
