"""Everyone else who acts on the records and the repositories: NIHMS, its loader, and an operator."""

from dataclasses import replace

from pass_deposit_domain import workflow
from pass_deposit_domain.errors import RefusedError
from pass_deposit_domain.model import (
    NIHMS_ID,
    AggregateStatus,
    CopyStatus,
    DepositStatus,
    Phase,
    RepositoryCopy,
)
from pass_deposit_domain.policies.custody import checkpoint_of
from pass_deposit_domain.ports import PackageResult, ResultMail, Verdict

from .instances import Program
from .repositories import Kind
from .transports import package_id


class Nihms:
    """Answers each package by mail. Much later its loader writes to the same records as we do."""

    name = "mail"

    def __init__(self, world):
        self.world = world
        self.mails = []
        self.answered = set()
        self._known_publications = set()

    def unread(self):
        return list(self.mails)

    def mark_read(self, mail):
        if mail in self.mails:
            self.mails.remove(mail)
            self.world.seen["mail applied"] += 1

    def answer(self, item):
        world, random = self.world, self.world.random
        refused = random.random() < world.rejections
        number = None if refused else f"9{item.submission}"
        verdict = random.choice((Verdict.RECEIVED,) * 4 + (Verdict.RECEIVED_WITH_PROBLEM, Verdict.UNKNOWN))
        result = PackageResult(
            package_id=package_id(item.submission),
            verdict=Verdict.REFUSED if refused else verdict,
            manuscript_id=number,
            text="the words of NIHMS",
        )
        world.log("nihms", f"mails about {item}: {result.verdict}")
        self.mails.append(ResultMail(id=item.key, results=(result,)))
        self.answered.add(item.submission)
        if refused:
            item.state = DepositStatus.REJECTED
        elif world.loader_runs:
            first = random.choice((CopyStatus.ACCEPTED, CopyStatus.STALLED, CopyStatus.COMPLETE))
            world.later(lambda: self._load(item, number, first))

    def _load(self, item, number, status):
        world, records = self.world, self.world.records
        publication = records.submissions[item.submission].publication.id
        if status is CopyStatus.COMPLETE:
            item.state = DepositStatus.ACCEPTED
        elif world.random.random() < 0.6:
            world.later(lambda: self._load(item, number, CopyStatus.COMPLETE))
        copies = [each for each in records.copies_of(publication) if each.repository_id == Kind.NIHMS]
        deposits = [each for each in records.deposits_of(item.submission) if each.repository_id == Kind.NIHMS]
        if len(copies) > 1 or len(deposits) > 1:
            world.log("loader", f"skips {item}, which has two copies or two Deposits")
            return
        world.log("loader", f"reports {item} as {status}")
        world.seen["loader wrote"] += 1
        blank = RepositoryCopy(id=records.new_id(), publication_id=publication, repository_id=Kind.NIHMS)
        copy = copies[0] if copies else blank
        copy = records.put_copy(
            replace(
                copy,
                status=copy.status if copy.status is CopyStatus.COMPLETE else status,
                external_ids=tuple(dict.fromkeys((*copy.external_ids, f"NIHMS{number}"))),
            )
        )
        for deposit in deposits:
            if deposit.copy_id is None:
                records.put(deposit, status=DepositStatus.ACCEPTED, copy_id=copy.id)
            elif deposit.status_ref == NIHMS_ID + number and publication not in self._known_publications:
                by_id = {
                    CopyStatus.COMPLETE: DepositStatus.ACCEPTED,
                    CopyStatus.STALLED: DepositStatus.FAILED,
                }
                records.put(deposit, status=by_id.get(status, DepositStatus.SUBMITTED))
        self._known_publications.add(publication)


class Operator(Program):
    """One command. The operator looks in the repository before `resolve` and `retry --force`, and tells the truth."""

    def visit(self):
        records = self.world.records
        stuck = [
            *(each for each in records.deposits.values() if each.status in ("failed", "retry")),
            *(each for each in records.submissions.values() if self._never_started(each)),
        ]
        stuck = [each for each in stuck if "unknown" in (getattr(each, "message", None) or "")] * 3 + stuck
        if stuck:
            record = self.world.random.choice(stuck)
            self.order(self._mend if record.id in records.submissions else self._decide, record)

    def order(self, command, *arguments):
        def job():
            try:
                command(*arguments)
            except RefusedError as error:
                self.world.log(self.process.name, f"is refused: {error}")
                self.world.seen["order refused"] += 1

        self.spawn(job)

    def _never_started(self, submission):
        failed = submission.aggregate is AggregateStatus.FAILED
        return failed and not self.world.records.deposits_of(submission.id)

    def _mend(self, submission):
        self._say("retry of a submission", submission)
        self.world.give_files(submission.id)
        workflow.reopen_submission(self.services, submission.id)
        for due in workflow.advance_submission(self.services, submission.id, ordered=True):
            workflow.advance_deposit(self.services, due.deposit_id, hurry=True, seen=due.seen)

    def _decide(self, deposit):
        world = self.world
        server = world.servers[deposit.repository_id]
        server.configured = True
        item = server.holding(deposit.submission_id)
        # What an operator sees in a repository is worth nothing while a request to it is still on its way.
        still = not (world.sending or world.network.in_flight)
        phase = checkpoint_of(deposit).phase
        if deposit.status != "failed" or not still or world.random.random() < 0.2:
            self.retry(deposit)
        elif item is None and world.random.random() < 0.8:
            self.retry(deposit, force=phase is Phase.UNDECIDED)
        elif item is None:
            world.referee.given_up.add((deposit.submission_id, server.name))
            self.resolve(deposit, DepositStatus.REJECTED)
        elif item.state is not DepositStatus.SUBMITTED:
            self.resolve(deposit, item.state, server.url(item.key))

    def retry(self, deposit, *, force=False):
        self._say("retry --force" if force else "retry", deposit)
        workflow.reopen_deposit(self.services, deposit.id, force=force)
        workflow.advance_deposit(self.services, deposit.id, hurry=True)

    def resolve(self, deposit, status, url=None):
        self._say(f"resolve --{status}", deposit)
        workflow.resolve_deposit(self.services, deposit.id, status, url)

    def _say(self, command, record):
        self.world.log(self.process.name, f"orders {command} {record.id}")
        self.world.seen[command] += 1
