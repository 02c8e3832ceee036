"""The store port on Fedora. Only `repositories` and the searches need the index."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from itertools import islice
from typing import TypeVar

from pass_deposit_domain.errors import StoreError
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
from .api import Api, type_name
from .deposits import as_written, deposit_changes, deposit_fields, restored, stored_status
from .index import Index, Query, any_of, none_of, one_of

T = TypeVar("T")


class FedoraStore:
    def __init__(self, api: Api, index: Index) -> None:
        self._api = api
        self._index = index

    def submission(self, submission_id: str) -> Submission:
        return self._with_links(self._api.get("submission", submission_id))

    def deposit(self, deposit_id: str) -> Deposit:
        return wire.whole_deposit(restored(self._api.get("deposit", deposit_id)))

    def files_of(self, submission_id: str) -> Sequence[File]:
        # One over the limit is enough for the submission to be refused.
        return [
            *map(wire.read_file, islice(self._linking("file", "submission", submission_id), MAX_FILES + 1))
        ]

    def deposits_of(self, submission_id: str) -> Sequence[Deposit]:
        return [*filter(None, map(_read_deposit, self._linking("deposit", "submission", submission_id)))]

    def copies_of(self, publication_id: str) -> Sequence[RepositoryCopy]:
        return [
            *filter(None, map(wire.read_copy, self._linking("repositoryCopy", "publication", publication_id)))
        ]

    def copy(self, copy_id: str) -> RepositoryCopy:
        return wire.whole_copy(self._api.get("repositoryCopy", copy_id))

    def repositories(self) -> Sequence[Repository]:
        return list(self._search("repository", (), wire.read_repository))

    def update_submission(self, before: Submission, after: Submission) -> Submission:
        fields = wire.differences(wire.submission_fields(before), wire.submission_fields(after))
        version = self._api.update("submission", before.id, fields, before.version)
        return replace(before, version=version, aggregate=after.aggregate, status=after.status)

    def create_deposit(self, deposit: Deposit) -> Deposit:
        return wire.whole_deposit(restored(self._api.create("deposit", deposit_fields(deposit))))

    def update_deposit(self, before: Deposit, after: Deposit) -> Deposit:
        return as_written(
            after, self._api.update("deposit", before.id, deposit_changes(before, after), before.version)
        )

    def delete_deposit(self, deposit_id: str) -> None:
        self._api.delete("deposit", deposit_id)

    def create_copy(self, copy: RepositoryCopy) -> RepositoryCopy:
        return wire.whole_copy(self._api.create("repositoryCopy", wire.copy_fields(copy)))

    def update_copy(self, before: RepositoryCopy, after: RepositoryCopy) -> RepositoryCopy:
        if fields := wire.differences(wire.copy_fields(before), wire.copy_fields(after)):
            self._api.update("repositoryCopy", before.id, fields)
        return self.copy(before.id)

    def delete_copy(self, copy_id: str) -> None:
        if not self._api.linking("deposit", "repositoryCopy", copy_id):
            self._api.delete("repositoryCopy", copy_id)

    def find_submissions(
        self,
        *,
        since: datetime | None = None,
        aggregates: Collection[AggregateStatus] | None = None,
        unfinished: bool = False,
    ) -> Iterator[Submission]:
        tests: list[Query] = [{"term": {"submitted": True}}]
        if since is not None:
            tests.append({"range": {"submittedDate": {"gte": wire.timestamp(since)}}})
        if aggregates is not None:
            tests.append(one_of("aggregatedDepositStatus", aggregates))
        if unfinished:
            unsettled = one_of("aggregatedDepositStatus", OPEN_AGGREGATES)
            tests.append(any_of(unsettled, none_of("submissionStatus", wire.CLOSED_STATUSES)))

        def if_it_still_matches(record: wire.Record) -> Submission | None:
            bare = wire.read_submission(record, lambda *_: None)
            finished = bare.aggregate not in OPEN_AGGREGATES and bare.status in wire.CLOSED_STATUSES
            matches = (
                bare.submitted
                and (since is None or (bare.submitted_at is not None and bare.submitted_at >= since))
                and (aggregates is None or bare.aggregate in aggregates)
                and not (unfinished and finished)
            )
            return self._with_links(record) if matches else None

        return self._search("submission", tests, if_it_still_matches)

    def find_deposits(
        self, *, statuses: Collection[DepositStatus | None] | None = None, ref: str | None = None
    ) -> Iterator[Deposit]:
        tests = [] if statuses is None else [one_of("depositStatus", map(stored_status, statuses))]
        if ref is not None:
            tests.append(one_of("depositStatusRef", [ref]))
        for deposit in self._search("deposit", tests, _read_deposit):
            if (statuses is None or deposit.status in statuses) and ref in (None, deposit.status_ref):
                yield deposit

    def check(self) -> str:
        """Messages are handled without the index, so a silent one must not hold up `listen` or its probes."""
        self._api.ping()
        return f"Fedora at {self._api.base}"

    def close(self) -> None:
        self._api.close()
        self._index.close()

    def _with_links(self, record: wire.Record) -> Submission:
        return wire.read_submission(record, cache(self._api.find))

    def _linking(self, kind: str, link: str, target: str) -> Iterator[wire.Record]:
        for uri in self._api.linking(kind, link, target):
            if (record := self._api.find(kind, uri)) and self._api.locate(target) in record.texts(link):
                yield record

    def _search(
        self, kind: str, tests: Sequence[Query], read: Callable[[wire.Record], T | None]
    ) -> Iterator[T]:
        """A hit that Fedora fails to serve hides no later one: its error is raised at the end."""
        failure, previous = None, None
        for uri in self._index.search(type_name(kind), tests):
            # With several indices, one record can be a hit in each.
            if (url := self._api.locate(uri, kind)) is None or url == previous:
                continue
            previous = url
            try:
                record = self._api.find(kind, url)
                found = read(record) if record else None
            except TooLargeError:
                wire.warn_too_large(url)
            except StoreError as error:
                self._api.ping()
                failure = failure or error
            else:
                if found is not None:
                    yield found
        if failure:
            raise failure


def _read_deposit(record: wire.Record) -> Deposit | None:
    return wire.read_deposit(restored(record))
