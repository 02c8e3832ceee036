"""Invariants 1 to 3, checked after every step that changes a record or a repository.

The referee reads the repositories' own truth and shares no rule with the workflow. It judges what this
service wrote: Java and the NIHMS loader write statuses that nobody could vouch for.

PASS cannot write two records at once, so a copy runs one write ahead of its Deposit and the aggregate runs
behind. At every step, then, no record may claim what has not happened. That they agree is checked at rest.
"""

from pass_deposit_domain.model import Deposit, DepositStatusChanged, RepositoryCopy
from pass_deposit_domain.policies.custody import checkpoint_of

from .outsiders import Operator
from .repositories import PARTS, Kind
from .scheduler import START, Violation
from .trace import show

ONCE = "1. whole, and at most once"
TRUE = "2. no false status"
AGREE = "3. the records agree"
REST = "4. everything comes to rest"
EMBARGO = "no embargo is broken"
EVENTS = "events tell what was stored"

UNKNOWN = "Outcome unknown"
SENT = ("submitted", "accepted", "rejected")
TERMINAL = ("accepted", "rejected", "failed")


def require(condition, rule, detail, *about):
    if not condition:
        raise Violation(rule, detail.format(*map(show, about)))


def targets_of(submission):
    return [each.id for each in submission.repositories if each.id != Kind.WEB_LINK]


