"""Which submissions are ours to deposit, and where."""

from ..model import AggregateStatus, IntegrationType, Repository, Source, Submission

TEST_GRANT = "PASS_E2E_TEST_GRANT"


def is_ours(submission: Submission) -> bool:
    """The NIHMS loader records submissions that were made elsewhere, with the source `other`."""
    return submission.submitted and submission.source is Source.PASS


def is_eligible(submission: Submission, *, has_deposits: bool) -> bool:
    """A submission that failed before it had any Deposit waits for an operator."""
    if submission.aggregate is AggregateStatus.FAILED:
        return is_ours(submission) and has_deposits
    return is_ours(submission) and submission.aggregate in (
        AggregateStatus.NOT_STARTED,
        AggregateStatus.IN_PROGRESS,
    )


def deposit_targets(submission: Submission) -> list[Repository]:
    distinct = {each.id: each for each in submission.repositories}.values()
    return [each for each in distinct if each.integration_type is not IntegrationType.WEB_LINK]


def is_deployment_test(submission: Submission) -> bool:
    """One real grant makes a submission real."""
    return bool(submission.grants) and all(
        TEST_GRANT in (each.project_name or "") for each in submission.grants
    )
