"""The PASS records that this service reads and writes.

Ids and versions are opaque text. A Submission carries the records it points to, none of which we write.
"""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from .status import AggregateStatus, CopyStatus, DepositStatus, SubmissionStatus


class Source(StrEnum):
    PASS = "pass"
    OTHER = "other"


class IntegrationType(StrEnum):
    FULL = "full"
    ONE_WAY = "one-way"
    WEB_LINK = "web-link"


class FileRole(StrEnum):
    MANUSCRIPT = "manuscript"
    SUPPLEMENTAL = "supplemental"
    FIGURE = "figure"
    TABLE = "table"


@dataclass(frozen=True, slots=True, kw_only=True)
class User:
    first_name: str | None = None
    middle_name: str | None = None
    last_name: str | None = None
    display_name: str | None = None
    email: str | None = None
    orcid: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Funder:
    name: str | None = None
    local_key: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Grant:
    award_number: str | None = None
    project_name: str | None = None
    primary_funder: Funder | None = None
    pi: User | None = None
    co_pis: tuple[User, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Journal:
    name: str | None = None
    nlmta: str | None = None
    issns: tuple[str, ...] = ()
    """Each `Print:1234-5679`, `Online:1234-5679` or bare."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Publication:
    id: str
    title: str | None = None
    abstract: str | None = None
    doi: str | None = None
    volume: str | None = None
    issue: str | None = None
    journal: Journal | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Repository:
    id: str
    key: str | None = None
    name: str | None = None
    integration_type: IntegrationType | None = None

    @property
    def label(self) -> str:
        return self.key or self.name or self.id


@dataclass(frozen=True, slots=True, kw_only=True)
class File:
    id: str
    name: str | None = None
    uri: str | None = None
    role: FileRole | None = None
    description: str | None = None
    media_type: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Submission:
    id: str
    version: str = ""
    submitted: bool = False
    source: Source | None = None
    submitted_at: datetime | None = None
    package_time: datetime | None = None
    """What its packages are dated, if not `submitted_at`. PASS has no such field; the local store sets it."""
    aggregate: AggregateStatus | None = None
    status: SubmissionStatus | None = None
    metadata: str | None = None
    repositories: tuple[Repository, ...] = ()
    publication: Publication | None = None
    submitter: User | None = None
    submitter_name: str | None = None
    submitter_email: str | None = None
    """A plain address. With `submitter_name`, it stands for a submitter who has no account yet."""
    grants: tuple[Grant, ...] = ()

    def repository(self, repository_id: str) -> Repository | None:
        return next((each for each in self.repositories if each.id == repository_id), None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Deposit:
    id: str
    version: str = ""
    submission_id: str
    repository_id: str
    status: DepositStatus | None = None
    status_ref: str | None = None
    """At most 255 characters: a checkpoint while unsent, then whatever identifies the item."""
    message: str | None = None
    copy_id: str | None = None

    @property
    def unsent(self) -> bool:
        return self.status is None or self.status is DepositStatus.RETRY


@dataclass(frozen=True, slots=True, kw_only=True)
class RepositoryCopy:
    id: str
    publication_id: str | None
    repository_id: str
    status: CopyStatus | None = None
    access_url: str | None = None
    external_ids: tuple[str, ...] = ()
