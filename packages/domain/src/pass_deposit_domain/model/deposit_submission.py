"""A submission as assemblers see it: cleaned, filled in and immutable.

Text is trimmed and never empty, but is otherwise the researcher's: it may hold markup, line breaks and
control characters, so each format escapes it.
"""

import re
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum

from .records import FileRole


@dataclass(frozen=True, slots=True, kw_only=True)
class Person:
    """Anyone with a name has a `family` name: a single word, or an organisation's name, goes there."""

    given: str | None = None
    middle: str | None = None
    family: str | None = None
    suffix: str | None = None
    display: str | None = None
    """The name as its owner wrote it."""
    email: str | None = None
    orcid: str | None = None
    """Bare, as in `0000-0002-1825-0097`, and with a right check digit."""
    organisation: bool = False

    @property
    def given_names(self) -> str | None:
        return " ".join(filter(None, (self.given, self.middle))) or None

    @property
    def reversed_name(self) -> str:
        """`Family, Given Middle, Suffix`."""
        return ", ".join(filter(None, (self.family, self.given_names, self.suffix)))

    @property
    def name(self) -> str:
        return self.display or " ".join(filter(None, (self.given_names, self.family, self.suffix)))


class IssnKind(StrEnum):
    PRINT = "print"
    ELECTRONIC = "electronic"


@dataclass(frozen=True, slots=True)
class Issn:
    value: str
    kind: IssnKind | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Award:
    number: str | None = None
    project_name: str | None = None
    funder_name: str | None = None
    funder_key: str | None = None
    pi: Person | None = None
    co_pis: tuple[Person, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class DepositMetadata:
    title: str | None = None
    abstract: str | None = None
    doi: str | None = None
    """Bare, as in `10.5555/abc`."""
    publisher: str | None = None
    journal_title: str | None = None
    nlm_ta: str | None = None
    issns: tuple[Issn, ...] = ()
    volume: str | None = None
    issue: str | None = None
    publication_date: str | None = None
    """`YYYY`, `YYYY-MM` or `YYYY-MM-DD`: as exact as the source, never more."""
    authors: tuple[Person, ...] = ()
    embargo_end: date | None = None
    """The first day on which the files may be open. It may be past."""
    embargo_problem: str | None = None
    """Set when there is an embargo whose end cannot be read. Such a submission is sent nowhere."""
    collection_tags: tuple[str, ...] = ()
    blob: str = ""

    def embargoed_until(self, today: date) -> date | None:
        """The end of the embargo, if one is running."""
        return self.embargo_end if self.embargo_end and self.embargo_end > today else None


@dataclass(frozen=True, slots=True, kw_only=True)
class DepositFile:
    name: str
    """As the researcher gave it: not yet safe, and not distinct."""
    location: str
    role: FileRole
    description: str | None = None
    media_type: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class DepositSubmission:
    id: str
    submitted_at: datetime | None = None
    submitter: Person | None = None
    awards: tuple[Award, ...] = ()
    metadata: DepositMetadata
    files: tuple[DepositFile, ...]
    warnings: tuple[str, ...] = ()
    """The optional values that could not be read and were left out."""

    @property
    def short_id(self) -> str:
        """The id as it may stand in a file name: letters, digits and hyphens, 40 at most."""
        return short_id(self.id)


def short_id(record_id: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]", "-", record_id.rstrip("/").rpartition("/")[2])[-40:]
