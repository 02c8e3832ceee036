"""Events of each kind, and a run of the real workflow that makes its own."""

import json
import secrets
from contextlib import closing, nullcontext
from datetime import UTC, datetime
from types import SimpleNamespace

from pass_deposit_adapters.stores.local import LocalStore
from pass_deposit_domain.model import (
    AggregateStatus,
    AttemptEnded,
    DepositStatus,
    DepositStatusChanged,
    File,
    FileRole,
    ProblemNoticed,
    Receipt,
    Repository,
    Source,
    Submission,
    SubmissionStatus,
    SubmissionStatusChanged,
)
from pass_deposit_domain.ports import LoosePackage, Target
from pass_deposit_domain.workflow import Services, advance_deposit, advance_submission
from tests.support.samples import MemoryContent

NOW = datetime(2030, 1, 15, 10, 51, 7, tzinfo=UTC)
_MIRA = {"submitter_name": "Mira Quill", "submitter_email": "mquill@example.org"}
_ABOUT = {"at": NOW, "submission": "880", "title": "Gezeiten 潮\nin snails", **_MIRA}

ACCEPTED = DepositStatusChanged(
    id="deposit/902/3",
    deposit="902",
    repository="pmc",
    previous=DepositStatus.SUBMITTED,
    status=DepositStatus.ACCEPTED,
    url="https://archive.example.org/items/7",
    **_ABOUT,
)
NOT_STARTED = SubmissionStatusChanged(
    id="submission/880/1",
    previous=AggregateStatus.NOT_STARTED,
    status=AggregateStatus.FAILED,
    submission_status=SubmissionStatus.NEEDS_ATTENTION,
    message="the submission has no files",
    **_ABOUT,
)
INTERNAL = (
    AttemptEnded(
        submission="880",
        deposit="902",
        repository="pmc",
        attempt=1,
        status=DepositStatus.RETRY,
        seconds=0.5,
        bytes_read=15,
    ),
    ProblemNoticed(message="an attempt met a fault in the code", error=RuntimeError("a bug")),
)


class _Archive:
    """Assembler and transport of a repository that accepts anything."""

    carries_embargo = honours_embargo = True

    def assemble(self, submission, content, today):
        return LoosePackage(submission=submission, record_name="a.json", record={}, files={}, content=content)

    def send(self, package, attempt):
        return Receipt(status=DepositStatus.ACCEPTED, url=ACCEPTED.url)


def deposit_one(home, sink):
    """Takes a new submission as far as it goes, and returns its aggregate status."""
    target = Target(key="archive", assembler=_Archive(), transport=_Archive())
    submission = Submission(
        id="880",
        submitted=True,
        source=Source.PASS,
        submitted_at=NOW,
        aggregate=AggregateStatus.NOT_STARTED,
        metadata=json.dumps({"title": "Tidal rhythms in pond snails"}),
        repositories=(Repository(id="archive", key="archive"),),
        **_MIRA,
    )
    with closing(LocalStore(home)) as store:
        store.add_submission(submission, [File(id="1", name="a.pdf", uri="mem:1", role=FileRole.MANUSCRIPT)])
        services = Services(
            store=store,
            content=MemoryContent({}),
            targets=SimpleNamespace(find=lambda _: target),
            clock=SimpleNamespace(now=lambda: NOW, every=lambda *_: nullcontext()),
            owners=SimpleNamespace(new=lambda: secrets.token_hex(4), is_gone=lambda _: False),
            events=sink,
        )
        for due in advance_submission(services, "880"):
            advance_deposit(services, due.deposit_id)
        return store.submission("880").aggregate
