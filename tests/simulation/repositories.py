"""The repositories' side of each kind of custody. They keep the truth that the referee reads."""

from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositStatus, IntegrationType, Repository

PARTS = 2
"""Every package travels in this many requests, so it can be cut in the middle."""


class Kind(StrEnum):
    DROP = "drop"
    NIHMS = "nihms"
    DRAFT = "draft"
    REVIEW = "review"
    ONE_STEP = "one-step"
    WEB_LINK = "web-link"


@dataclass(slots=True)
class Item:
    """What has reached a repository for one submission, whole or not."""

    submission: str
    closed_until: date | None = None
    parts: int = 0
    state: DepositStatus | None = None
    key: str = ""

    def __str__(self):
        return f"{self.key or 'package'} of {self.submission}"


class Server:
    def __init__(self, world, kind):
        self.world = world
        self.kind = kind
        self.name = str(kind)
        self.record = Repository(
            id=self.name,
            key=self.name,
            integration_type=IntegrationType.WEB_LINK if kind is Kind.WEB_LINK else IntegrationType.FULL,
        )
        self.keeps_embargo = kind in (Kind.NIHMS, Kind.DRAFT, Kind.REVIEW)
        self.configured = True
        self.paused = False
        self.has_refused = False
        self.received = []
        """Everything that ever passed into its custody, even if it was later collected or turned down."""

    def receive(self, item):
        waits = self.kind in (Kind.NIHMS, Kind.REVIEW)
        item.state = DepositStatus.SUBMITTED if waits else DepositStatus.ACCEPTED
        item.key = item.key or f"item-{len(self.received) + 1}"
        self.received.append(item)
        self.world.received(self, item)
        return item

    def holding(self, submission_id):
        return next((each for each in self.received if each.submission == submission_id), None)

    def url(self, key):
        return f"https://{self.name}.example.org/{key}"


class FileServer(Server):
    """Takes any file whose name does not begin with a dot for a package. A rename replaces its target."""

    def __init__(self, world, kind):
        super().__init__(world, kind)
        self.files = {}
        self.overwrite = world.random.random() < 0.7

    def create(self, name, item):
        self._place(name, item)

    def append(self, name):
        if name in self.files:
            self.files[name].parts += 1

    def size(self, name):
        return self.files[name].parts if name in self.files else None

    def rename(self, old, new):
        """False if there is no such file."""
        found = old in self.files
        if found:
            self._place(new, self.files.pop(old))
        return found

    def remove(self, name):
        self.files.pop(name, None)

    def _place(self, name, item):
        self.files[name] = item
        if not name.startswith("."):
            self.receive(item)

    def collect(self, item):
        self.files = {name: each for name, each in self.files.items() if each is not item}


class DraftServer(Server):
    """A draft is nobody's deposit until it is published, or handed in for review."""

    def __init__(self, world, kind):
        super().__init__(world, kind)
        self.items = {}

    def create_draft(self, item):
        item.key = f"draft-{len(self.items) + 1}"
        self.items[item.key] = item
        return item.key

    def upload(self, key, part):
        draft = self._draft(key)
        draft.parts = max(draft.parts, part)

    def publish(self, key):
        return self.receive(self._draft(key)).state

    def look_up(self, key):
        return self.items[key] and replace(self.items[key])

    def discard(self, key):
        self._draft(key)
        self.items[key] = None
        return True

    def _draft(self, key):
        if self.items[key] is None or self.items[key].state is not None:
            raise PermanentError("there is no such draft")
        return self.items[key]


class OneStepServer(Server):
    def post(self, item):
        return self.receive(item).key


def server_of(world, kind):
    if kind in (Kind.DROP, Kind.NIHMS):
        return FileServer(world, kind)
    return (DraftServer if kind in (Kind.DRAFT, Kind.REVIEW) else OneStepServer)(world, kind)
