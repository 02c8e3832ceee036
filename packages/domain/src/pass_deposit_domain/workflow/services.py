"""Everything that the workflow's functions are given."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from ..critical import ResourceLocks
from ..model import Deposit, Event, ProblemNoticed, Submission
from ..policies.custody import checkpoint_of
from ..policies.rules import Rules
from ..ports import Clock, Content, EventSink, Owners, Store, Targets

_LONGEST_MESSAGE = 2000


@dataclass(frozen=True, slots=True, kw_only=True)
class Services:
    """One for each process, shared by its threads."""

    store: Store
    content: Content
    targets: Targets
    clock: Clock
    owners: Owners
    events: EventSink
    rules: Rules = field(default_factory=Rules)
    redact: Callable[[str], str] = str
    locks: ResourceLocks = field(default_factory=ResourceLocks)
    releases: dict[str, Callable[[], None]] = field(default_factory=dict, init=False)
    """How to give up each claim that this process holds, by owner."""
    abandoned: set[str] = field(default_factory=set, init=False)
    """Owners of this process that stopped without being able to tell the store."""

    def is_held(self, deposit: Deposit) -> bool:
        checkpoint = checkpoint_of(deposit)
        owner, until = checkpoint.owner, checkpoint.until
        if not deposit.unsent or owner is None or until is None or owner in self.abandoned:
            return False
        return owner in self.releases or (until > self.clock.now() and not self.owners.is_gone(owner))

    def not_before(self, deposit: Deposit, *, hurry: bool = False) -> datetime | None:
        """When an unsent Deposit may next be claimed; None for now. `hurry` skips our own back-off."""
        checkpoint = checkpoint_of(deposit)
        if checkpoint.owner is not None:
            if checkpoint.until is None or not self.is_held(deposit):
                return None
            # Our own claim outlasts its lease, and a time in the past would have the caller spin.
            now = self.clock.now()
            return checkpoint.until if checkpoint.until > now else now + self.rules.lease
        waiting = checkpoint.until is not None and checkpoint.until > self.clock.now()
        return checkpoint.until if waiting and (checkpoint.firm or not hurry) else None

    def words(self, cause: object) -> str:
        """Text that is fit for `statusMessage`."""
        text = "".join(
            each if each.isprintable() else " " for each in self.redact(str(cause))[:_LONGEST_MESSAGE]
        )
        return " ".join(text.split())

    def emit(self, event: Event) -> None:
        with suppress(Exception):
            self.events.emit(event)

    def notice(
        self,
        message: object,
        submission: Submission | None = None,
        deposit: Deposit | None = None,
        error: BaseException | None = None,
    ) -> None:
        self.emit(
            ProblemNoticed(
                message=self.words(message),
                submission=submission.id if submission else deposit.submission_id if deposit else None,
                deposit=deposit.id if deposit else None,
                repository=label(submission, deposit) if submission and deposit else None,
                error=error,
            )
        )


def label(submission: Submission, deposit: Deposit) -> str:
    repository = submission.repository(deposit.repository_id)
    return repository.label if repository else deposit.repository_id
