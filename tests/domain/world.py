"""One PASS installation made of the fakes, and short ways to set it up, run it and look at it."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import pytest

from pass_deposit_domain.model import (
    AggregateStatus,
    CopyStatus,
    Deposit,
    DepositStatus,
    File,
    FileRole,
    Grant,
    IntegrationType,
    ProblemNoticed,
    Publication,
    Repository,
    RepositoryCopy,
    Source,
    Submission,
    SubmissionStatus,
    User,
)
from pass_deposit_domain.ports import PackageResult, ResultMail, Target, Verdict
from pass_deposit_domain.workflow import (
    Rules,
    Services,
    advance_deposit,
    advance_submission,
    build_submission,
    sweep,
)

from .fakes import START, SUBMITTED, Clock, Content, Crash, Events, Owners, Records, Repo, Store, package_id

PAPER = File(id="f1", name="paper.pdf", uri="/file/1/paper.pdf", role=FileRole.MANUSCRIPT)
MIRA = User(first_name="Mira", last_name="Quill", email="mquill@example.org")
TEST_GRANT = Grant(project_name="PASS_E2E_TEST_GRANT")


def repository(key):
    """`web` is a web-link repository, and `lost` has no entry in the configuration."""
    kind = IntegrationType.WEB_LINK if key == "web" else IntegrationType.FULL
    return Repository(id=f"r-{key}", key=key, integration_type=kind)


def submission(*keys, metadata=None, **changes):
    metadata = {"title": "Tidal rhythms"} if metadata is None else metadata
    plain = Submission(
        id="1",
        version="0",
        submitted=True,
        source=Source.PASS,
        submitted_at=START,
        aggregate=AggregateStatus.NOT_STARTED,
        status=SubmissionStatus.SUBMITTED,
        metadata=metadata if isinstance(metadata, str) else json.dumps(metadata),
        repositories=tuple(map(repository, keys)),
        publication=Publication(id=f"p{changes.get('id', '1')}"),
        submitter=MIRA,
    )
    return replace(plain, **changes)


def built(metadata=None, files=(PAPER,), **changes):
    return build_submission(submission("a", metadata=metadata, **changes), files)


def deposit(key="a", status=None, ref=None, **changes):
    status = status and DepositStatus(status)
    plain = Deposit(id=f"d-{key}", submission_id="1", repository_id=f"r-{key}", status=status, status_ref=ref)
    return replace(plain, **changes)


def copy(key="a", status=None, **changes):
    status = status and CopyStatus(status)
    plain = RepositoryCopy(id=f"c-{key}", publication_id="p1", repository_id=f"r-{key}", status=status)
    return replace(plain, **changes)


def row(verdict=Verdict.RECEIVED, manuscript_id="9001", *, submission_id="1", text="What NIHMS said."):
    manuscript_id = None if verdict in (Verdict.REFUSED, Verdict.UNKNOWN) else manuscript_id
    package = package_id(submission_id)
    return PackageResult(package_id=package, verdict=verdict, manuscript_id=manuscript_id, text=text)


def mail(*rows, problem=None):
    return ResultMail(id="m1", results=rows, problem=problem)


class World:
    """The repositories `a` and `b` accept at once; `pmc` takes a NIHMS package and answers by mail."""

    def __init__(self, **rules):
        self.records, self.clock, self.owners = Records(), Clock(), Owners()
        self.store, self.events, self.content = Store(self.records), Events(), Content()
        self.a, self.b, self.pmc = Repo(), Repo(), Repo(SUBMITTED, nihms=True)
        self.rules = Rules(**rules)
        self.services = self.instance()

    def instance(self):
        """Another process, which shares only the store and the repositories."""
        return Services(
            store=self.store,
            content=self.content,
            targets=self,
            clock=self.clock,
            owners=self.owners,
            events=self.events,
            rules=self.rules,
            redact=lambda text: text.replace("hunter2", "***"),
        )

    def find(self, repository):
        repo = {"a": self.a, "b": self.b, "pmc": self.pmc}.get(repository.key)
        return repo and Target(
            key=repository.key,
            assembler=repo,
            transport=repo,
            paused=repo.paused,
            enforces_embargo=repo.enforces_embargo,
        )

    def submit(self, *keys, files=(PAPER,), **changes):
        new = submission(*keys, **changes)
        self.records.submissions[new.id], self.records.files[new.id] = new, files

    def inherit(self, status=None, ref=None, *, key="a", aggregate="in-progress", **changes):
        """A submission with one Deposit, as the Java service left them."""
        self.submit(key, aggregate=AggregateStatus(aggregate), **changes)
        return self.add(deposit(key, status, ref))

    def add(self, record):
        create = self.records.create_deposit if isinstance(record, Deposit) else self.records.create_copy
        return create(record).id

    def edit(self, record, **changes):
        """A write by another PASS component."""
        update = {
            Submission: self.records.update_submission,
            Deposit: self.records.update_deposit,
            RepositoryCopy: self.records.update_copy,
        }[type(record)]
        return update(record, replace(record, **changes))

    def start(self, *keys, **changes):
        """Submit and handle the message, sending nothing yet. Returns the first Deposit's id."""
        self.submit(*keys, **changes)
        return advance_submission(self.services, changes.get("id", "1"))[0].deposit_id

    def run(self, *keys, **changes):
        self.submit(*keys, **changes)
        self.process(changes.get("id", "1"))

    def process(self, submission_id="1", **options):
        for due in advance_submission(self.services, submission_id, **options):
            advance_deposit(self.services, due.deposit_id)

    def advance(self, key="a", **options):
        return advance_deposit(self.services, self.deposit(key).id, **options)

    def sweep(self, **options):
        return sweep(self.services, lambda due: advance_deposit(self.services, due.deposit_id), **options)

    def wait(self, **duration):
        self.clock.sleep(timedelta(**duration))

    def later(self, **duration):
        """Sweep after that time; by default, after every lease and back-off has run out."""
        self.wait(**duration or {"hours": 2})
        return self.sweep()

    def crash(self, action, *args, **options):
        """Run something that is set to die, and start a new process."""
        with pytest.raises(Crash):
            action(*args, **options)
        self.services = self.instance()

    def survive(self, errors, action, *args):
        with suppress(errors):
            action(*args)
        self.services = self.instance()

    @property
    def submission(self):
        return self.records.submissions["1"]

    @property
    def statuses(self):
        return self.submission.aggregate, self.submission.status

    @property
    def deposits(self):
        return list(self.records.deposits.values())

    @property
    def copies(self):
        return list(self.records.copies.values())

    def deposit(self, key="a", submission_id="1"):
        [only] = (
            each for each in self.records.deposits_of(submission_id) if each.repository_id == f"r-{key}"
        )
        return only

    def copy(self, key="a", submission_id="1"):
        return self.records.copy(self.deposit(key, submission_id).copy_id)

    def heard(self, kind):
        return [each for each in self.events if isinstance(each, kind)]

    @property
    def notices(self):
        return "\n".join(each.message for each in self.heard(ProblemNoticed))
