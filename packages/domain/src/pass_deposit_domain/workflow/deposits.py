"""The life of a Deposit: claim it, assemble, send, record the receipt, and later ask how it stands."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from ..errors import (
    DepositError,
    LeaseLostError,
    MalformedError,
    NotFoundError,
    PassingError,
    PermanentError,
    StoreError,
)
from ..model import (
    NIHMS_ID,
    NIHMS_PACKAGE,
    AttemptEnded,
    Checkpoint,
    Deposit,
    DepositStatus,
    Phase,
    Receipt,
    Submission,
)
from ..model.deposit_submission import short_id
from ..policies.custody import NEEDS_ATTENTION, after_error, checkpoint_of, unknown_outcome, with_checkpoint
from ..policies.eligibility import is_deployment_test, is_ours
from ..policies.embargo import require_embargo_kept
from ..ports import Content, LoosePackage, Package, Target
from .builder import build_submission
from .claim import Claim
from .error_handler import ResourceError, handle_error
from .ledger import Standing, change_deposit, settle
from .receipts import DELIVERED, record_delivery, record_news
from .services import Services, label
from .submissions import Due
from .twins import stands_alone

PAUSED = "Waiting: an operator has paused deposits to this repository."


@dataclass(frozen=True, slots=True)
class Progress:
    standing: Standing | None = None
    """The submission afterwards, if anything was done."""
    again_at: datetime | None = None
    """When another call is worth making."""
    unanswered: bool = False
    """The repository was to be asked how it stands, and could not be reached."""


def advance_deposit(
    services: Services, deposit_id: str, *, hurry: bool = False, seen: Deposit | None = None
) -> Progress:
    """Do what the Deposit's stored state calls for. `hurry` does not wait out our own back-off.

    `seen` is `Due.seen`. It may be stale, since the first thing done with it is a versioned write.
    Only a `StoreError` gets out, and then calling again is always safe.
    """
    untouched = seen is not None and seen.unsent and checkpoint_of(seen) == Checkpoint(owed=True)
    try:
        deposit = seen if seen and untouched else services.store.deposit(deposit_id)
    except NotFoundError:
        return Progress()
    if deposit.unsent and (later := services.not_before(deposit, hurry=hurry)):
        return Progress(again_at=later)
    submission = services.store.submission(deposit.submission_id)
    again_at = None
    if deposit.unsent and is_ours(submission):
        again_at = _advance_unsent(services, submission, deposit, hurry)
    elif deposit.status is DepositStatus.SUBMITTED and not _ask(services, submission, deposit):
        return Progress(settle(services, submission), unanswered=True)
    return Progress(settle(services, submission), again_at)


def notice_deposit(services: Services, deposit_id: str) -> list[Due]:
    """Answer a message about a Deposit without touching any repository: that is work for `advance_deposit`."""
    try:
        deposit = services.store.deposit(deposit_id)
    except NotFoundError:
        return []  # A twin's messages outlive it.
    if deposit.unsent and services.not_before(deposit):
        return []
    submission = services.store.submission(deposit.submission_id)
    if deposit.unsent:
        return [Due(deposit.id, submission.id, label(submission, deposit))]
    settle(services, submission, just_read=True)
    # A flagged Deposit quotes its repository. If those words varied, each check would bring the next message.
    flagged = (deposit.message or "").startswith(NEEDS_ATTENTION)
    if deposit.status is DepositStatus.SUBMITTED and can_be_asked(deposit) and not flagged:
        return [Due(deposit.id, submission.id, label(submission, deposit), sent=True)]
    return []


def _advance_unsent(
    services: Services, submission: Submission, deposit: Deposit, hurry: bool
) -> datetime | None:
    try:
        Checkpoint.decode(deposit.status_ref)
    except MalformedError as error:
        services.notice(f"left alone, because {error}", submission, deposit)
        return None
    phase, target = checkpoint_of(deposit).phase, target_of(services, submission, deposit)

    def claimable(found: Deposit) -> bool:
        workable = checkpoint_of(found).phase not in (Phase.VOID, Phase.UNDECIDED)
        return found.unsent and workable and not services.not_before(found, hurry=hurry)

    if phase is Phase.VOID:
        services.store.delete_deposit(deposit.id)
    elif phase is Phase.UNDECIDED:
        reason = unknown_outcome("an earlier deposit service began this deposit and recorded no result")
        handle_error(services, ResourceError(reason, submission, deposit))
    elif target is not None and target.paused:
        in_time = not services.rules.window_ended(submission, services.clock.now())
        with suppress(NotFoundError):
            change_deposit(
                services, submission, deposit, lambda each: _paused(each, in_time), precondition=claimable
            )
    else:
        claim = Claim(services, submission, deposit)
        receipt = None
        with suppress(LeaseLostError), claim.taken(claimable):
            if claim.committing or stands_alone(claim):
                receipt = _attempt(claim, target)
        if receipt is not None and receipt.ask_after is not None:
            return services.clock.now() + receipt.ask_after
        return services.not_before(claim.deposit) if claim.deposit.unsent else None
    return None


def _paused(deposit: Deposit, in_time: bool) -> Deposit:
    """A pause does not use up the time for retries, and does not bring it back either."""
    checkpoint = checkpoint_of(deposit)
    held = replace(checkpoint, owner=None, until=None, firm=False, owed=checkpoint.owed or in_time)
    return replace(with_checkpoint(deposit, held), message=PAUSED)


def _attempt(claim: Claim, target: Target | None) -> Receipt | None:
    services, submission = claim.services, claim.submission
    started, attempt = services.clock.now(), claim.checkpoint.attempt
    receipt = None
    try:
        receipt = _recall(claim, target) if claim.checkpoint.phase.delivered else _send(claim, target)
    except LeaseLostError:
        raise
    except Exception as cause:
        error = _sorted(claim, cause)
        reason, now = services.words(error), services.clock.now()
        claim.end(lambda deposit: after_error(deposit, error, reason, submission, services.rules, now))
    else:
        try:
            record_delivery(claim, receipt)
        except LeaseLostError:
            # If the next holder cannot ask the repository, this line is all that an operator has to go on.
            where = receipt.url or receipt.ref or "the repository"
            services.notice(f"it reached {where}, but is no longer ours to record", submission, claim.deposit)
            raise
    services.emit(
        AttemptEnded(
            submission=submission.id,
            deposit=claim.deposit.id,
            repository=label(submission, claim.deposit),
            attempt=attempt,
            status=claim.deposit.status or DepositStatus.RETRY,
            seconds=(services.clock.now() - started).total_seconds(),
            bytes_read=claim.bytes_read,
            message=claim.deposit.message,
        )
    )
    return receipt


def _send(claim: Claim, target: Target | None) -> Receipt:
    services, submission = claim.services, claim.submission
    ended = services.rules.window_ended(submission, services.clock.now(), claim.checkpoint.attempt - 1)
    if ended and not (claim.was_owed or claim.committing):
        last = (claim.deposit.message or "").partition(": ")[2] or "the repository could not be reached"
        raise PermanentError(f"gave up, as the time for retries has ended: {last}")
    if services.rules.skip_test_deposits and is_deployment_test(submission):
        url = f"https://devnull-fake-url/handle/{short_id(claim.deposit.id)}"
        note = "A deployment test: nothing was sent."
        return Receipt(status=DepositStatus.ACCEPTED, url=url, external_ids=(url,), message=note)
    if submission.repository(claim.deposit.repository_id) is None:
        raise PermanentError("the submission no longer names this repository")
    if target is None:
        raise PermanentError(
            f"the repository {label(submission, claim.deposit)!r} has no entry in repositories.json"
        )
    package = assemble(services, submission, target, claim)
    for warning in package.submission.warnings:
        services.notice(warning, submission, claim.deposit)
    return target.transport.send(package, claim)


def _recall(claim: Claim, target: Target | None) -> Receipt:
    """It was delivered, and the receipt was lost. The transport gives it again; failing that, we know enough."""
    known = Receipt(status=DELIVERED[claim.checkpoint.phase])
    try:
        if target is not None:
            package = assemble(claim.services, claim.submission, target, claim)
            known = replace(known, ref=reference_of(package))
            if claim.token:
                return target.transport.send(package, claim)
    except PassingError:
        raise
    except DepositError as error:
        return replace(known, message=f"Delivered, but its details could not be fetched again: {error}")
    return known


def _sorted(claim: Claim, cause: Exception) -> DepositError:
    if isinstance(cause, DepositError):
        return cause
    if isinstance(cause, StoreError):
        return PassingError(f"the records could not be read or written: {cause}")
    # Nobody has vouched for this text, so it goes to the log alone.
    claim.services.notice("an attempt met a fault in the code", claim.submission, claim.deposit, cause)
    return PassingError(f"an internal error ({type(cause).__name__}); the log has the details")


def _ask(services: Services, submission: Submission, deposit: Deposit) -> bool:
    """False if it has to be asked again."""
    target = target_of(services, submission, deposit)
    if target is None or target.paused or not can_be_asked(deposit):
        return True
    try:
        receipt = target.transport.ask(deposit.status_ref or "")
    except PassingError as error:
        services.notice(f"its status could not be checked: {error}", submission, deposit)
        return False
    except DepositError as error:
        # The repository was sent it, so `failed` would be false.
        message = f"its status cannot be checked: {error}"
        receipt = Receipt(status=DepositStatus.SUBMITTED, message=message, needs_attention=True)
    except Exception as error:
        services.notice("a status check met a fault in the code", submission, deposit, error)
        return False
    if receipt is not None:
        record_news(services, submission, deposit, receipt)
    return True


def can_be_asked(deposit: Deposit) -> bool:
    """NIHMS answers only by mail and through the NIHMS loader."""
    return bool(deposit.status_ref) and not (deposit.status_ref or "").startswith((NIHMS_PACKAGE, NIHMS_ID))


def target_of(services: Services, submission: Submission, deposit: Deposit) -> Target | None:
    repository = submission.repository(deposit.repository_id)
    return services.targets.find(repository) if repository else None


def assemble(services: Services, submission: Submission, target: Target, content: Content) -> Package:
    model = build_submission(submission, services.store.files_of(submission.id))
    today = services.clock.now().date()
    require_embargo_kept(model.metadata, target, today)
    return target.assembler.assemble(model, content, today)


def reference_of(package: Package) -> str | None:
    return None if isinstance(package, LoosePackage) else package.metadata.reference
