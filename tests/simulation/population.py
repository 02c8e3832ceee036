"""The submissions of one run, and what the Java service left of them."""

import json
from datetime import timedelta
from enum import StrEnum

from pass_deposit_domain.model import (
    NIHMS_PACKAGE,
    AggregateStatus,
    CopyStatus,
    Deposit,
    DepositStatus,
    Publication,
    RepositoryCopy,
    Source,
    Submission,
    SubmissionStatus,
)

from .instances import RULES
from .repositories import PARTS, Item, Kind
from .scheduler import START
from .transports import package_id

RUNNING_EMBARGO = START.date() + timedelta(days=200)


class Legacy(StrEnum):
    NO_DEPOSIT = "Java died before it made the Deposit"
    CUT_BEFORE = "Java died in a transfer that did not arrive"
    CUT_AFTER = "Java died in a transfer that arrived"
    RETRY = "Java left it in retry"
    TWINS = "Java left twins in retry"
    FAILED = "Java failed it, and called the submission rejected"
    SENT = "Java sent it"
    NO_COPY = "Java sent it and made no copy"
    RESET = "Java sent it, and somebody reset the aggregate"


def submit(world, kinds, *, publication="p1", age=timedelta(), embargo=None, files=True, source=Source.PASS):
    records = world.records
    submission = Submission(
        id=records.new_id(),
        submitted=True,
        source=source,
        submitted_at=START + timedelta(seconds=world.scheduler.now) - age,
        aggregate=AggregateStatus.NOT_STARTED if source is Source.PASS else None,
        status=SubmissionStatus.SUBMITTED,
        metadata=json.dumps({"Embargo-end-date": str(embargo)}) if embargo else None,
        repositories=tuple(world.servers[each].record for each in kinds),
        publication=Publication(id=publication),
    )
    records.files[submission.id] = []
    if files:
        world.give_files(submission.id)
    else:
        world.lacked_files.add(submission.id)
    world.referee.embargoes[submission.id] = embargo
    world.log("researcher", f"submits {submission.id} of {publication} to {', '.join(kinds)}, {age} ago")
    return records.put(submission)


def leave(world, submission, legacy):
    """Java takes repositories in turn, so what it left concerns the first."""
    records, server = world.records, world.servers[submission.repositories[0].id]
    world.log("java", legacy)
    world.seen[legacy] += 1

    def deposit(**fields):
        records.create_deposit(
            Deposit(id="", submission_id=submission.id, repository_id=server.name, **fields)
        )

    if legacy in (Legacy.CUT_AFTER, Legacy.SENT, Legacy.NO_COPY, Legacy.RESET):
        item = Item(submission.id, parts=PARTS)
        if server.kind in (Kind.DRAFT, Kind.REVIEW):
            server.create_draft(item)
        server.receive(item)
    if legacy in (Legacy.CUT_BEFORE, Legacy.CUT_AFTER):
        deposit()
    elif legacy in (Legacy.RETRY, Legacy.TWINS):
        for _ in range(2 if legacy is Legacy.TWINS else 1):
            deposit(status=DepositStatus.RETRY)
    elif legacy is Legacy.FAILED:
        deposit(status=DepositStatus.FAILED)
    elif legacy is not Legacy.NO_DEPOSIT:
        ref = NIHMS_PACKAGE + package_id(submission.id) if server.kind is Kind.NIHMS else item.key
        if legacy is Legacy.NO_COPY:
            deposit(status=DepositStatus.SUBMITTED, status_ref=ref)
        else:
            status = CopyStatus.COMPLETE if item.state is DepositStatus.ACCEPTED else CopyStatus.IN_PROGRESS
            copy = RepositoryCopy(
                id="", publication_id=submission.publication.id, repository_id=server.name, status=status
            )
            deposit(status=item.state, status_ref=ref, copy_id=records.create_copy(copy).id)
    if legacy is not Legacy.RESET:
        rejected = legacy is Legacy.FAILED and len(submission.repositories) == 1
        records.put(
            submission, aggregate=AggregateStatus.REJECTED if rejected else AggregateStatus.IN_PROGRESS
        )


def populate(world):
    random = world.random
    world.latency = random.choice((0.02, 0.2, 1.5))
    world.timers = random.random() < 0.8
    world.hosts_see_deaths = random.random() < 0.3
    world.loader_runs = random.random() < 0.7
    world.operator_visits = random.random() < 0.7
    world.rejections = random.choice((0.1, 0.5, 0.9))
    world.broker.queues = random.choice((("submission", "deposit"),) * 2 + (("submission",), ()))
    kinds = random.sample(list(Kind), random.choice((1, 1, 2, 2, 3)))
    for kind in kinds:
        world.servers[kind].configured = random.random() > 0.04
        world.servers[kind].paused = random.random() < 0.05
    start = random.uniform(0, 10)
    for number in range(random.choice((1, 2, 2, 3))):
        chosen = kinds if number == 0 else random.sample(kinds, random.randint(1, len(kinds)))
        publication = "p1" if random.random() < 0.8 else f"p{number + 1}"
        delay = start + number * random.choice((0, 0, 20, 150))
        world.later(lambda chosen=chosen, of=publication: _arrive(world, chosen, of), delay)


def _arrive(world, kinds, publication):
    random = world.random
    nearly_over = RULES.window - timedelta(seconds=random.uniform(10, 200))
    age = random.choice((timedelta(),) * 7 + (nearly_over, nearly_over, RULES.window + timedelta(days=1)))
    odd = random.random()
    if odd < 0.2 and kinds[0] is not Kind.WEB_LINK:
        leave(world, submit(world, kinds, publication=publication, age=age), random.choice(list(Legacy)))
        return
    submit(
        world,
        () if 0.2 < odd < 0.21 else kinds,
        publication=publication,
        age=age,
        embargo=random.choice((None,) * 8 + (RUNNING_EMBARGO, START.date() - timedelta(days=3))),
        files=not 0.21 < odd < 0.25,
        source=Source.OTHER if 0.25 < odd < 0.27 else Source.PASS,
    )
