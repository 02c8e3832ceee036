"""The periodic pass that finds whatever no message announced."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

from ..errors import StoreError
from ..model import Deposit, DepositStatus, Submission
from ..model.status import OPEN_AGGREGATES
from .deposits import can_be_asked
from .services import Services
from .submissions import Due, advance, catch_up


def sweep(services: Services, dispatch: Callable[[Due], None], *, thorough: bool = False) -> int:
    """Advance the window's submissions and dispatch every Deposit that is due. Returns the number of errors.

    `thorough` also looks for what a crash may have left behind: at the finished submissions of the last two
    windows, and at every older one whose aggregate is still open. It starts nothing outside the window.

    One submission that breaks a search must not stop every retry, so that is counted as an error too.
    """
    store, window = services.store, services.rules.window
    since = services.clock.now() - window
    dispatched: set[str] = set()
    visited: set[str] = set()
    errors = 0

    def dispatch_once(work: Iterable[Due]) -> None:
        for due in work:
            if due.deposit_id not in dispatched:
                dispatched.add(due.deposit_id)
                dispatch(due)

    def visit(
        search: Callable[[], Iterable[Submission]], step: Callable[[Services, Submission], list[Due] | None]
    ) -> None:
        nonlocal errors
        try:
            for submission in search():
                if submission.id not in visited:
                    visited.add(submission.id)
                    work = _try(services, submission, step)
                    errors += work is None
                    dispatch_once(work or ())
        except StoreError as error:
            services.notice(f"the search for submissions broke off: {error}")
            errors += 1

    visit(lambda: store.find_submissions(since=since, unfinished=not thorough), advance)
    unfinished = store.find_deposits(statuses=(None, DepositStatus.RETRY, DepositStatus.SUBMITTED))
    dispatch_once(_as_work(services, (each for each in unfinished if _is_due(services, each))))
    if thorough:
        visit(lambda: store.find_submissions(since=since - window), catch_up)
        visit(lambda: store.find_submissions(aggregates=OPEN_AGGREGATES), catch_up)
    return errors


def _try(
    services: Services, submission: Submission, step: Callable[[Services, Submission], list[Due] | None]
) -> list[Due] | None:
    try:
        return step(services, submission) or []
    except StoreError as error:
        services.notice(f"left for the next sweep: {error}", submission)
    except Exception as error:
        services.notice("the sweep met a fault in the code", submission, error=error)
    return None


def _is_due(services: Services, deposit: Deposit) -> bool:
    return not services.not_before(deposit) if deposit.unsent else can_be_asked(deposit)


def _as_work(services: Services, deposits: Iterable[Deposit]) -> Iterator[Due]:
    @cache
    def labels() -> dict[str, str]:
        return {each.id: each.label for each in services.store.repositories()}

    for each in deposits:
        yield Due(each.id, each.submission_id, labels().get(each.repository_id, each.repository_id))
