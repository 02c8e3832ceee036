"""Applying NIHMS's result mail. Mail never makes a Deposit `accepted`: the NIHMS loader does, much later."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

from ..errors import DepositError, NotFoundError
from ..model import NIHMS_ID, NIHMS_PACKAGE, Deposit, DepositStatus, Phase, Receipt
from ..model.deposit_submission import short_id
from ..policies.custody import checkpoint_of
from ..ports import Mailbox, PackageResult, Verdict
from .deposits import assemble, reference_of, target_of
from .ledger import settle
from .receipts import record_news
from .services import Services

_DECIDED = (DepositStatus.ACCEPTED, DepositStatus.REJECTED)


def read_result_mail(services: Services, mailbox: Mailbox) -> int:
    """Returns the number of mails that were finished. One with a row that cannot be stored yet stays unread."""

    @cache
    def unrecorded() -> Sequence[Deposit]:
        found = services.store.find_deposits(statuses=(None, DepositStatus.RETRY, DepositStatus.FAILED))
        return [each for each in found if checkpoint_of(each).phase not in (Phase.OPEN, Phase.VOID)]

    finished = 0
    for mail in mailbox.unread():
        stored = [_store(services, result, unrecorded) for result in mail.results]
        if mail.problem:
            services.notice(f"a NIHMS mail was left unread: {mail.problem}")
        elif all(stored):
            mailbox.mark_read(mail)
            finished += 1
    return finished


def _store(services: Services, result: PackageResult, unrecorded: Callable[[], Sequence[Deposit]]) -> bool:
    """A second repository may have been given a package of the same name, so a decided Deposit comes last."""
    store, receipt = services.store, _receipt(result)
    early = unrecorded()  # Read first, so that a Deposit recorded between the two searches is in one of them.
    named = list(store.find_deposits(ref=NIHMS_PACKAGE + result.package_id))
    waiting = [each for each in named if each.status not in _DECIDED]
    try:
        if not waiting and _is_repeat(services, receipt):
            return True
        waiting = waiting or [each for each in early if _sent_as(services, each, result.package_id)]
        if waiting:
            stored = [_apply(services, each, receipt) for each in waiting]
            return all(stored)
        if named:
            return _agrees(services, named, result)
    except NotFoundError as error:
        services.notice(f"a NIHMS mail was left unread, as a record of its deposit is gone: {error}")
        return False
    services.notice(f"a NIHMS mail was left unread, as no deposit waits for its package: {result.text}")
    return False


def _is_repeat(services: Services, receipt: Receipt) -> bool:
    """Once a success is stored, the manuscript id stands where the package name was."""
    if not (receipt.ref or "").startswith(NIHMS_ID):
        return False
    deposits = list(services.store.find_deposits(ref=receipt.ref))
    for deposit in deposits:
        settle(services, services.store.submission(deposit.submission_id), just_read=True)
    return bool(deposits)


def _apply(services: Services, deposit: Deposit, receipt: Receipt) -> bool:
    submission = services.store.submission(deposit.submission_id)
    stored = record_news(services, submission, deposit, receipt)
    settle(services, submission)
    return stored


def _agrees(services: Services, decided: Sequence[Deposit], result: PackageResult) -> bool:
    """Mail never changes a terminal status. One that contradicts it is for a person to read."""
    refused = result.verdict is Verdict.REFUSED
    deposit = min(decided, key=lambda each: each.status is not DepositStatus.REJECTED)
    submission = services.store.submission(deposit.submission_id)
    settle(services, submission, just_read=True)
    agrees = result.verdict is not Verdict.UNKNOWN and (deposit.status is DepositStatus.REJECTED) == refused
    if not agrees:
        services.notice(f"it is {deposit.status}, yet NIHMS wrote: {result.text}", submission, deposit)
    return agrees


def _sent_as(services: Services, deposit: Deposit, package_id: str) -> bool:
    """A package has the same name on every attempt, so the name can be worked out again."""
    if package_id.endswith("_" + short_id(deposit.submission_id)):
        submission = services.store.submission(deposit.submission_id)
        if target := target_of(services, submission, deposit):
            with suppress(DepositError):
                package = assemble(services, submission, target, services.content)
                return reference_of(package) == NIHMS_PACKAGE + package_id
    return False


def _receipt(result: PackageResult) -> Receipt:
    package = NIHMS_PACKAGE + result.package_id
    if result.verdict is Verdict.REFUSED:
        return Receipt(status=DepositStatus.REJECTED, ref=package, message=result.text)
    if result.verdict is Verdict.UNKNOWN or not result.manuscript_id:
        message = f"NIHMS wrote: {result.text}"
        return Receipt(status=DepositStatus.SUBMITTED, ref=package, message=message, needs_attention=True)
    message = f"Accepted by the NIHMS workflow. NIHMS-ID: {result.manuscript_id}"
    if result.verdict is not Verdict.RECEIVED:
        message += f". NIHMS added: {result.text}"
    return Receipt(status=DepositStatus.SUBMITTED, ref=NIHMS_ID + result.manuscript_id, message=message)
