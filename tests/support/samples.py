"""A small submission, and the ports that an assembler or a transport is called with."""

import secrets
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime

from pass_deposit_domain.model import (
    Award,
    Checkpoint,
    DepositFile,
    DepositMetadata,
    DepositSubmission,
    FileRole,
    Issn,
    IssnKind,
    Person,
)
from pass_deposit_domain.ports import Download

TODAY = date(2030, 1, 15)
MIRA = Person(given="Mira", family="Quill", email="mquill@example.org")
OMAR = Person(given="Omar", family="Reyl", email="oreyl@example.org")
METADATA = DepositMetadata(
    title="Tidal rhythms in pond snails",
    abstract="Snails keep time.",
    doi="10.5555/snails.1",
    publisher="Example Press",
    journal_title="Example Letters",
    issns=(Issn("1234-5679", IssnKind.PRINT),),
    volume="12",
    issue="3",
    publication_date="2026-02-01",
    authors=(Person(given="Mira", family="Quill", display="Mira Quill"),),
)
AWARD = Award(
    number="R01XX000001", funder_name="Example Health Institute", funder_key="example.org:funder:1", pi=OMAR
)


class MemoryContent:
    """Content from a dict of location to bytes."""

    def __init__(self, data):
        self.data = data
        self.opened = []

    @contextmanager
    def open(self, file):
        self.opened.append(file.location)
        data = self.data[file.location]
        yield Download(len(data), (data[at : at + 65536] for at in range(0, len(data), 65536)))


def sample(files=None, *, id="880", **metadata):
    """A DepositSubmission and its content. `files` is (name, bytes) pairs; the first is the manuscript."""
    files = files or [("paper.pdf", b"%PDF-1.4 snails"), ("Table 1.csv", b"tide,snails\n1,12\n")]
    submission = DepositSubmission(
        id=id,
        submitted_at=datetime(2030, 1, 14, 10, 51, 7, tzinfo=UTC),
        submitter=MIRA,
        awards=(AWARD,),
        metadata=replace(METADATA, **metadata),
        files=tuple(
            DepositFile(
                name=name, location=f"mem:{n}", role=FileRole.SUPPLEMENTAL if n else FileRole.MANUSCRIPT
            )
            for n, (name, _) in enumerate(files)
        ),
    )
    return submission, MemoryContent({f"mem:{n}": data for n, (_, data) in enumerate(files)})


class MemoryAttempt:
    """An Attempt that keeps its tokens in `saved`. `again()` is the attempt that follows a crash."""

    def __init__(self, token=None, *, committing=False, today=TODAY):
        self.token = token
        self.committing = committing
        self.today = today
        self.nonce = secrets.token_hex(4)
        self.saved = []

    def save(self, token, *, committing=False):
        Checkpoint(token=token).encode()
        self.token, self.committing = token, committing
        self.saved.append((token, committing))

    def check(self):
        pass

    def again(self):
        return MemoryAttempt(self.token, committing=self.committing, today=self.today)
