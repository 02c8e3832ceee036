"""Small stand-ins for the domain's ports."""

import itertools
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime

from pass_deposit_domain.errors import ConflictError, NotFoundError, StoreError
from pass_deposit_domain.model import NIHMS_PACKAGE, DepositStatus, DepositSubmission, Receipt
from pass_deposit_domain.ports import Download, PackageMetadata

START = datetime(2030, 1, 15, 12, tzinfo=UTC)
ACCEPTED = Receipt(status=DepositStatus.ACCEPTED, url="https://repo.example/1", external_ids=("item-1",))
SUBMITTED = Receipt(status=DepositStatus.SUBMITTED, ref="https://repo.example/statement/1")
REJECTED = Receipt(status=DepositStatus.REJECTED, message="Out of scope.")


class Crash(BaseException):
    """The process dies here: no `except Exception` sees it."""


def raising(error):
    def action(*_):
        raise error

    return action


class Records:
    """What pass-core keeps: versions on Submissions and Deposits, none on copies, and twins allowed."""

    def __init__(self):
        self.submissions, self.deposits, self.copies, self.files = {}, {}, {}, {}
        self._ids = itertools.count(1000)

    def submission(self, submission_id):
        return _row(self.submissions, submission_id)

    def deposit(self, deposit_id):
        return _row(self.deposits, deposit_id)

    def copy(self, copy_id):
        return _row(self.copies, copy_id)

    def files_of(self, submission_id):
        return list(self.files[submission_id])

    def deposits_of(self, submission_id):
        return [each for each in self.deposits.values() if each.submission_id == submission_id]

    def copies_of(self, publication_id):
        return [each for each in self.copies.values() if each.publication_id == publication_id]

    def repositories(self):
        return list({each for submission in self.submissions.values() for each in submission.repositories})

    def update_submission(self, before, after):
        return _versioned(self.submissions, before, after)

    def update_deposit(self, before, after):
        assert len(after.status_ref or "") <= 255
        return _versioned(self.deposits, before, after)

    def update_copy(self, before, after):
        self.copies[before.id] = replace(self.copy(before.id), **_changes(before, after))
        return self.copies[before.id]

    def create_deposit(self, deposit):
        created = replace(deposit, id=str(next(self._ids)), version="0")
        return self.deposits.setdefault(created.id, created)

    def create_copy(self, copy):
        created = replace(copy, id=str(next(self._ids)))
        return self.copies.setdefault(created.id, created)

    def delete_deposit(self, deposit_id):
        self.deposits.pop(deposit_id, None)

    def delete_copy(self, copy_id):
        if all(each.copy_id != copy_id for each in self.deposits.values()):
            self.copies.pop(copy_id, None)

    def find_submissions(self, *, since=None, aggregates=None, unfinished=False):
        def matches(each):
            finished = each.aggregate in (None, "accepted", "rejected") and each.status in (
                "complete",
                "cancelled",
            )
            return (
                each.submitted
                and (since is None or (each.submitted_at is not None and each.submitted_at >= since))
                and (aggregates is None or each.aggregate in aggregates)
                and not (unfinished and finished)
            )

        return _current(self.submissions, matches)

    def find_deposits(self, *, statuses=None, ref=None):
        return _current(
            self.deposits,
            lambda each: (statuses is None or each.status in statuses) and ref in (None, each.status_ref),
        )


def _row(table, key):
    if key not in table:
        raise NotFoundError(f"there is no record {key}")
    return table[key]


def _current(table, matches):
    return (table[key] for key in list(table) if key in table and matches(table[key]))


def _changes(before, after):
    names = (each.name for each in fields(after))
    return {name: getattr(after, name) for name in names if getattr(before, name) != getattr(after, name)}


def _versioned(table, before, after):
    stored = _row(table, before.id)
    if stored.version != before.version:
        raise ConflictError(f"record {before.id} has changed")
    changes = {**_changes(before, after), "version": str(int(stored.version) + 1)}
    table[before.id] = replace(stored, **changes)
    return table[before.id]


