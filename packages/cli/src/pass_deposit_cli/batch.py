"""The worker pool for a command that runs some deposits to rest and then reports on them."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import structlog

from pass_deposit_domain.errors import NotFoundError, StoreError
from pass_deposit_domain.model import AggregateStatus, DepositStatus, Submission
from pass_deposit_domain.workflow import Due, Services, Standing, advance_deposit, read_standing
from pass_deposit_domain.workflow.deposits import can_be_asked
from pass_deposit_domain.workflow.services import label
from pass_deposit_domain.workflow.submissions import advance

from .invocation import Exit, Invocation
from .report import exit_status, show, summarise
from .service.stopping import finish_or_release
from .service.workers import Workers

_PATIENCE_SECONDS = 10.0
"""How long a command waits for a deposit that another process is sending."""
_LOOK_AGAIN = 0.25
_MOST_KEPT = 1000
_LONGEST_FIRST_CHECK = 60.0


class Batch:
    def __init__(self, run: Invocation, services: Services, *, hurry: bool) -> None:
        self.services = services
        self.troubled = False
        """Something was left undone that no status shows."""
        self._run = run
        self._hurry = hurry
        self._submissions: dict[str, None] = {}
        self._first_seen: dict[str, float] = {}
        self._last_seen: dict[str, Standing] = {}
        size = run.settings.pass_deposit_workers_concurrency
        self.workers = Workers(size, self._work, repositories=len(run.container.repositories().targets))

    def add(self, due: Due) -> None:
        self.include(due.submission_id, counting=due.deposit_id)
        while not self.workers.add(due):
            self.workers.wait_until_idle()

    def add_submissions(self, submissions: Iterable[Submission]) -> None:
        for each in submissions:
            self.include(each.id)
            for due in advance(self.services, each, ordered=True):
                self.add(due)
            if each.aggregate is not AggregateStatus.NOT_STARTED:
                for deposit in self.services.store.deposits_of(each.id):
                    if deposit.status is DepositStatus.SUBMITTED and can_be_asked(deposit):
                        self.add(Due(deposit.id, each.id, label(each, deposit), sent=True))

    def include(self, submission_id: str, *, counting: str | None = None) -> None:
        """Show the submission in the report, and let the deposit `counting` bear on the exit status."""
        self._last_seen.pop(submission_id, None)
        self._submissions[submission_id] = None
        if counting is not None:
            self._first_seen.setdefault(counting, time.monotonic())

    def _standing(self, submission_id: str) -> Standing:
        """Workers end in any order, so what one of them saw last is current only if it was alone."""
        last = self._last_seen.get(submission_id)
        if last is not None and len(last.deposits) == 1:
            return last
        return read_standing(self.services, self.services.store.submission(submission_id))

    def report(self, *, whole: bool, empty: str = "Nothing to do.") -> Exit:
        """With `whole`, the exit status also speaks for the deposits that this command did not touch."""
        summaries = []
        for each in self._submissions:
            with suppress(NotFoundError):
                summaries.append(summarise(self.services, self._standing(each)))
        show(self._run.terminal, summaries, empty=empty)
        status = exit_status(summaries, None if whole else self._first_seen)
        return Exit.WAITING if status is Exit.DONE and self.troubled else status

    def _work(self, due: Due) -> float | None:
        services = self.services
        self._last_seen.pop(due.submission_id, None)
        try:
            progress = advance_deposit(services, due.deposit_id, hurry=self._hurry, seen=due.seen)
            known = {each.id: each for each in progress.standing.deposits} if progress.standing else {}
            if progress.standing and len(self._last_seen) < _MOST_KEPT:
                self._last_seen[due.submission_id] = progress.standing
            if progress.unanswered:
                self.troubled = True
            if progress.again_at is None:
                return None
            deposit = known.get(due.deposit_id) or services.store.deposit(due.deposit_id)
        except NotFoundError:
            return None
        except StoreError as error:
            structlog.get_logger().warning(
                "the store failed; the next run finishes this deposit", error=str(error)
            )
            self.troubled = True
            return None
        if not deposit.unsent:
            first_check = (progress.again_at - services.clock.now()).total_seconds()
            return max(first_check, 0) if first_check <= _LONGEST_FIRST_CHECK else None
        patient = self._hurry and time.monotonic() - self._first_seen[due.deposit_id] < _PATIENCE_SECONDS
        return _LOOK_AGAIN if patient and services.is_held(deposit) else None


@contextmanager
def batch(run: Invocation, *, hurry: bool = True) -> Iterator[Batch]:
    """Leaving the block waits for the work. An interrupted command hands its claims back."""
    with run.terminal.progress(run.container.content()) as content:
        work = Batch(run, run.container.services(content=content), hurry=hurry)
        grace = run.settings.pass_deposit_shutdown_grace_ms / 1000
        try:
            yield work
            work.workers.wait_until_idle()
        except KeyboardInterrupt:
            grace = 0
            raise
        finally:
            finish_or_release(work.services, work.workers, grace)
