"""Where the records live."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Protocol

from ..model import AggregateStatus, Deposit, DepositStatus, File, Repository, RepositoryCopy, Submission


class Store(Protocol):
    """Safe to share between threads. Every fault is a `StoreError`; after one, a write may have committed.

    A store never repeats a write by itself: the workflow reads again and decides. Reads by id and the
    `..._of` lists show every committed write, in a stable order. The `find_...` searches may lag, but what
    they yield is current and matches; rows that leave the result while it is read cause no skip or repeat.
    """

    def submission(self, submission_id: str) -> Submission:
        """`NotFoundError` if there is none, as for a Deposit, and also when the id is not of this store."""

    def deposit(self, deposit_id: str) -> Deposit: ...

    def files_of(self, submission_id: str) -> Sequence[File]: ...

    def deposits_of(self, submission_id: str) -> Sequence[Deposit]: ...

    def copies_of(self, publication_id: str) -> Sequence[RepositoryCopy]: ...

    def copy(self, copy_id: str) -> RepositoryCopy: ...

    def repositories(self) -> Sequence[Repository]: ...

    def update_submission(self, before: Submission, after: Submission) -> Submission:
        """Write `aggregate` and `status` where they differ; `ConflictError` unless `before` is current."""

    def create_deposit(self, deposit: Deposit) -> Deposit:
        """The store assigns the id and version. Nothing stops twins."""

    def update_deposit(self, before: Deposit, after: Deposit) -> Deposit:
        """Write the fields that differ; `ConflictError` unless `before` is current."""

    def delete_deposit(self, deposit_id: str) -> None:
        """Not version-checked. One that is already gone is no error."""

    def create_copy(self, copy: RepositoryCopy) -> RepositoryCopy: ...

    def update_copy(self, before: RepositoryCopy, after: RepositoryCopy) -> RepositoryCopy:
        """Write the fields that differ. Copies have no version: the last writer of a field wins."""

    def delete_copy(self, copy_id: str) -> None:
        """A copy that a Deposit links stays; neither that nor one already gone is an error."""

    def find_submissions(
        self,
        *,
        since: datetime | None = None,
        aggregates: Collection[AggregateStatus] | None = None,
        unfinished: bool = False,
    ) -> Iterator[Submission]:
        """Submitted submissions of any source, narrowed by each argument that is given.

        `since`: submitted then or later. `unfinished`: the aggregate is `not-started`, `in-progress` or
        `failed`, or `submissionStatus` is unset or anything but `complete` and `cancelled`.
        """

    def find_deposits(
        self, *, statuses: Collection[DepositStatus | None] | None = None, ref: str | None = None
    ) -> Iterator[Deposit]:
        """Deposits in one of `statuses` (None stands for no status) and with exactly that `ref`, if given."""

    def check(self) -> str:
        """Log in and read something small. Returns a few words on what was reached."""

    def close(self) -> None: ...
