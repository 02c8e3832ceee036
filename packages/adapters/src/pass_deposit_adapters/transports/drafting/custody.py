"""From draft to delivery, exactly once: create, save the id, fill, save the intent, commit, look."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from typing import Protocol

from pass_deposit_domain.errors import DepositError, PassingError, PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Receipt
from pass_deposit_domain.ports import Attempt

from ...web import NoReplyError, Reply
from .pace import Timer


class Draft(Enum):
    OPEN = auto()
    GONE = auto()


class Drafts(Protocol):
    """One package at one repository. A token names its draft."""

    def reads(self, token: str) -> bool: ...

    def create(self) -> str: ...

    def look(self, token: str) -> Receipt | Draft: ...

    def fill(self, token: str) -> None:
        """Make the draft complete and verify it, leaving alone what is already right."""

    def commit(self, token: str) -> Reply:
        """The step that cannot be undone. The server takes it once for a draft, however often it is asked."""

    def refusal(self, reply: Reply) -> DepositError: ...

    def discard(self, token: str) -> bool:
        """True only if this very call removed the draft."""


def deliver(drafts: Drafts, attempt: Attempt, timer: Timer, pauses: Sequence[float] = ()) -> Receipt:
    """`pauses` are the seconds before each repeat of a commit that the server answers with 5xx."""
    token = attempt.token if attempt.token and drafts.reads(attempt.token) else None
    found = drafts.look(token) if token else Draft.GONE
    if isinstance(found, Receipt):
        return _adopted(found, attempt)
    if token is None or found is Draft.GONE:
        if attempt.committing:
            raise _untraceable(token)
        token = drafts.create()
        attempt.save(token)
    try:
        drafts.fill(token)
    except PermanentError as refusal:
        return _give_up(drafts, attempt, token, refusal)
    return _commit(drafts, attempt, token, timer, list(pauses))


def _commit(drafts: Drafts, attempt: Attempt, token: str, timer: Timer, pauses: list[float]) -> Receipt:
    # A request whose answer was lost may still be at work on the server, whatever later ones are told.
    in_doubt = attempt.committing
    attempt.save(token, committing=True)
    while True:
        try:
            reply = drafts.commit(token)
        except DepositError as error:
            if isinstance(error, NoReplyError) and not error.never_sent:
                return _landed_or_raise(drafts, token, error)
            if not in_doubt:
                attempt.save(token)
            raise
        if reply.ok:
            if isinstance(found := drafts.look(token), Receipt):
                return found
            raise PassingError(f"{reply.step}: the server answered {reply.status}, but has not done it")
        refusal = drafts.refusal(reply)
        if reply.status < 500:
            break
        in_doubt = True
        if not pauses or (reply.status == 503 and reply.retry_after()):
            return _landed_or_raise(drafts, token, refusal)
        timer.pause(pauses.pop(0), attempt.check)
        if isinstance(found := drafts.look(token), Receipt):
            return found
    if isinstance(refusal, PermanentError):
        return _give_up(drafts, attempt, token, refusal, refused_outright=not in_doubt)
    if not in_doubt:
        attempt.save(token)
    raise refusal


def _landed_or_raise(drafts: Drafts, token: str, error: DepositError) -> Receipt:
    with suppress(DepositError):
        if isinstance(found := drafts.look(token), Receipt):
            return found
    raise error


def _give_up(
    drafts: Drafts, attempt: Attempt, token: str, refusal: PermanentError, *, refused_outright: bool = False
) -> Receipt:
    """A draft that an earlier request has meanwhile committed is refused too, so look before failing."""
    found = drafts.look(token)
    if isinstance(found, Receipt):
        return _adopted(found, attempt)
    if refused_outright:
        attempt.save(token)
    if found is Draft.GONE:
        if attempt.committing:
            raise _untraceable(token)
        raise PassingError(f"the draft was removed from the repository while it was being filled ({refusal})")
    removed = False
    with suppress(DepositError):
        removed = drafts.discard(token)
    if removed:
        attempt.save(None)
    raise refusal


def _adopted(receipt: Receipt, attempt: Attempt) -> Receipt:
    if attempt.committing or receipt.status is DepositStatus.REJECTED:
        return receipt
    note = "somebody finished our incomplete draft in the repository; check its files and its embargo"
    return replace(receipt, message=note, needs_attention=True)


def _untraceable(token: str | None) -> UnknownOutcomeError:
    if token is None:
        return UnknownOutcomeError("an earlier attempt, made with another protocol, may have delivered it")
    return UnknownOutcomeError(f"{token} may have been delivered, but the repository no longer knows that id")
