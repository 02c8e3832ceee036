"""The real workflow on the local store, with one repository and a clock that a test moves."""

import json
import secrets
from contextlib import nullcontext
from dataclasses import replace

from pass_deposit_adapters.stores.local import LocalStore
from pass_deposit_domain.model import ProblemNoticed, Publication, Repository
from pass_deposit_domain.workflow import Services, advance_deposit, advance_submission
from tests.adapters.stores.records import NOON, PAPER, SUBMISSION
from tests.support.samples import MemoryContent


class Rig:
    """Is itself the workflow's clock, owners, targets and event sink."""

    def __init__(self, home, target):
        self.target, self.time, self.notices = target, NOON, []
        self.store = LocalStore(home)
        content = MemoryContent({"mem:paper": b"%PDF-1.4 snails"})
        self.services = Services(
            store=self.store, content=content, targets=self, clock=self, owners=self, events=self
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.store.close()

    def submit(self, submission_id, submitted_at=NOON, **metadata):
        """Returns the id of its Deposit, which is not sent yet."""
        usual = {"title": "Snails", "issns": [{"issn": "1234-5679", "pubType": "Print"}]}
        submission = replace(
            SUBMISSION,
            id=submission_id,
            submitted_at=submitted_at,
            metadata=json.dumps(usual | metadata),
            repositories=(Repository(id="r", key=self.target.key),),
            publication=Publication(id=f"paper-{submission_id}"),
        )
        self.store.add_submission(submission, [replace(PAPER, uri="mem:paper")])
        (due,) = advance_submission(self.services, submission_id)
        return due.deposit_id

    def advance(self, deposit_id):
        return advance_deposit(self.services, deposit_id, hurry=True)

    def copy(self, deposit_id):
        return self.store.copy(self.store.deposit(deposit_id).copy_id)

    def now(self):
        return self.time

    def sleep(self, duration):
        self.time += duration

    def every(self, interval, action):
        return nullcontext()

    def new(self):
        return secrets.token_hex(4)

    def is_gone(self, owner):
        return False

    def find(self, repository):
        return self.target

    def emit(self, event):
        if isinstance(event, ProblemNoticed):
            self.notices.append(event.message)
