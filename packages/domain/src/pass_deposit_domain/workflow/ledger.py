"""Changing Deposits and Submissions through the CRI, and announcing each change of status."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

from ..critical import Critical, CriticalResult
from ..errors import NotFoundError
from ..model import (
    Deposit,
    DepositStatusChanged,
    RepositoryCopy,
    Submission,
    SubmissionStatusChanged,
)
from ..policies.aggregation import aggregate_status, submission_status
from .builder import submitter_of, title_of
from .copy_repair import repair_copies
from .services import Services, label


@dataclass(frozen=True, slots=True)
class Standing:
    """A submission with all that its statuses are computed from."""

    submission: Submission
    deposits: Sequence[Deposit]
    copies: Sequence[RepositoryCopy]


def read_standing(services: Services, submission: Submission) -> Standing:
    deposits = services.store.deposits_of(submission.id)
    copies = services.store.copies_of(submission.publication.id) if submission.publication else None
    if copies is None:
        copies = [services.store.copy(each.copy_id) for each in deposits if each.copy_id]
    return Standing(submission, deposits, copies)


def change_deposit(
    services: Services,
    submission: Submission,
    seen: Deposit,
    change: Callable[[Deposit], Deposit],
    *,
    precondition: Callable[[Deposit], bool],
    url: str | None = None,
) -> CriticalResult[Deposit]:
    result = Critical(
        locks=services.locks,
        resource=("deposit", seen.id),
        read=lambda: services.store.deposit(seen.id),
        write=services.store.update_deposit,
        shows=lambda found, wanted: replace(found, version=wanted.version) == wanted,
    ).perform(change, precondition=precondition, seen=seen)
    before, after = result.before, result.after
    if before.status is not after.status:
        services.emit(
            DepositStatusChanged(
                id=f"deposit/{after.id}/{after.version}",
                at=services.clock.now(),
                deposit=after.id,
                repository=label(submission, after),
                previous=before.status,
                status=after.status,
                message=after.message,
                url=url,
                **_about(submission),
            )
        )
    return result


def change_submission(
    services: Services,
    seen: Submission,
    change: Callable[[Submission], Submission],
    *,
    precondition: Callable[[Submission], bool],
    message: str | None = None,
) -> CriticalResult[Submission]:
    result = Critical(
        locks=services.locks,
        resource=("submission", seen.id),
        read=lambda: services.store.submission(seen.id),
        write=services.store.update_submission,
        shows=_same_statuses,
    ).perform(change, precondition=precondition, seen=seen)
    _announce(services, result.before, result.after, message)
    return result


def settle(services: Services, submission: Submission, *, just_read: bool = False) -> Standing:
    """Repair the submission's copies, and recompute its two statuses.

    The submission is read before its Deposits, so a write that rests on stale Deposits conflicts with any
    that another instance made from fresher ones.
    """
    store = services.store

    def relink(deposit: Deposit, copy: RepositoryCopy) -> None:
        change_deposit(
            services,
            submission,
            deposit,
            lambda each: replace(each, copy_id=copy.id),
            precondition=lambda each: each.copy_id == deposit.copy_id,
        )

    with services.locks.hold(("submission", submission.id)):
        standing = read_standing(services, submission)
        try:
            repaired = repair_copies(store, standing.deposits, standing.copies, relink)
        except NotFoundError:
            repaired = True  # by another instance, just now
        if repaired:
            standing = read_standing(services, submission)
        if _recomputed(standing) == standing:
            current = submission if just_read else store.submission(submission.id)
            if current.version == submission.version:
                return standing
            standing = read_standing(services, current)
            if _recomputed(standing) == standing:
                return standing
        result = Critical(
            locks=services.locks,
            resource=("submission", submission.id),
            read=lambda: read_standing(services, store.submission(submission.id)),
            write=lambda before, after: replace(
                after, submission=store.update_submission(before.submission, after.submission)
            ),
            shows=lambda found, wanted: _same_statuses(found.submission, wanted.submission),
        ).perform(_recomputed, seen=standing)
    _announce(services, result.before.submission, result.after.submission, None)
    return result.after


def _recomputed(standing: Standing) -> Standing:
    submission, deposits = standing.submission, standing.deposits
    aggregate = aggregate_status(submission, deposits)
    status = submission_status(submission, deposits, standing.copies)
    return replace(standing, submission=replace(submission, aggregate=aggregate, status=status))


def _same_statuses(one: Submission, other: Submission) -> bool:
    return (one.aggregate, one.status) == (other.aggregate, other.status)


def _announce(services: Services, before: Submission, after: Submission, message: str | None) -> None:
    if not _same_statuses(before, after):
        services.emit(
            SubmissionStatusChanged(
                id=f"submission/{after.id}/{after.version}",
                at=services.clock.now(),
                previous=before.aggregate,
                status=after.aggregate,
                submission_status=after.status,
                message=message,
                **_about(after),
            )
        )


class _About(TypedDict):
    submission: str
    title: str | None
    submitter_name: str | None
    submitter_email: str | None


def _about(submission: Submission) -> _About:
    submitter = submitter_of(submission)
    return _About(
        submission=submission.id,
        title=(title_of(submission) or "")[:1000] or None,
        submitter_name=submitter.name[:200] or None if submitter else None,
        submitter_email=submitter.email if submitter else None,
    )