class Store:
    """The way to the records. A test can take it down, or step in before or after one call."""

    def __init__(self, records):
        self.records, self.down, self.calls, self._hooks = records, False, Counter(), []

    def before(self, name, action, *, skip=0):
        """Run `action` once, at the next call of that name but `skip`. The name `*` matches every call."""
        self._hooks.append(["before", name, skip, action])

    def after(self, name, action, *, skip=0):
        self._hooks.append(["after", name, skip, action])

    def forget_hooks(self):
        """Whether any had not run yet."""
        waiting, self._hooks = self._hooks, []
        return bool(waiting)

    @property
    def writes(self):
        return sum(n for name, n in self.calls.items() if name.startswith(("create", "update", "delete")))

    def __getattr__(self, name):
        method = getattr(self.records, name)

        def call(*args, **options):
            self._step_in("before", name)
            if self.down:
                raise StoreError("the store is down")
            self.calls[name] += 1
            result = method(*args, **options)
            self._step_in("after", name)
            return result

        return call

    def _step_in(self, when, name):
        matching = [hook for hook in self._hooks if hook[0] == when and hook[1] in (name, "*")]
        for hook in matching:
            hook[2] -= 1
        self._hooks = [hook for hook in self._hooks if hook[2] >= 0]
        for _, _, skip, action in matching:
            if skip < 0:
                action()


class Clock:
    def __init__(self):
        self.time, self._background = START, []

    def now(self):
        return self.time

    def sleep(self, duration):
        self.time += duration

    @contextmanager
    def every(self, interval, action):
        job = [self.time + interval, interval, action]
        self._background.append(job)
        try:
            yield
        finally:
            self._background.remove(job)

    def run(self, duration):
        """Let time pass with the background jobs running. In `sleep` they stand still, as in a paused process."""
        end = self.time + duration
        while due := [job for job in self._background if job[0] <= end]:
            job = min(due, key=lambda each: each[0])
            self.time = max(self.time, job[0])
            job[0] += job[1]
            job[2]()
        self.time = end


class Owners:
    def __init__(self):
        self.named, self.gone = [], set()

    def new(self):
        self.named.append(f"host.{len(self.named):08}")
        return self.named[-1]

    def is_gone(self, owner):
        return owner in self.gone


class Events(list):
    def emit(self, event):
        self.append(event)


class Content:
    def __init__(self):
        self.faults = []

    @contextmanager
    def open(self, file):
        if self.faults:
            raise self.faults.pop(0)
        yield Download(6, iter([b"abc", b"def"]))


@dataclass
class Package:
    submission: DepositSubmission
    metadata: PackageMetadata
    content: Content

    def chunks(self):
        for file in self.submission.files:
            with self.content.open(file) as download:
                yield from download.chunks


def package_id(submission_id):
    return f"nihms-native-2022-05_2030-01-15_12-00-00_{submission_id}"


class Repo:
    """A repository with its assembler and transport. `held` has a submission for each time that it arrived.

    Each `send` takes the next step of `before` ahead of the upload and of `after` once the item has landed.
    A step is an error to raise, or a function of the attempt.
    """

    def __init__(self, receipt=ACCEPTED, *, nihms=False):
        self.receipt, self.nihms = receipt, nihms
        self.carries_embargo = self.honours_embargo = True
        self.paused, self.enforces_embargo, self.refusal = False, None, None
        self.before, self.after, self.answers = [], [], []
        self.held, self.tokens, self.asked, self._items = [], [], [], set()

    def assemble(self, submission, content, today):
        if self.refusal:
            raise self.refusal
        metadata = PackageMetadata(
            name=f"{submission.id}.zip",
            specification="simple",
            media_type="application/zip",
            archive="zip",
            compression="zip",
            reference=NIHMS_PACKAGE + package_id(submission.id) if self.nihms else None,
        )
        return Package(submission, metadata, content)

    def send(self, package, attempt):
        self.tokens.append(attempt.token)
        if attempt.token not in self._items:
            _step(self.before, attempt)
            for _ in package.chunks():
                attempt.check()
            token = attempt.token or f"item-{attempt.nonce}"
            attempt.save(token, committing=True)
            self._items.add(token)
            self.held.append(package.submission)
            _step(self.after, attempt)
        return replace(self.receipt, ref=package.metadata.reference or self.receipt.ref)

    def ask(self, ref):
        self.asked.append(ref)
        return _step(self.answers, ref)


def _step(script, argument):
    step = script.pop(0) if script else None
    if isinstance(step, BaseException):
        raise step
    return step(argument) if callable(step) else step


class Mailbox:
    def __init__(self, *mails):
        self.waiting = list(mails)

    def unread(self):
        return iter(list(self.waiting))

    def mark_read(self, mail):
        self.waiting.remove(mail)
