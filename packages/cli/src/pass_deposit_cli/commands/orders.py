"""`retry`, `refresh` and `resolve`: an operator's orders about deposits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from urllib.parse import quote, urlsplit

import structlog

from pass_deposit_adapters.config.repositories import Repositories
from pass_deposit_domain.errors import NotFoundError, RefusedError
from pass_deposit_domain.model import AggregateStatus, Deposit, DepositStatus, Submission
from pass_deposit_domain.policies.custody import is_void
from pass_deposit_domain.policies.eligibility import is_ours
from pass_deposit_domain.ports import Store
from pass_deposit_domain.workflow import (
    Due,
    Services,
    read_standing,
    reopen_deposit,
    reopen_submission,
    resolve_deposit,
)
from pass_deposit_domain.workflow.deposits import can_be_asked, target_of
from pass_deposit_domain.workflow.orders import why_not_retry
from pass_deposit_domain.workflow.services import label

from ..batch import batch
from ..invocation import Exit, Invocation, UsageError
from ..names import find_record, split_names
from ..report import show, summarise

_Objection = Callable[[Deposit], str | None]


@dataclass(slots=True)
class _Chosen:
    deposits: dict[str, Deposit] = field(default_factory=dict)
    submissions: list[Submission] = field(default_factory=list)
    """Named, or failed before they had any Deposit."""
    passed_over: list[tuple[Deposit, str]] = field(default_factory=list)
    """Named, directly or by their submission, although the order does not apply to them."""

    def consider(self, deposit: Deposit, objection: _Objection) -> None:
        if reason := objection(deposit):
            self.passed_over.append((deposit, reason))
        else:
            self.deposits[deposit.id] = deposit


def retry(run: Invocation, *, names: Sequence[str], force: bool, dry_run: bool) -> Exit:
    services = run.container.services()
    records = [find_record(services.store, each) for each in split_names(names)]
    if force and not (records and all(isinstance(each, Deposit) for each in records)):
        raise UsageError(
            "--force can deposit an article twice, so it takes only deposits, each named by its id"
        )

    def objection(deposit: Deposit) -> str | None:
        return why_not_retry(deposit, force=force)

    chosen = _named(services.store, records, objection) if records else _all_failed(services.store, objection)
    if dry_run:
        return _list(run, services, chosen, "Nothing would be retried.")
    with batch(run) as work:
        for submission, deposit in _with_submissions(services.store, chosen.deposits.values()):
            try:
                reopen_deposit(work.services, deposit.id, force=force)
            except RefusedError as error:
                chosen.passed_over.append((deposit, str(error)))
            except NotFoundError:
                continue  # a failed twin, removed when the other was reopened
            else:
                work.add(Due(deposit.id, submission.id, label(submission, deposit)))
        for submission in chosen.submissions:
            try:
                reopen_submission(work.services, submission.id)
            except RefusedError as error:
                structlog.get_logger().warning(f"not retried: {error}", submission=submission.id)
            work.add_submissions([services.store.submission(submission.id)])
    for deposit, reason in chosen.passed_over:
        structlog.get_logger().warning(
            f"not retried: {reason}", submission=deposit.submission_id, deposit=deposit.id
        )
        work.include(deposit.submission_id, counting=deposit.id)
    return work.report(whole=False, empty="Nothing to retry.")


def _all_failed(store: Store, objection: _Objection) -> _Chosen:
    """A reopened Deposit has no status, so an order that was cut off finds its own again."""
    chosen = _Chosen()
    for deposit in store.find_deposits(statuses=(DepositStatus.FAILED, DepositStatus.RETRY, None)):
        if not is_void(deposit):
            chosen.consider(deposit, objection)
    failed = store.find_submissions(aggregates=[AggregateStatus.FAILED])
    chosen.submissions = [each for each in failed if is_ours(each) and not store.deposits_of(each.id)]
    return chosen


def refresh(run: Invocation, *, names: Sequence[str], dry_run: bool) -> Exit:
    services = run.container.services()
    records = [find_record(services.store, each) for each in split_names(names)]
    chosen = _named(services.store, records, _why_not_refresh)
    if not records:
        submitted = services.store.find_deposits(statuses=[DepositStatus.SUBMITTED])
        chosen.deposits = {each.id: each for each in submitted if can_be_asked(each)}
    if dry_run:
        return _list(run, services, replace(chosen, submissions=[]), "Nothing would be refreshed.")
    with batch(run) as work:
        for submission, deposit in _with_submissions(services.store, chosen.deposits.values()):
            if (target := target_of(services, submission, deposit)) and not target.paused:
                work.add(Due(deposit.id, submission.id, label(submission, deposit)))
                continue
            why = "is paused" if target else "has no entry in repositories.json"
            chosen.passed_over.append((deposit, f"the repository {label(submission, deposit)!r} {why}"))
            work.troubled = True
    for deposit, reason in chosen.passed_over:
        structlog.get_logger().warning(
            f"not refreshed: {reason}", submission=deposit.submission_id, deposit=deposit.id
        )
        work.include(deposit.submission_id)
    return work.report(whole=False, empty="Nothing to refresh.")


def _why_not_refresh(deposit: Deposit) -> str | None:
    if deposit.status is not DepositStatus.SUBMITTED:
        return f"it is {deposit.status or 'not sent yet'}, and only a submitted deposit can be refreshed"
    return None if can_be_asked(deposit) else "its repository cannot be asked"


def _named(store: Store, records: Sequence[Deposit | Submission], objection: _Objection) -> _Chosen:
    chosen = _Chosen()
    for record in records:
        if isinstance(record, Deposit):
            chosen.consider(record, objection)
            continue
        chosen.submissions.append(record)
        for deposit in store.deposits_of(record.id):
            if deposit.status is not DepositStatus.ACCEPTED:
                chosen.consider(deposit, objection)
    return chosen


def _with_submissions(store: Store, deposits: Iterable[Deposit]) -> Iterator[tuple[Submission, Deposit]]:
    """Fedora lets a submission be deleted from under its Deposits."""
    for each in deposits:
        try:
            submission = store.submission(each.submission_id)
        except NotFoundError as error:
            structlog.get_logger().warning(f"passed over: {error}", deposit=each.id)
        else:
            yield submission, each


def _list(run: Invocation, services: Services, chosen: _Chosen, empty: str) -> Exit:
    store = services.store
    submissions = {each.id: each for each, _ in _with_submissions(store, chosen.deposits.values())}
    submissions |= {each.id: each for each in chosen.submissions if not store.deposits_of(each.id)}
    summaries = []
    for each in submissions.values():
        summary = summarise(services, read_standing(services, each))
        summaries.append(replace(summary, deposits=[d for d in summary.deposits if d.id in chosen.deposits]))
    show(run.terminal, summaries, empty=empty, hint=False)
    return Exit.DONE


def resolve(run: Invocation, *, name: str, accepted: bool, rejected: bool, url: str | None) -> Exit:
    if accepted == rejected:
        raise UsageError("give either --accepted or --rejected")
    if url is not None:
        if rejected:
            raise UsageError("--url goes only with --accepted")
        url = _absolute(url)
    services = run.container.services(targets=Repositories())
    deposit = find_record(services.store, name)
    if not isinstance(deposit, Deposit):
        raise UsageError(
            f"{name} is a submission; `pass-deposit status {name}` shows the ids of its deposits"
        )
    try:
        standing = resolve_deposit(
            services, deposit.id, DepositStatus.ACCEPTED if accepted else DepositStatus.REJECTED, url
        )
    except RefusedError as error:
        raise UsageError(f"deposit {deposit.id} was not changed: {error}") from None
    show(run.terminal, [summarise(services, standing)], empty="", hint=False)
    return Exit.DONE


def _absolute(url: str) -> str:
    """pass-core keeps it as a Java URI, which refuses what a browser would escape."""
    try:
        parts = urlsplit(url.strip())
        if parts.scheme and (parts.netloc or parts.path.startswith("/")):
            return quote(url.strip(), safe="%/:?#@!$&'()*+,;=")
    except ValueError:
        pass
    raise UsageError("--url: must be a whole URL, such as https://repository.example.org/items/7")
