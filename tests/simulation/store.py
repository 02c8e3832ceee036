"""pass-core as a client meets it: versions on two types, no unique keys, foreign keys, a message per change."""

from dataclasses import replace
from itertools import count

from pass_deposit_domain.errors import ConflictError, NotFoundError
from pass_deposit_domain.model import AggregateStatus, Deposit, SubmissionStatus

from .faults import SEARCH, STORE_READ, STORE_WRITE, VERSIONED_WRITE

_UNFINISHED = (AggregateStatus.NOT_STARTED, AggregateStatus.IN_PROGRESS, AggregateStatus.FAILED)


def _changes(before, after, names):
    return {name: getattr(after, name) for name in names if getattr(after, name) != getattr(before, name)}


def _get(table, record_id):
    if record_id not in table:
        raise NotFoundError(record_id)
    return table[record_id]


class Records:
    """The server's side. Its methods are those of the `Store` port, with no faults."""

    name = "store"

    def __init__(self, world):
        self.world = world
        self.submissions, self.deposits, self.copies, self.files = {}, {}, {}, {}
        self.known_repositories = []
        # Ids pass 99 within a run, so their order as text is not the order in which they were made.
        self._ids = count(world.random.randrange(90, 100))

    def new_id(self):
        return str(next(self._ids))

    def put(self, record, **changes):
        """Store a Submission or a Deposit, as any writer does."""
        table = self.deposits if isinstance(record, Deposit) else self.submissions
        before = table.get(record.id)
        after = table[record.id] = replace(
            record, version=str(int(before.version) + 1) if before else "0", **changes
        )
        self.world.changed(before, after)
        self.world.broker.publish("deposit" if table is self.deposits else "submission", record.id)
        return after

    def put_copy(self, copy):
        before, self.copies[copy.id] = self.copies.get(copy.id), copy
        self.world.changed(before, copy)
        return copy

    def touch(self, record):
        """Somebody changes a field that is not ours."""
        if current := self.deposits.get(record.id) or self.submissions.get(record.id):
            self.put(current)

    def _update(self, table, before, changes):
        current = _get(table, before.id)
        if current.version != before.version:
            self.world.seen["conflict"] += 1
            raise ConflictError(before.id)
        if changes.get("copy_id"):
            _get(self.copies, changes["copy_id"])
        return self.put(current, **changes) if changes else current

    def submission(self, submission_id):
        return _get(self.submissions, submission_id)

    def deposit(self, deposit_id):
        return _get(self.deposits, deposit_id)

    def copy(self, copy_id):
        return _get(self.copies, copy_id)

    def files_of(self, submission_id):
        return self.files[submission_id]

    def deposits_of(self, submission_id):
        return [each for each in self.deposits.values() if each.submission_id == submission_id]

    def copies_of(self, publication_id):
        return [each for each in self.copies.values() if each.publication_id == publication_id]

    def repositories(self):
        return self.known_repositories

    def update_submission(self, before, after):
        return self._update(self.submissions, before, _changes(before, after, ("aggregate", "status")))

    def create_deposit(self, deposit):
        return self.put(replace(deposit, id=self.new_id()))

    def update_deposit(self, before, after):
        changes = _changes(before, after, ("status", "status_ref", "message", "copy_id"))
        return self._update(self.deposits, before, changes)

    def delete_deposit(self, deposit_id):
        if deposit_id in self.deposits:
            self.world.changed(self.deposits.pop(deposit_id), None)

    def create_copy(self, copy):
        return self.put_copy(replace(copy, id=self.new_id()))

    def update_copy(self, before, after):
        current = _get(self.copies, before.id)
        self.world.referee.copy_rewritten(before, after)
        return self.put_copy(
            replace(current, **_changes(before, after, ("status", "access_url", "external_ids")))
        )

    def delete_copy(self, copy_id):
        if copy_id in self.copies and all(each.copy_id != copy_id for each in self.deposits.values()):
            self.world.changed(self.copies.pop(copy_id), None)

    def find_submissions(self, since=None, aggregates=None, unfinished=False):
        return [
            each
            for each in self.submissions.values()
            if each.submitted
            and (since is None or each.submitted_at >= since)
            and (aggregates is None or each.aggregate in aggregates)
            and (not unfinished or each.aggregate in _UNFINISHED or each.status != SubmissionStatus.COMPLETE)
        ]

    def find_deposits(self, statuses=None, ref=None):
        return [
            each
            for each in self.deposits.values()
            if (statuses is None or each.status in statuses) and (ref is None or each.status_ref == ref)
        ]


def _remote(name, possible):
    def call(self, *arguments):
        world = self.caller.world
        return world.network.call(
            self.caller, world.records, possible, getattr(world.records, name), *arguments
        )

    return call


class Store:
    """The client's side: the `Store` port of one process."""

    def __init__(self, caller):
        self.caller = caller

    submission = _remote("submission", STORE_READ)
    deposit = _remote("deposit", STORE_READ)
    copy = _remote("copy", STORE_READ)
    files_of = _remote("files_of", STORE_READ)
    deposits_of = _remote("deposits_of", STORE_READ)
    copies_of = _remote("copies_of", STORE_READ)
    repositories = _remote("repositories", STORE_READ)
    update_submission = _remote("update_submission", VERSIONED_WRITE)
    update_deposit = _remote("update_deposit", VERSIONED_WRITE)
    create_deposit = _remote("create_deposit", STORE_WRITE)
    delete_deposit = _remote("delete_deposit", STORE_WRITE)
    create_copy = _remote("create_copy", STORE_WRITE)
    update_copy = _remote("update_copy", STORE_WRITE)
    delete_copy = _remote("delete_copy", STORE_WRITE)
    _find_submissions = _remote("find_submissions", STORE_READ)
    _find_deposits = _remote("find_deposits", STORE_READ)

    def find_submissions(self, *, since=None, aggregates=None, unfinished=False):
        return self._lagging(self._find_submissions(since, aggregates, unfinished))

    def find_deposits(self, *, statuses=None, ref=None):
        return self._lagging(self._find_deposits(statuses, ref))

    def _lagging(self, found):
        return (each for each in found if not self.caller.world.network.draw("search", SEARCH))
