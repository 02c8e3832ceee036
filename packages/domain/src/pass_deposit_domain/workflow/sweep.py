"""The periodic pass that finds whatever no message announced."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

from ..errors import StoreError
from ..model import Deposit, DepositStatus, Submission
from .deposits import can_be_asked
from .services import Services
from .submissions import Due, advance


def sweep(services: Services, dispatch: Callable[[Due], None], *, thorough: bool = False) -> int:
    """Advance the window's submissions and dispatch every Deposit that is due. Returns the number of errors.

    `thorough` also looks at the window's finished submissions, for what a crash may have left beside them.
    """
    dispatched: set[str] = set()
    errors = 0
    since = services.clock.now() - services.rules.window
    submissions = services.store.find_submissions(since=since, unfinished=not thorough)

    def dispatch_once(work: Iterable[Due]) -> None:
        for due in work:
            if due.deposit_id not in dispatched:
                dispatched.add(due.deposit_id)
                dispatch(due)

    for submission in submissions:
        work = _advance(services, submission)
        errors += work is None
        dispatch_once(work or ())
    unfinished = services.store.find_deposits(statuses=(None, DepositStatus.RETRY, DepositStatus.SUBMITTED))
    dispatch_once(as_work(services, (each for each in unfinished if _is_due(services, each))))
    return errors


def _advance(services: Services, submission: Submission) -> list[Due] | None:
    try:
        return advance(services, submission)
    except StoreError as error:
        services.notice(f"left for the next sweep: {error}", submission)
    except Exception as error:
        services.notice("the sweep met a fault in the code", submission, error=error)
    return None


def _is_due(services: Services, deposit: Deposit) -> bool:
    return not services.not_before(deposit) if deposit.unsent else can_be_asked(deposit)


def as_work(services: Services, deposits: Iterable[Deposit]) -> Iterator[Due]:
    @cache
    def labels() -> dict[str, str]:
        return {each.id: each.label for each in services.store.repositories()}

    for each in deposits:
        yield Due(each.id, each.submission_id, labels().get(each.repository_id, each.repository_id))
