"""The real workflow on each store: the domain cannot tell them apart."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError
from pass_deposit_domain.model import (
    AggregateStatus,
    CopyStatus,
    DepositStatus,
    Receipt,
    SubmissionStatus,
)
from pass_deposit_domain.ports import LoosePackage, Target
from pass_deposit_domain.workflow import (
    Services,
    Trouble,
    advance_deposit,
    advance_submission,
    concerns,
    notice_deposit,
    read_standing,
    reopen_deposit,
    sweep,
)
from tests.adapters.stores.records import GRANT, NOON, PAPER, SUBMISSION
from tests.adapters.stores.rigs import GENERATIONS, STORES
from tests.servers.http import DROP, Response

ACCEPTED = Receipt(status=DepositStatus.ACCEPTED, url="https://example.org/1", external_ids=("1",))
FINISHED = (
    AggregateStatus.ACCEPTED,
    SubmissionStatus.COMPLETE,
    [DepositStatus.ACCEPTED],
    [CopyStatus.COMPLETE],
)


class Shelf:
    """An assembler and a transport in one. It raises each of `errors` in turn, and then takes the files."""

    carries_embargo = honours_embargo = True

    def __init__(self):
        self.received = []
        self.errors = []
        self.receipt = ACCEPTED

    def assemble(self, submission, content, today):
        files = {each.name: each for each in submission.files}
        return LoosePackage(submission=submission, record_name="r", record={}, files=files, content=content)

    def send(self, package, attempt):
        if self.errors:
            raise self.errors.pop(0)
        if not attempt.committing:
            with package.content.open(package.submission.files[0]) as download:
                data = b"".join(download.chunks)
            attempt.save("t" * 200, committing=True)
            self.received.append(data)
        return self.receipt

    def ask(self, ref):
        return self.receipt


class World:
    """One store and one repository, with a clock that moves only when it is told to."""

    def __init__(self, rig):
        self.rig, self.store, self.server = rig, rig.store, rig.server
        self.shelf = Shelf()
        self.now = NOON
        self._owners = itertools.count()
        self.services = self.new_instance()

    def new_instance(self):
        target = Target(key="pmc", assembler=self.shelf, transport=self.shelf)
        return Services(
            store=self.store,
            content=self.rig.content,
            targets=SimpleNamespace(find=lambda _: target),
            clock=SimpleNamespace(now=lambda: self.now, sleep=lambda _: None, every=lambda *_: nullcontext()),
            owners=SimpleNamespace(new=lambda: f"{next(self._owners):024}", is_gone=lambda _: False),
            events=SimpleNamespace(emit=lambda _: None),
        )

    def submit(self, submission=SUBMISSION):
        return self.rig.seed(submission, [(PAPER, b"%PDF")]).id

    def handle(self, submission_id, services=None):
        for due in advance_submission(services or self.services, submission_id):
            advance_deposit(services or self.services, due.deposit_id)

    def sweep(self, after=timedelta(hours=1)):
        self.now += after
        assert sweep(self.services, lambda due: advance_deposit(self.services, due.deposit_id)) == 0

    def statuses(self, submission_id):
        found = read_standing(self.services, self.store.submission(submission_id))
        deposits, copies = ([each.status for each in records] for records in (found.deposits, found.copies))
        return found.submission.aggregate, found.submission.status, deposits, copies


@pytest.fixture(params=STORES)
def kind(request):
    return request.param


@pytest.fixture
def world(kind, tmp_path):
    with STORES[kind](tmp_path) as rig:
        yield World(rig)


def test_a_submission_is_deposited_once_however_often_it_is_announced(world):
    submission = world.submit()
    world.handle(submission)
    world.handle(submission)
    assert notice_deposit(world.services, world.store.deposits_of(submission)[0].id) == []
    world.sweep()
    assert (world.statuses(submission), world.shelf.received) == (FINISHED, [b"%PDF"])
    assert not list(concerns(world.services))


def test_the_sweep_starts_a_submission_that_no_message_announced_and_follows_it_up(world):
    submission = world.submit()
    world.shelf.receipt = Receipt(status=DepositStatus.SUBMITTED, ref="https://example.org/statement/1")
    world.sweep()
    assert world.statuses(submission)[2:] == ([DepositStatus.SUBMITTED], [CopyStatus.IN_PROGRESS])
    world.shelf.receipt = ACCEPTED
    world.sweep()
    assert (world.statuses(submission), len(world.shelf.received)) == (FINISHED, 1)


def test_a_passing_error_waits_with_its_reason_and_is_retried_by_the_sweep(world):
    world.shelf.errors = [PassingError("the shelf is being dusted")] * 2
    world.handle(submission := world.submit())
    world.sweep(after=timedelta())
    assert (world.statuses(submission)[2], len(world.shelf.errors)) == ([DepositStatus.RETRY], 1)
    world.sweep(after=timedelta(days=2))
    [concern] = concerns(world.services)
    assert concern.trouble is Trouble.UNSENT
    assert "being dusted" in concern.reason
    world.sweep()
    assert (world.statuses(submission), len(world.shelf.received)) == (FINISHED, 1)
    assert world.store.deposits_of(submission)[0].message is None


def test_a_failure_is_put_before_the_operator_and_heals_once_reopened(world):
    world.shelf.errors = [PermanentError("the shelf is too narrow")]
    world.handle(submission := world.submit())
    world.sweep()
    failed = (AggregateStatus.FAILED, SubmissionStatus.NEEDS_ATTENTION, [DepositStatus.FAILED], [])
    assert world.statuses(submission) == failed
    [concern] = concerns(world.services)
    assert (concern.trouble, concern.repository) == (Trouble.FAILED, "pmc")
    assert "too narrow" in concern.reason
    reopen_deposit(world.services, concern.deposit_id)
    world.sweep()
    assert (world.statuses(submission), len(world.shelf.received)) == (FINISHED, 1)


def test_instances_that_get_the_same_message_at_once_send_once(world):
    submission = world.submit()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: world.handle(submission, world.new_instance()), range(3)))
    world.sweep()
    assert (world.statuses(submission), len(world.shelf.received)) == (FINISHED, 1)


@pytest.mark.parametrize("kind", GENERATIONS)
def test_every_write_may_lose_its_answer(world):
    world.server.intercept = lambda request, proceed: (
        proceed() if request.method == "GET" else proceed() and DROP
    )
    world.handle(submission := world.submit())
    assert (world.statuses(submission), len(world.shelf.received)) == (FINISHED, 1)


@pytest.mark.parametrize("kind", GENERATIONS)
def test_weakness_21_an_outage_of_the_file_service_means_retry_and_not_failed(world):
    submission = world.submit()
    path = world.store.files_of(submission)[0].uri.removeprefix(world.server.url)
    world.server.intercept = lambda request, proceed: Response(404) if request.path == path else proceed()
    world.handle(submission)
    assert world.statuses(submission)[2] == [DepositStatus.RETRY]
    world.server.intercept = None
    world.sweep()
    assert (world.statuses(submission), world.shelf.received) == (FINISHED, [b"%PDF"])


@pytest.mark.parametrize("kind", GENERATIONS)
def test_weakness_27_a_location_on_the_services_disk_fails_the_deposit_and_sends_nothing(world, tmp_path):
    (private := tmp_path / "private").write_text("private")
    submission = world.rig.seed(SUBMISSION, [(replace(PAPER, uri=private.as_uri()), None)]).id
    world.handle(submission)
    [deposit] = world.store.deposits_of(submission)
    assert (deposit.status, world.shelf.received) == (DepositStatus.FAILED, [])
    assert "outside PASS's file service" in deposit.message


@pytest.mark.parametrize("kind", ["fedora"])
def test_handling_a_message_never_asks_the_index(world):
    world.server.index.intercept = lambda *_: Response(503)
    world.shelf.errors = [PermanentError("no")]
    world.handle(submission := world.submit())
    [deposit] = world.store.deposits_of(submission)
    reopen_deposit(world.services, deposit.id)
    [due] = notice_deposit(world.services, deposit.id)
    advance_deposit(world.services, due.deposit_id)
    assert (world.statuses(submission), world.server.index.requests) == (FINISHED, [])


@pytest.mark.parametrize("kind", ["fedora"])
def test_a_sweep_over_a_stale_index_sends_nothing_again(world):
    submission = world.submit()
    [due] = advance_submission(world.services, submission)
    world.server.index.lagging = True
    advance_deposit(world.services, due.deposit_id)
    world.server.requests.clear()
    world.sweep()
    assert [each.method for each in world.server.requests] == ["GET", "GET"]
    assert (world.statuses(submission), len(world.shelf.received)) == (FINISHED, 1)


@pytest.mark.parametrize("kind", ["pass-core"])
def test_a_deposit_costs_at_most_20_requests_however_many_grants(world):
    counts = []
    for grants in (1, 10):
        submission = world.submit(replace(SUBMISSION, grants=(GRANT,) * grants))
        world.server.requests.clear()
        world.handle(submission)
        counts.append(sum(each.path.startswith("/data/") for each in world.server.requests))
        assert world.statuses(submission) == FINISHED
    assert counts[0] == counts[1] <= 20, counts
