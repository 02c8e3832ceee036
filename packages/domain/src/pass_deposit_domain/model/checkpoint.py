"""The progress of an unsent Deposit, kept in `depositStatusRef` because PASS has no other place for it.

    pd1:<phase><flags>:<attempt>:<owner>:<until>:<token>

`until` is in milliseconds since 1970: the end of the lease if there is an owner, else the next-try time.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from ..errors import MalformedError

MAX_REF_LENGTH = 255
MAX_TOKEN_LENGTH = 200
MAX_ATTEMPT = 99_999
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_ANY_VERSION = re.compile(r"pd([0-9]{1,3}):")
_VERSION_1 = re.compile(
    r"pd1:([ocsarux])(!?)(\^?):([0-9]{1,5}):([A-Za-z0-9.-]{0,24}):([0-9]{0,14}):([^\x00-\x1f\ud800-\udfff]{0,200})"
)


class Phase(StrEnum):
    OPEN = "o"
    """Nothing that cannot be undone has been started."""
    COMMITTING = "c"
    """Such a step may have been taken. The token lets the transport find out."""
    SUBMITTED = "s"
    ACCEPTED = "a"
    REJECTED = "r"
    """This and the two above: the repository's answer is known, and only our records are unfinished."""
    UNDECIDED = "u"
    """Nobody can find out whether the repository has it. An operator must decide."""
    VOID = "x"
    """A surplus twin on its way out. Deletes are not version-checked, so it is fenced off first."""

    @property
    def delivered(self) -> bool:
        return self in (Phase.SUBMITTED, Phase.ACCEPTED, Phase.REJECTED)


@dataclass(frozen=True, slots=True, kw_only=True)
class Checkpoint:
    phase: Phase = Phase.OPEN
    attempt: int = 0
    owner: str | None = None
    until: datetime | None = None
    token: str | None = None
    owed: bool = False
    """One attempt is due even if the window has ended: the Deposit is new, reopened or was paused."""
    firm: bool = False
    """The repository itself asked for the wait, so not even a command cuts it short."""

    def encode(self) -> str:
        flags = "!" * self.owed + "^" * self.firm
        until = "" if self.until is None else (self.until - _EPOCH) // _MILLISECOND
        attempt = min(self.attempt, MAX_ATTEMPT)
        text = f"pd1:{self.phase}{flags}:{attempt}:{self.owner or ''}:{until}:{self.token or ''}"
        if not _VERSION_1.fullmatch(text) or ":" in (self.owner or ""):
            raise MalformedError(
                f"a resume token holds at most {MAX_TOKEN_LENGTH} characters and no control character, "
                "and an owner at most 24 letters, digits, dots and hyphens"
            )
        return text

    @classmethod
    def decode(cls, ref: str | None) -> "Checkpoint | None":
        """None if the reference is no checkpoint; `MalformedError` if it is one that we cannot read."""
        version = _ANY_VERSION.match(ref or "")
        if ref is None or version is None:
            return None
        match = _VERSION_1.fullmatch(ref)
        if match is None:
            raise MalformedError(
                "its checkpoint is damaged" if version[1] == "1" else "a newer release wrote its checkpoint"
            )
        phase, owed, firm, attempt, owner, until, token = match.groups()
        return cls(
            phase=Phase(phase),
            attempt=int(attempt),
            owner=owner or None,
            until=_EPOCH + int(until) * _MILLISECOND if until else None,
            token=token or None,
            owed=bool(owed),
            firm=bool(firm),
        )


def is_checkpoint(ref: str | None) -> bool:
    return _ANY_VERSION.match(ref or "") is not None
