"""Making sure that a claimed Deposit is the only one of its kind before it is sent."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from ..errors import NotFoundError
from ..model import Checkpoint, Deposit, Phase, Submission
from ..policies.custody import is_void, with_checkpoint
from ..policies.twins import Twin, judge_twin
from .claim import Claim
from .ledger import change_deposit
from .services import Services

_WAIT_FOR_TWIN = timedelta(seconds=2)


def stands_alone(claim: Claim) -> bool:
    """If not, the claim is over: the Deposit has been removed, or handed back for a moment."""
    services, ours = claim.services, claim.deposit
    for twin in twins_of(services, ours):
        verdict = judge_twin(ours, twin, twin_is_held=services.is_held(twin))
        if verdict is Twin.GIVE_WAY:
            claim.end(_void)
            services.store.delete_deposit(ours.id)
            return False
        if verdict is Twin.WAIT or not remove_twin(services, claim.submission, twin):
            claim.release(_WAIT_FOR_TWIN)
            return False
    return True


def twins_of(services: Services, deposit: Deposit) -> list[Deposit]:
    siblings = services.store.deposits_of(deposit.submission_id)
    return [
        each for each in siblings if each.repository_id == deposit.repository_id and each.id != deposit.id
    ]


def remove_twin(services: Services, submission: Submission, twin: Deposit) -> bool:
    """False if it has changed since it was read."""
    with suppress(NotFoundError):
        if not is_void(twin):
            unchanged = change_deposit(
                services, submission, twin, _void, precondition=lambda each: each == twin or is_void(each)
            )
            if not unchanged.ok:
                return False
        services.store.delete_deposit(twin.id)
    return True


def _void(deposit: Deposit) -> Deposit:
    voided = with_checkpoint(deposit, Checkpoint(phase=Phase.VOID))
    return voided if deposit.unsent else replace(voided, status=None)
