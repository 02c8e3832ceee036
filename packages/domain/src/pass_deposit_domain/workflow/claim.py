"""The right to work on one Deposit: a lease, and the versioned writes that only its holder can make."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from datetime import date, timedelta

from ..errors import LeaseLostError, MalformedError, NotFoundError, PermanentError, StoreError
from ..model import Checkpoint, Deposit, DepositFile, Phase, Submission
from ..policies.custody import checkpoint_of, with_checkpoint
from ..ports import Download
from .ledger import change_deposit
from .services import Services

_PATIENCE = tuple(timedelta(seconds=each) for each in (0.2, 1, 3, 8))


class Claim:
    """Also the `Attempt` that a transport is given, and the `Content` that stops when the lease is lost.

    Each write starts from the stored checkpoint, never from memory: a write that raised may have committed.
    """

    def __init__(self, services: Services, submission: Submission, deposit: Deposit) -> None:
        self.services = services
        self.submission = submission
        self.deposit = deposit
        self.checkpoint = checkpoint_of(deposit)
        """As it was while the Deposit was ours. Shown its successor's token, a transport would tidy up files in use."""
        self.bytes_read = 0
        self._inherited = Checkpoint()
        self._owner = services.owners.new()
        self._ended = False

    @contextmanager
    def taken(
        self,
        precondition: Callable[[Deposit], bool],
        change: Callable[[Deposit], Deposit] = lambda each: each,
    ) -> Iterator[None]:
        """Hold the Deposit for the block, renewing the lease; `LeaseLostError` if it cannot be had."""
        services = self.services
        services.releases[self._owner] = self.release
        try:
            self._take(precondition, change)
            with services.clock.every(services.rules.lease / 3, self._renew):
                yield
        finally:
            if not self._ended:
                services.abandoned.add(self._owner)
            del services.releases[self._owner]

    def _take(self, precondition: Callable[[Deposit], bool], change: Callable[[Deposit], Deposit]) -> None:
        until = self.services.clock.now() + self.services.rules.lease

        def claimed(deposit: Deposit) -> Deposit:
            if self._is_ours(deposit):
                return deposit
            deposit = change(deposit)
            old = self._inherited = checkpoint_of(deposit)
            new = Checkpoint(
                phase=old.phase, token=old.token, attempt=old.attempt + 1, owner=self._owner, until=until
            )
            return with_checkpoint(deposit, new)

        with self._locked():
            self._apply(claimed, lambda deposit: self._is_ours(deposit) or precondition(deposit))
        self.services.abandoned.discard(self._inherited.owner or "")

    @property
    def was_owed(self) -> bool:
        return self._inherited.owed

    @property
    def token(self) -> str | None:
        return self.checkpoint.token

    @property
    def committing(self) -> bool:
        return self.checkpoint.phase is not Phase.OPEN

    @property
    def nonce(self) -> str:
        return self._owner[-8:]

    @property
    def today(self) -> date:
        return self.services.clock.now().date()

    def save(self, token: str | None, *, committing: bool = False) -> None:
        phase = Phase.COMMITTING if committing else Phase.OPEN
        try:
            Checkpoint(token=token).encode()
        except MalformedError as error:
            raise PermanentError(f"the transport's progress cannot be stored: {error}") from None
        self.note(
            lambda old: replace(old, token=token or None, phase=old.phase if old.phase.delivered else phase)
        )

    def check(self) -> None:
        if self._ended:
            raise LeaseLostError(self.deposit.id)

    @contextmanager
    def open(self, file: DepositFile) -> Iterator[Download]:
        def watched(chunks: Iterator[bytes]) -> Iterator[bytes]:
            for chunk in chunks:
                self.check()
                self.bytes_read += len(chunk)
                yield chunk

        self.check()
        with self.services.content.open(file) as download:
            yield Download(download.size, watched(download.chunks))

    def note(self, change: Callable[[Checkpoint], Checkpoint], *, patient: bool = False) -> None:
        """Change the checkpoint and renew the lease."""
        self._write(self._leased(change), patient=patient or self.committing)

    def confirm(self) -> None:
        """Unlike `check`, this asks the store."""
        self.note(lambda same: same)

    def end(self, change: Callable[[Deposit], Deposit], *, url: str | None = None) -> None:
        """The last write. `change` gives up the claim."""
        with self._locked():
            self._write(change, patient=self.committing, url=url)
            self._ended = True

    def release(self, wait: timedelta = timedelta()) -> None:
        """Hand the Deposit back as it stands. Any thread may call this; the holder stops at its next step."""
        until = self.services.clock.now() + wait

        def released(deposit: Deposit) -> Deposit:
            return with_checkpoint(
                deposit, replace(checkpoint_of(deposit), owner=None, until=until, owed=True)
            )

        with suppress(LeaseLostError):
            self.end(released)

    def _renew(self) -> None:
        with suppress(StoreError, LeaseLostError):
            self._write(self._leased(lambda same: same), patient=False)

    def _leased(self, change: Callable[[Checkpoint], Checkpoint]) -> Callable[[Deposit], Deposit]:
        until = self.services.clock.now() + self.services.rules.lease
        return lambda deposit: with_checkpoint(deposit, replace(change(checkpoint_of(deposit)), until=until))

    def _locked(self) -> AbstractContextManager[None]:
        return self.services.locks.hold(("claim", self._owner))

    def _is_ours(self, deposit: Deposit) -> bool:
        return deposit.unsent and checkpoint_of(deposit).owner == self._owner

    def _write(self, change: Callable[[Deposit], Deposit], *, patient: bool, url: str | None = None) -> None:
        """What we know about a delivery exists only in memory, so a short outage of the store is sat out."""
        for pause in _PATIENCE if patient else ():
            try:
                return self._write(change, patient=False, url=url)
            except StoreError:
                self.services.clock.sleep(pause)
        with self._locked():
            self.check()
            return self._apply(change, self._is_ours, url=url)

    def _apply(
        self,
        change: Callable[[Deposit], Deposit],
        precondition: Callable[[Deposit], bool],
        *,
        url: str | None = None,
    ) -> None:
        try:
            result = change_deposit(
                self.services, self.submission, self.deposit, change, precondition=precondition, url=url
            )
        except NotFoundError:
            self._ended = True
            raise LeaseLostError(self.deposit.id) from None
        self.deposit = result.after
        self._ended = not result.ok
        self.check()
        self.checkpoint = checkpoint_of(result.after)


def release_claims(services: Services) -> None:
    """For a process that is stopping: other instances need not wait for its leases to run out."""
    for release in list(services.releases.values()):
        with suppress(StoreError):
            release()