class Referee:
    def __init__(self, world):
        self.world = world
        self.records = world.records
        self.embargoes = {}
        self.given_up = set()
        """What an operator called rejected although it never arrived, by submission and repository."""
        self.foreign = set()
        """The records whose status, or aggregate, somebody else wrote last."""
        self.history = set()
        """Every status that a submission's Deposit, or a publication's copy, has had in a repository."""
        self._stored = set()

    def received(self, server, item):
        about = server.name, item
        require(item.parts == PARTS, ONCE, "{} has a partial {} under its final name", *about)
        require(server.holding(item.submission) is item, ONCE, "{} has a second {}", *about)
        submission = self.records.submissions[item.submission]
        wanted = submission.source == "pass" and server.name in targets_of(submission)
        require(wanted, ONCE, "{} has {}, which was not meant for it", *about)
        end = self.embargoes[item.submission]
        kept = end is None or end <= START.date() or (server.keeps_embargo and item.closed_until == end)
        require(kept, EMBARGO, "{} opens {} early", *about)
        if item.closed_until:
            self.world.seen["embargo kept"] += 1
        for deposit in self.records.deposits_of(item.submission):
            self._deposit_is_true(deposit)

    def changed(self, author, before, after):
        """`author` is one of our programs, or None for anybody else."""
        record = after or before
        if isinstance(record, RepositoryCopy):
            self._copy_changed(author, before, after)
        elif isinstance(record, Deposit):
            self._deposit_changed(author, before, after)
        else:
            self._submission_changed(author, before, after)

    def _note_author(self, author, record, changed):
        if changed:
            (self.foreign.discard if author else self.foreign.add)(record.id)

    def _deposit_changed(self, author, before, after):
        if after is None:
            self.world.seen["twin removed"] += 1
            require(before.status not in SENT or before.id in self.foreign, AGREE, "{} was deleted", before)
            return
        moved = before is None or before.status != after.status
        self._note_author(author, after, moved)
        self._stored.add((f"deposit/{after.id}/{after.version}", after.status))
        self.history.add((after.submission_id, after.repository_id, after.status))
        if author and moved and before and before.status in TERMINAL:
            ordered = isinstance(author, Operator) and before.status == "failed"
            allowed = ordered or self._answered_by_mail(before)
            require(allowed, AGREE, "{} became {} unbidden", before, after.status)
            if not ordered:
                self.world.seen["mail settled an unknown outcome"] += 1
        owners = [checkpoint_of(each).owner for each in (before, after) if each]
        if all(owners) and owners[0] != owners[-1]:
            self.world.seen["claim taken over"] += 1
        self._deposit_is_true(after)

    def _answered_by_mail(self, deposit):
        """NIHMS's own word that it has the package settles an unknown outcome, as an operator's would."""
        unknown = deposit.status == "failed" and (deposit.message or "").startswith(UNKNOWN)
        answered = deposit.submission_id in self.world.nihms.answered
        return unknown and answered and deposit.repository_id == Kind.NIHMS

    def _deposit_is_true(self, deposit):
        if deposit.id in self.foreign:
            return
        status, place = deposit.status, (deposit.submission_id, deposit.repository_id)
        item = self.world.servers[deposit.repository_id].holding(deposit.submission_id)
        if status == "failed":
            require(deposit.message, TRUE, "{} gives no reason", deposit)
            require(not item or deposit.message.startswith(UNKNOWN), TRUE, "{}, yet it is held", deposit)
        elif status == "submitted":
            require(item, TRUE, "{}, yet the repository has nothing", deposit)
        elif status in SENT:
            true = item.state == status if item else status == "rejected" and place in self.given_up
            require(true, TRUE, "{}, yet the repository has {}", deposit, item and item.state)
        if status not in SENT:
            require(deposit.copy_id is None, AGREE, "{} has a copy", deposit)
            return
        copy = self.records.copies.get(deposit.copy_id)
        ours = self.records.submissions[deposit.submission_id].publication.id, deposit.repository_id
        require(copy and (copy.publication_id, copy.repository_id) == ours, AGREE, "{} has no copy", deposit)
        if status == "accepted":
            require((*ours, "complete") in self.history, AGREE, "{} ran ahead of its copy", deposit)

    def _copy_changed(self, author, before, after):
        if after is None:
            self.world.seen["second copy removed"] += 1
            place = before.publication_id, before.repository_id
            left = [each for each in self.records.copies_of(place[0]) if each.repository_id == place[1]]
            require(left, AGREE, "{} was the only one, and was deleted", before)
            return
        self.history.add((after.publication_id, after.repository_id, after.status))
        if author and (before is None or before.status != after.status):
            server, submissions = self.world.servers[after.repository_id], self.records.submissions
            ids = [each.id for each in submissions.values() if each.publication.id == after.publication_id]
            states = {each.state for each in server.received if each.submission in ids}
            states |= {"rejected" for each in ids if (each, server.name) in self.given_up}
            needed = {"complete": "accepted", "rejected": "rejected"}.get(after.status)
            require(needed in states if needed else states, AGREE, "nothing bears out {}", after)
            if before and before.status == "rejected" and after.status == "in-progress":
                require(len(ids) > 1, AGREE, "{} was reopened, and by no other submission", before)

    def copy_rewritten(self, read, written):
        """A copy has no version, so nothing can stop a write that rests on an old reading. It is put right
        afterwards, which is checked at rest. Knowingly, a complete copy is never moved back."""
        require(read.status != "complete" or written.status == "complete", AGREE, "{} was moved back", read)

    def _submission_changed(self, author, before, after):
        moved = before is None or before.aggregate != after.aggregate
        self._note_author(author, after, moved)
        self._stored.add((f"submission/{after.id}/{after.version}", after.aggregate))
        if not author:
            return
        if before.status != after.status == "complete":
            places = [(after.publication.id, each.id, "complete") for each in after.repositories]
            require(self.history.issuperset(places), AGREE, "{} lacks a complete copy", after)
        if not moved:
            return
        if before.aggregate in ("accepted", "rejected"):
            ordered = isinstance(author, Operator) and before.aggregate == "rejected"
            require(ordered, AGREE, "{} became {} unbidden", before, after.aggregate)
        had = [(after.id, each, after.aggregate) in self.history for each in targets_of(after)]
        if after.aggregate in ("accepted", "rejected"):
            require(after.repositories and all(had), AGREE, "{} runs ahead of its Deposits", after)
        elif after.aggregate == "failed":
            unfit = not after.repositories or after.id in self.world.lacked_files
            require(any(had) or unfit, AGREE, "{}, yet nothing failed", after)

    def announced(self, event):
        kind = "deposit" if isinstance(event, DepositStatusChanged) else "submission"
        self.world.seen[f"{kind} event"] += 1
        require(
            (event.id, event.status) in self._stored,
            EVENTS,
            "{} was never stored as {}",
            event.id,
            event.status,
        )
