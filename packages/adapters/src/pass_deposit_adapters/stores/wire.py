"""The fields of PASS records, which both generations name and spell alike.

A value that cannot be read never raises: one odd record must not hide the others.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any, Protocol, TypeVar
from urllib.parse import quote, unquote

import structlog

from pass_deposit_domain.errors import NotFoundError
from pass_deposit_domain.model import (
    AggregateStatus,
    CopyStatus,
    Deposit,
    DepositStatus,
    File,
    FileRole,
    Funder,
    Grant,
    IntegrationType,
    Journal,
    Publication,
    Repository,
    RepositoryCopy,
    Source,
    Submission,
    SubmissionStatus,
    User,
)
from pass_deposit_domain.model.limits import MAX_METADATA_CHARACTERS

EnumT = TypeVar("EnumT", bound=StrEnum)
Fields = dict[str, Any]

CLOSED_STATUSES = (SubmissionStatus.COMPLETE, SubmissionStatus.CANCELLED)


@dataclass(frozen=True, slots=True)
class Record:
    """A relationship is a field like any other, holding the id or ids that it points to."""

    id: str
    version: str
    fields: Fields

    def text(self, name: str) -> str | None:
        return next(iter(self.texts(name)), None)

    def texts(self, name: str) -> tuple[str, ...]:
        value = self.fields.get(name)
        values = value if isinstance(value, list) else [value]
        return tuple(str(each) for each in values if isinstance(each, str | int | float))

    def choice(self, name: str, kind: type[EnumT], unknown: EnumT | None = None) -> EnumT | None:
        if self.fields.get(name) in (None, []):
            return None
        try:
            return kind(self.text(name) or "")
        except ValueError:
            self._warn(name)
            return unknown

    def moment(self, name: str) -> datetime | None:
        if (text := self.text(name)) is None:
            return None
        try:
            moment = datetime.fromisoformat(text)
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        except (ValueError, OverflowError):
            self._warn(name)
            return None

    def _warn(self, name: str) -> None:
        value = repr(self.fields[name])[:80]
        structlog.get_logger().warning("a value cannot be read", record=self.id, field=name, value=value)


class Linked(Protocol):
    def __call__(self, kind: str, record_id: str, /) -> Record | None:
        """The record that a link points to; None if the link dangles."""


def read_submission(record: Record, linked: Linked) -> Submission:
    def every(owner: Record, name: str, kind: str) -> Sequence[Record]:
        return [found for each in owner.texts(name) if (found := linked(kind, each))]

    def user(owner: Record, name: str) -> User | None:
        return next(map(_read_user, every(owner, name, "user")), None)

    def grant(each: Record) -> Grant:
        return Grant(
            award_number=each.text("awardNumber"),
            project_name=each.text("projectName"),
            primary_funder=next(map(_read_funder, every(each, "primaryFunder", "funder")), None),
            pi=user(each, "pi"),
            co_pis=tuple(map(_read_user, every(each, "coPis", "user"))),
        )

    def publication(each: Record) -> Publication:
        return Publication(
            id=each.id,
            title=each.text("title"),
            abstract=each.text("publicationAbstract") or each.text("abstract"),
            doi=each.text("doi"),
            volume=each.text("volume"),
            issue=each.text("issue"),
            journal=next(map(_read_journal, every(each, "journal", "journal")), None),
        )

    email = record.text("submitterEmail")
    return Submission(
        id=record.id,
        version=record.version,
        submitted=(record.text("submitted") or "").lower() == "true",
        source=record.choice("source", Source),
        submitted_at=record.moment("submittedDate"),
        aggregate=record.choice("aggregatedDepositStatus", AggregateStatus),
        status=record.choice("submissionStatus", SubmissionStatus),
        metadata=record.text("metadata"),
        # A repository that is gone stays on the list, or the others would make the submission "accepted".
        repositories=tuple(
            read_repository(linked("repository", each) or Record(each, "", {}))
            for each in record.texts("repositories")
        ),
        publication=next(map(publication, every(record, "publication", "publication")), None),
        submitter=user(record, "submitter"),
        submitter_name=record.text("submitterName"),
        submitter_email=email and unquote(re.sub(r"(?i)^mailto:", "", email)),
        grants=tuple(map(grant, every(record, "grants", "grant"))),
    )


def metadata_over_the_limit() -> str:
    """Stands for a blob too large to fetch. It is refused as the real one would be; no blob might pass."""
    return "?" * (MAX_METADATA_CHARACTERS + 1)


def read_repository(record: Record) -> Repository:
    return Repository(
        id=record.id,
        key=record.text("repositoryKey"),
        name=record.text("name"),
        integration_type=record.choice("integrationType", IntegrationType),
    )


def read_file(record: Record) -> File:
    return File(
        id=record.id,
        name=record.text("name"),
        uri=record.text("uri"),
        role=record.choice("fileRole", FileRole),
        description=record.text("description"),
        media_type=record.text("mimeType"),
    )


def read_deposit(record: Record) -> Deposit | None:
    """None for a stray, which lacks its submission or its repository."""
    submission, repository = record.text("submission"), record.text("repository")
    if submission is None or repository is None:
        structlog.get_logger().warning("a deposit lacks its submission or repository", deposit=record.id)
        return None
    return Deposit(
        id=record.id,
        version=record.version,
        submission_id=submission,
        repository_id=repository,
        # With a status that we do not know it may have been sent, and "submitted" is never sent again.
        status=record.choice("depositStatus", DepositStatus, unknown=DepositStatus.SUBMITTED),
        status_ref=record.text("depositStatusRef"),
        message=record.text("statusMessage"),
        copy_id=record.text("repositoryCopy"),
    )


def read_copy(record: Record) -> RepositoryCopy | None:
    """None for a stray, which lacks its repository."""
    if (repository := record.text("repository")) is None:
        structlog.get_logger().warning("a repository copy lacks its repository", copy=record.id)
        return None
    return RepositoryCopy(
        id=record.id,
        publication_id=record.text("publication"),
        repository_id=repository,
        status=record.choice("copyStatus", CopyStatus),
        access_url=record.text("accessUrl"),
        external_ids=record.texts("externalIds"),
    )


def warn_too_large(record_id: str) -> None:
    structlog.get_logger().warning("a record is too large to read, and is left out", record=record_id)


def whole_deposit(record: Record) -> Deposit:
    if (deposit := read_deposit(record)) is None:
        raise NotFoundError(f"deposit {record.id} lacks its submission or its repository")
    return deposit


def whole_copy(record: Record) -> RepositoryCopy:
    if (copy := read_copy(record)) is None:
        raise NotFoundError(f"repository copy {record.id} lacks its repository")
    return copy


def submission_fields(submission: Submission) -> Fields:
    return {"aggregatedDepositStatus": submission.aggregate, "submissionStatus": submission.status}


def deposit_fields(deposit: Deposit) -> Fields:
    return {
        "submission": deposit.submission_id,
        "repository": deposit.repository_id,
        "repositoryCopy": deposit.copy_id,
        "depositStatus": deposit.status,
        "depositStatusRef": deposit.status_ref,
        # No database takes these characters, and a write that always fails would hold the Deposit for good.
        "statusMessage": deposit.message and re.sub(r"[\x00\ud800-\udfff]", "\ufffd", deposit.message),
    }


def copy_fields(copy: RepositoryCopy) -> Fields:
    return {
        "publication": copy.publication_id,
        "repository": copy.repository_id,
        "copyStatus": copy.status,
        "accessUrl": copy.access_url and _java_uri(copy.access_url),
        "externalIds": list(copy.external_ids),
    }


def differences(before: Fields, after: Fields) -> Fields:
    return {name: value for name, value in after.items() if value != before[name]}


def timestamp(moment: datetime) -> str:
    """PASS takes exactly three fraction digits, and no colon in the zone. Rounds up."""
    rounded = moment.astimezone(UTC) + timedelta(microseconds=-moment.microsecond % 1000)
    return rounded.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"


def _java_uri(url: str) -> str:
    """An address that `java.net.URI` refuses would fail every write, and so keep a delivery from being recorded."""
    host = re.match(r"[\w+.-]+://\[[0-9A-Fa-f:.]+]", url)
    start = host.end() if host else 0
    refused = r'[\s\x00-\x1f\x7f-\x9f\ud800-\udfff<>"\\^`{|}\[\]#]|%(?![0-9A-Fa-f]{2})'
    parts = (
        re.sub(refused, lambda found: quote(found[0], errors="replace"), part)
        for part in url[start:].split("#", 1)
    )
    return url[:start] + "#".join(parts)


def _read_user(record: Record) -> User:
    return User(
        first_name=record.text("firstName"),
        middle_name=record.text("middleName"),
        last_name=record.text("lastName"),
        display_name=record.text("displayName"),
        email=record.text("email"),
        orcid=record.text("orcidId"),
    )


def _read_funder(record: Record) -> Funder:
    return Funder(name=record.text("name"), local_key=record.text("localKey"))


def _read_journal(record: Record) -> Journal:
    return Journal(name=record.text("journalName"), nlmta=record.text("nlmta"), issns=record.texts("issns"))
