"""The statuses of PASS, spelt as on pass-core's wire."""

from enum import StrEnum


class DepositStatus(StrEnum):
    """A Deposit that has not been tried yet has no status at all."""

    SUBMITTED = "submitted"
    RETRY = "retry"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    FAILED = "failed"

    @property
    def terminal(self) -> bool:
        return self not in (DepositStatus.SUBMITTED, DepositStatus.RETRY)


class AggregateStatus(StrEnum):
    """`Submission.aggregatedDepositStatus`. `failed` is intermediate: it heals after a retry."""

    NOT_STARTED = "not-started"
    IN_PROGRESS = "in-progress"
    FAILED = "failed"
    ACCEPTED = "accepted"
    REJECTED = "rejected"

    @property
    def terminal(self) -> bool:
        return self in (AggregateStatus.ACCEPTED, AggregateStatus.REJECTED)


OPEN_AGGREGATES = tuple(each for each in AggregateStatus if not each.terminal)


class CopyStatus(StrEnum):
    """Only the NIHMS loader writes `accepted` and `stalled`."""

    ACCEPTED = "accepted"
    IN_PROGRESS = "in-progress"
    STALLED = "stalled"
    COMPLETE = "complete"
    REJECTED = "rejected"

    @property
    def terminal(self) -> bool:
        return self in (CopyStatus.COMPLETE, CopyStatus.REJECTED)


class SubmissionStatus(StrEnum):
    """What the researcher sees. This service writes only the last three."""

    DRAFT = "draft"
    MANUSCRIPT_REQUIRED = "manuscript-required"
    APPROVAL_REQUESTED = "approval-requested"
    CHANGES_REQUESTED = "changes-requested"
    CANCELLED = "cancelled"
    SUBMITTED = "submitted"
    NEEDS_ATTENTION = "needs-attention"
    COMPLETE = "complete"
