"""Applying NIHMS's result mail. Mail never makes a Deposit `accepted`: the NIHMS loader does, much later."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

from ..errors import DepositError
from ..model import NIHMS_ID, NIHMS_PACKAGE, Deposit, DepositStatus, Phase, Receipt
from ..model.deposit_submission import short_id
from ..policies.custody import checkpoint_of
from ..ports import Mailbox, PackageResult, Verdict
from .deposits import assemble, reference_of, target_of
from .ledger import settle
from .receipts import record_news
from .services import Services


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
    store, receipt = services.store, _receipt(result)
    deposits = list(store.find_deposits(ref=NIHMS_PACKAGE + result.package_id))
    if not deposits and result.manuscript_id:
        deposits = list(store.find_deposits(ref=NIHMS_ID + result.manuscript_id))
        for deposit in deposits:
            settle(services, store.submission(deposit.submission_id), just_read=True)
        if deposits:
            return True
    deposits = deposits or [each for each in unrecorded() if _sent_as(services, each, result.package_id)]
    if not deposits:
        services.notice(f"a NIHMS mail was left unread, as no deposit waits for its package: {result.text}")
    return bool(deposits) and all([_apply(services, each, result, receipt) for each in deposits])  # noqa: C419


def _apply(services: Services, deposit: Deposit, result: PackageResult, receipt: Receipt) -> bool:
    submission = services.store.submission(deposit.submission_id)
    if deposit.status in (DepositStatus.ACCEPTED, DepositStatus.REJECTED):
        stored = (deposit.status is DepositStatus.REJECTED) == (result.verdict is Verdict.REFUSED)
        if not stored:
            services.notice(f"it is {deposit.status}, yet NIHMS wrote: {result.text}", submission, deposit)
    else:
        stored = record_news(services, submission, deposit, receipt)
    settle(services, submission)
    return stored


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
