"""The store port on pass-core. In the ordinary case each method is one request, or one for each page."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import islice

from pass_deposit_domain.errors import NotFoundError
from pass_deposit_domain.model import (
    AggregateStatus,
    Deposit,
    DepositStatus,
    File,
    Repository,
    RepositoryCopy,
    Submission,
)
from pass_deposit_domain.model.limits import MAX_FILES
from pass_deposit_domain.model.status import OPEN_AGGREGATES

from .. import wire
from ..remote import TooLargeError
from . import rsql
from .api import Api, LockedError, Row, is_id

_COLUMN_WIDTH = 255
_BUT_METADATA = (
    "version,source,submitted,submittedDate,submissionStatus,aggregatedDepositStatus,"
    "submitterName,submitterEmail,publication,submitter,repositories,grants"
)
_REPOSITORY = {"fields[repository]": "name,repositoryKey,integrationType"}
# Once one type's fields are named, a type that is not named comes back empty.
_SUBMISSION = {
    "include": "publication.journal,submitter,repositories,grants.primaryFunder,grants.pi,grants.coPis",
    "fields[submission]": f"{_BUT_METADATA},metadata",
    "fields[publication]": "title,publicationAbstract,doi,volume,issue,journal",
    "fields[journal]": "journalName,nlmta,issns",
    "fields[user]": "firstName,middleName,lastName,displayName,email,orcidId",
    "fields[grant]": "awardNumber,projectName,primaryFunder,pi,coPis",
    "fields[funder]": "name,localKey",
    **_REPOSITORY,
}


class PassCoreStore:
    def __init__(self, api: Api) -> None:
        self._api = api

    def submission(self, submission_id: str) -> Submission:
        try:
            row = self._api.get("submission", submission_id, _SUBMISSION)
        except TooLargeError:
            row = self._without_metadata(submission_id)
        return wire.read_submission(row.record, row.linked)

    def deposit(self, deposit_id: str) -> Deposit:
        return wire.whole_deposit(self._api.get("deposit", deposit_id).record)

    def files_of(self, submission_id: str) -> Sequence[File]:
        # One over the limit is enough for the submission to be refused.
        return [
            *map(wire.read_file, islice(self._linking("file", "submission", submission_id), MAX_FILES + 1))
        ]

    def deposits_of(self, submission_id: str) -> Sequence[Deposit]:
        return [*filter(None, map(wire.read_deposit, self._linking("deposit", "submission", submission_id)))]

    def copies_of(self, publication_id: str) -> Sequence[RepositoryCopy]:
        records = self._linking("repositoryCopy", "publication", publication_id)
        return [*filter(None, map(wire.read_copy, records))]

    def copy(self, copy_id: str) -> RepositoryCopy:
        return wire.whole_copy(self._api.get("repositoryCopy", copy_id).record)

    def repositories(self) -> Sequence[Repository]:
        return [wire.read_repository(row.record) for row in self._api.each("repository", (), _REPOSITORY)]

    def update_submission(self, before: Submission, after: Submission) -> Submission:
        fields = wire.differences(wire.submission_fields(before), wire.submission_fields(after))
        record = self._api.update("submission", before.id, fields, before.version)
        return replace(before, version=record.version, aggregate=after.aggregate, status=after.status)

    def create_deposit(self, deposit: Deposit) -> Deposit:
        return wire.whole_deposit(self._api.create("deposit", wire.deposit_fields(deposit)))

    def update_deposit(self, before: Deposit, after: Deposit) -> Deposit:
        fields = wire.differences(wire.deposit_fields(before), wire.deposit_fields(after))
        return wire.whole_deposit(self._api.update("deposit", before.id, fields, before.version))

    def delete_deposit(self, deposit_id: str) -> None:
        self._api.delete("deposit", deposit_id)

    def create_copy(self, copy: RepositoryCopy) -> RepositoryCopy:
        return wire.whole_copy(self._api.create("repositoryCopy", _copy_fields(copy)))

    def update_copy(self, before: RepositoryCopy, after: RepositoryCopy) -> RepositoryCopy:
        fields = wire.differences(_copy_fields(before), _copy_fields(after))
        return wire.whole_copy(self._api.update("repositoryCopy", before.id, fields))

    def delete_copy(self, copy_id: str) -> None:
        try:
            self._api.delete("repositoryCopy", copy_id)
        except LockedError:
            if next(self._linking("deposit", "repositoryCopy", copy_id), None) is None:
                raise

    def find_submissions(
        self,
        *,
        since: datetime | None = None,
        aggregates: Collection[AggregateStatus] | None = None,
        unfinished: bool = False,
    ) -> Iterator[Submission]:
        tests = [rsql.compare("submitted", "==", "true")]
        if since is not None:
            tests.append(rsql.compare("submittedDate", ">=", wire.timestamp(since)))
        if aggregates is not None:
            if not aggregates:
                return
            tests.append(rsql.one_of("aggregatedDepositStatus", aggregates))
        if unfinished:
            unsettled = rsql.one_of("aggregatedDepositStatus", OPEN_AGGREGATES)
            tests.append(rsql.any_of(unsettled, rsql.none_of("submissionStatus", wire.CLOSED_STATUSES)))
        for row in self._api.each("submission", tests, _SUBMISSION, self._stand_in_for):
            yield wire.read_submission(row.record, row.linked)

    def find_deposits(
        self, *, statuses: Collection[DepositStatus | None] | None = None, ref: str | None = None
    ) -> Iterator[Deposit]:
        tests = []
        if statuses is not None:
            if not statuses:
                return
            tests.append(rsql.one_of("depositStatus", statuses))
        if ref is not None:
            if not _fits_a_column(ref):
                return
            tests.append(rsql.one_of("depositStatusRef", [ref]))
        for row in self._api.each("deposit", tests, too_large=wire.warn_too_large):
            if (deposit := wire.read_deposit(row.record)) and ref in (None, deposit.status_ref):
                yield deposit

    def check(self) -> str:
        self._api.page("repository", (), 1, _REPOSITORY)
        return f"pass-core at {self._api.base}"

    def close(self) -> None:
        self._api.close()

    def _linking(self, kind: str, link: str, target: str) -> Iterator[wire.Record]:
        if is_id(target):
            yield from (
                row.record for row in self._api.each(kind, [rsql.compare(f"{link}.id", "==", target)])
            )

    def _without_metadata(self, submission_id: str) -> Row:
        row = self._api.get("submission", submission_id, {**_SUBMISSION, "fields[submission]": _BUT_METADATA})
        row.record.fields["metadata"] = wire.metadata_over_the_limit()
        return row

    def _stand_in_for(self, submission_id: str) -> Row | None:
        try:
            return self._without_metadata(submission_id)
        except (TooLargeError, NotFoundError):
            wire.warn_too_large(submission_id)
            return None


def _fits_a_column(text: str) -> bool:
    return len(text) <= _COLUMN_WIDTH and not re.search(r"[\x00\ud800-\udfff]", text)


def _copy_fields(copy: RepositoryCopy) -> wire.Fields:
    """An id that its column refuses would fail every write, and so keep a delivery from being recorded."""
    fitting = tuple(each for each in copy.external_ids if _fits_a_column(each))
    return wire.copy_fields(replace(copy, external_ids=fitting))
