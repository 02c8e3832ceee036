"""Turning what a repository said into a Deposit's status and its copy."""

from collections.abc import Callable
from dataclasses import replace

from ..errors import LeaseLostError
from ..model import (
    MAX_REF_LENGTH,
    Checkpoint,
    Deposit,
    DepositStatus,
    Phase,
    Receipt,
    SentStatus,
    Submission,
    is_checkpoint,
)
from ..policies.custody import NEEDS_ATTENTION, with_checkpoint
from .claim import Claim
from .copies import record_copy
from .ledger import change_deposit
from .services import Services

DELIVERED: dict[Phase, SentStatus] = {
    Phase.SUBMITTED: DepositStatus.SUBMITTED,
    Phase.ACCEPTED: DepositStatus.ACCEPTED,
    Phase.REJECTED: DepositStatus.REJECTED,
}
_PHASES = {status: phase for phase, status in DELIVERED.items()}


def record_delivery(claim: Claim, receipt: Receipt) -> None:
    """First the fact of delivery, after which the Deposit cannot fail; then the copy; then the status."""
    if claim.checkpoint.phase is not _PHASES[receipt.status]:
        claim.note(lambda old: replace(old, phase=_PHASES[receipt.status]), patient=True)
    copy = record_copy(claim.services.store, claim.submission, claim.deposit, receipt, confirm=claim.confirm)
    claim.end(_sent(claim.services, receipt, copy.id), url=copy.access_url)


def record_news(services: Services, submission: Submission, deposit: Deposit, receipt: Receipt) -> bool:
    """Apply word from outside an attempt: a status check, a result mail, an operator's decision.

    False if the Deposit has changed since it was read, or somebody is working on it.
    """

    def unchanged(found: Deposit) -> bool:
        same = replace(found, version=deposit.version, message=deposit.message) == deposit
        return same and not services.is_held(found)

    if deposit.status is DepositStatus.SUBMITTED or (
        deposit.status_ref and not is_checkpoint(deposit.status_ref)
    ):
        # Asking takes time, and the copy is written first, with no version to stop a verdict that is too late.
        if receipt.status is not DepositStatus.SUBMITTED and not unchanged(
            services.store.deposit(deposit.id)
        ):
            return False
        copy = record_copy(services.store, submission, deposit, receipt)
        change = _sent(services, receipt, copy.id)
        return change_deposit(
            services, submission, deposit, change, precondition=unchanged, url=copy.access_url
        ).ok

    def delivered(found: Deposit) -> Deposit:
        return replace(
            with_checkpoint(found, Checkpoint(phase=_PHASES[receipt.status])), status=None, message=None
        )

    claim = Claim(services, submission, deposit)
    try:
        with claim.taken(unchanged, delivered):
            record_delivery(claim, receipt)
    except LeaseLostError:
        return False
    return True


def _sent(services: Services, receipt: Receipt, copy_id: str) -> Callable[[Deposit], Deposit]:
    ref, message, attention = receipt.ref, receipt.message, receipt.needs_attention
    if ref and (len(ref) > MAX_REF_LENGTH or is_checkpoint(ref)):
        ref, message, attention = (
            None,
            f"its reference cannot be stored, so it cannot be followed up: {ref}",
            True,
        )
    if attention:
        message = NEEDS_ATTENTION + (message or "the repository reports a state that a person must look at")
    words = services.words(message) if message else None

    def change(deposit: Deposit) -> Deposit:
        kept = None if is_checkpoint(deposit.status_ref) else deposit.status_ref
        return replace(deposit, status=receipt.status, status_ref=ref or kept, message=words, copy_id=copy_id)

    return change
