"""What is stuck, and why."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from functools import lru_cache

from ..errors import NotFoundError
from ..model import (
    NIHMS_ID,
    AggregateStatus,
    CopyStatus,
    Deposit,
    DepositStatus,
    Phase,
    Submission,
    is_checkpoint,
)
from ..model.status import OPEN_AGGREGATES
from ..policies.aggregation import leading_deposits
from ..policies.custody import NEEDS_ATTENTION, checkpoint_of, is_undecided
from ..policies.eligibility import deposit_targets, is_ours
from .deposits import PAUSED, can_be_asked
from .services import Services, label
from .submissions import why_it_cannot_start


class Trouble(StrEnum):
    FAILED = "failed"
    INTERRUPTED = "interrupted"
    """Failed with an unknown outcome that the transport can still find out."""
    UNDECIDED = "undecided"
    UNSENT = "unsent"
    PAUSED = "paused"
    UNCONFIRMED = "unconfirmed"
    """Sent, and the repository, which can be asked, has not taken it."""
    UNANSWERED = "unanswered"
    """Sent to a repository that cannot be asked, which has not taken it."""
    SUBMISSION_FAILED = "submission-failed"
    NOT_STARTED = "not-started"


@dataclass(frozen=True, slots=True, kw_only=True)
class Concern:
    trouble: Trouble
    submission_id: str
    deposit_id: str | None = None
    repository: str | None = None
    age: timedelta | None
    """Since it was submitted, which is the only time that PASS keeps."""
    reason: str


def concerns(services: Services) -> Iterator[Concern]:
    submission_of = lru_cache(64)(services.store.submission)
    statuses = (None, DepositStatus.RETRY, DepositStatus.SUBMITTED, DepositStatus.FAILED)
    for deposit in services.store.find_deposits(statuses=statuses):
        try:
            submission = submission_of(deposit.submission_id)
        except NotFoundError:
            continue
        if concern := deposit_concern(services, submission, deposit):
            yield concern
    for submission in services.store.find_submissions(aggregates=OPEN_AGGREGATES):
        if concern := submission_concern(services, submission):
            yield concern


def deposit_concern(services: Services, submission: Submission, deposit: Deposit) -> Concern | None:
    age, message = _age(services, submission), deposit.message or ""
    phase = checkpoint_of(deposit).phase
    if deposit.status is DepositStatus.FAILED and (deposit.status_ref or "").startswith(NIHMS_ID):
        # The NIHMS loader writes `failed` for a manuscript that NIHMS holds, so sending it again is no mend.
        trouble, reason = Trouble.UNANSWERED, "NIHMS has the manuscript and reports it as non-compliant"
    elif deposit.status is DepositStatus.FAILED:
        unknown = Trouble.UNDECIDED if phase is Phase.UNDECIDED else Trouble.INTERRUPTED
        trouble = unknown if is_undecided(deposit) else Trouble.FAILED
        reason = message or "no reason was recorded"
    elif deposit.unsent and phase is Phase.UNDECIDED and is_ours(submission):
        trouble, reason = Trouble.UNDECIDED, "another deposit service began it and recorded no result"
        if is_checkpoint(deposit.status_ref):
            reason = "its checkpoint is damaged, or a newer release wrote it"
    elif deposit.unsent and is_ours(submission) and _over(age, services.rules.unsent_overdue):
        trouble, reason = (
            Trouble.PAUSED if message == PAUSED else Trouble.UNSENT,
            message or "it has not been sent",
        )
    elif deposit.status is DepositStatus.SUBMITTED and (
        message.startswith(NEEDS_ATTENTION) or _over(age, services.rules.sent_overdue)
    ):
        trouble = Trouble.UNCONFIRMED if can_be_asked(deposit) else Trouble.UNANSWERED
        reason = message.removeprefix(NEEDS_ATTENTION) or "it was sent, and the repository has not decided"
    else:
        return None
    # The NIHMS loader completes the copy and may leave the Deposit as it was for good.
    with suppress(NotFoundError):
        if deposit.copy_id and services.store.copy(deposit.copy_id).status is CopyStatus.COMPLETE:
            return None
    return Concern(
        trouble=trouble,
        submission_id=submission.id,
        deposit_id=deposit.id,
        repository=label(submission, deposit),
        age=age,
        reason=reason,
    )


def submission_concern(services: Services, submission: Submission) -> Concern | None:
    age, failed = _age(services, submission), submission.aggregate is AggregateStatus.FAILED
    resting = submission.aggregate is None or submission.aggregate.terminal
    if resting or not is_ours(submission) or not (failed or _over(age, services.rules.unsent_overdue)):
        return None
    present = leading_deposits(services.store.deposits_of(submission.id))
    if failed and not present:
        reason = why_it_cannot_start(services, submission) or "it could not be started then, but can be now"
        return Concern(trouble=Trouble.SUBMISSION_FAILED, submission_id=submission.id, age=age, reason=reason)
    lacking = [each.label for each in deposit_targets(submission) if each.id not in present]
    if lacking or not present:
        reason = f"it has no deposit for {', '.join(lacking)}" if lacking else "it was never processed"
        return Concern(trouble=Trouble.NOT_STARTED, submission_id=submission.id, age=age, reason=reason)
    return None


def oldest_unsent_age(services: Services) -> timedelta:
    oldest = timedelta()
    unsent = services.store.find_deposits(statuses=(None, DepositStatus.RETRY))
    for submission_id in {each.submission_id for each in unsent}:
        with suppress(NotFoundError):
            submission = services.store.submission(submission_id)
            if is_ours(submission):
                oldest = max(oldest, _age(services, submission) or timedelta())
    return oldest


def _age(services: Services, submission: Submission) -> timedelta | None:
    """The date comes from the clock of the researcher's browser, which may be ahead."""
    if submission.submitted_at is None:
        return None
    return max(services.clock.now() - submission.submitted_at, timedelta())


def _over(age: timedelta | None, limit: timedelta) -> bool:
    return age is None or age >= limit
