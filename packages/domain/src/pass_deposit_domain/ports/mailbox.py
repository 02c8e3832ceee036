"""NIHMS answers by e-mail, and in no other way."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol


class Verdict(StrEnum):
    RECEIVED = "received"
    RECEIVED_WITH_PROBLEM = "received-with-problem"
    ALREADY_RECEIVED = "already-received"
    REFUSED = "refused"
    UNKNOWN = "unknown"
    """Wording that we do not know. A person must read it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PackageResult:
    package_id: str
    verdict: Verdict
    manuscript_id: str | None = None
    """Without the `NIHMS` prefix."""
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class ResultMail:
    id: str
    results: tuple[PackageResult, ...]
    problem: str | None = None
    """What could not be read as a result. Such a mail stays unread, for a person to see."""


class Mailbox(Protocol):
    """Faults are `PassingError`s."""

    def unread(self) -> Iterator[ResultMail]:
        """The unread result mails, oldest first. Reading marks nothing, and other mail is left alone."""

    def mark_read(self, mail: ResultMail) -> None: ...

    def check(self) -> str: ...
