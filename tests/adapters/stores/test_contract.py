"""What every store does."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta, timezone

import pytest

from pass_deposit_domain.errors import ConflictError, NotFoundError
from pass_deposit_domain.model import (
    MAX_REF_LENGTH,
    MAX_TOKEN_LENGTH,
    AggregateStatus,
    Checkpoint,
    CopyStatus,
    DepositStatus,
    Repository,
    Source,
    Submission,
    SubmissionStatus,
)
from tests.adapters.stores.records import NOON, PAPER, SUBMISSION, change, copy_for, deposit_for
from tests.adapters.stores.rigs import STORES

CHECKPOINT = Checkpoint(attempt=2, until=NOON).encode()


@pytest.fixture(params=STORES)
def opened(request, tmp_path):
    with STORES[request.param](tmp_path) as rig:
        yield rig


@pytest.fixture
def store(opened):
    return opened.store


@pytest.fixture
def seed(opened):
    numbers = itertools.count(1)

    def add(files=(), base=SUBMISSION, **fields):
        name = f"s{next(numbers)}"
        publication = base.publication and replace(base.publication, id=f"{name}-paper")
        return opened.seed(
            replace(base, id=name, publication=publication, **fields), [(each, None) for each in files]
        )

    return add


def ids(records):
    return sorted(each.id for each in records)


def test_a_submission_is_read_with_all_that_it_points_to(store, seed):
    seeded = seed()
    assert store.submission(seeded.id) == seeded
    assert seeded.grants == SUBMISSION.grants


def test_a_submission_with_nothing_set_is_read(store, seed):
    seeded = seed(base=Submission(id=""))
    assert store.submission(seeded.id) == Submission(id=seeded.id, version=seeded.version)


def test_repositories_are_listed_once_each(store, seed):
    seed()
    seed(repositories=(*SUBMISSION.repositories, Repository(id="bagit", key="bagit")))
    assert sorted(each.key for each in store.repositories()) == ["bagit", "pmc"]


@pytest.mark.parametrize("unknown", ["999999", "", "../user", "1 or 1=1", "9" * 30, "urn:example:1", "\0"])
def test_an_unknown_id_is_not_found(store, seed, unknown):
    seed()
    for read in (store.submission, store.deposit, store.copy):
        with pytest.raises(NotFoundError):
            read(unknown)
    assert not [*store.files_of(unknown), *store.deposits_of(unknown), *store.copies_of(unknown)]


def test_an_id_of_another_kind_is_not_found(store, seed):
    submission = seed()
    deposit = store.create_deposit(deposit_for(submission))
    with pytest.raises(NotFoundError):
        store.submission(deposit.id)
    with pytest.raises(NotFoundError):
        store.deposit(submission.id)
    store.delete_deposit(submission.id)
    assert store.submission(submission.id).id == submission.id


def test_files_belong_to_their_submission_and_keep_one_order(store, seed):
    files = [replace(PAPER, id=f"f{n}", name=f"{n}.pdf", uri=f"https://example.org/{n}") for n in range(6)]
    submission = seed(files[:5])
    seed(files[5:])
    store.create_deposit(deposit_for(submission))
    found = store.files_of(submission.id)
    assert {replace(each, id="") for each in found} == {replace(each, id="") for each in files[:5]}
    assert len(found) == 5
    assert store.files_of(submission.id) == found


def test_a_submission_write_returns_what_a_later_read_does(store, seed):
    before = store.submission(seed().id)
    after = replace(before, aggregate=AggregateStatus.FAILED, status=SubmissionStatus.NEEDS_ATTENTION)
    written = store.update_submission(before, replace(after, metadata="never written"))
    assert written == store.submission(before.id) == replace(after, version=written.version)
    assert written.version != before.version


@pytest.mark.parametrize(
    "aggregate", [AggregateStatus.FAILED, AggregateStatus.IN_PROGRESS, SUBMISSION.aggregate]
)
def test_a_stale_submission_write_is_a_conflict_whatever_it_writes(store, seed, aggregate):
    stale = store.submission(seed().id)
    current = store.update_submission(stale, replace(stale, aggregate=AggregateStatus.IN_PROGRESS))
    with pytest.raises(ConflictError):
        store.update_submission(stale, replace(stale, aggregate=aggregate))
    assert store.submission(stale.id) == current


def test_a_created_deposit_is_seen_at_once_and_nothing_stops_its_twin(store, seed):
    submission, other = seed(), seed()
    wanted = deposit_for(submission, status_ref=CHECKPOINT)
    first, twin = store.create_deposit(wanted), store.create_deposit(wanted)
    assert first == store.deposit(first.id) == replace(wanted, id=first.id, version=first.version)
    assert first.id != twin.id
    assert set(store.deposits_of(submission.id)) == {first, twin}
    assert not store.deposits_of(other.id)


def test_a_deposit_goes_through_every_state_and_reads_back_the_same(store, seed):
    submission = seed()
    copy = store.create_copy(copy_for(submission))
    deposit = store.create_deposit(deposit_for(submission, status_ref=CHECKPOINT))
    longest = Checkpoint(owner="w" * 24, until=NOON, token=' é"\\|%#' * (MAX_TOKEN_LENGTH // 7)).encode()
    for fields in (
        {"status_ref": longest},
        {
            "status": DepositStatus.RETRY,
            "status_ref": longest.ljust(MAX_REF_LENGTH, "x"),
            "message": "m" * 2000,
        },
        {"status": DepositStatus.RETRY, "message": 'The server said "später"\nand <left>.'},
        {"status": DepositStatus.FAILED, "status_ref": CHECKPOINT, "message": "Gave up."},
        {"status_ref": None},
        {"status": DepositStatus.RETRY, "message": None},
        {"status": None, "status_ref": CHECKPOINT},
        {"status": DepositStatus.SUBMITTED, "status_ref": "nihms-package:a_b", "copy_id": copy.id},
        {"status": DepositStatus.REJECTED, "status_ref": None, "copy_id": None, "message": "Turned down."},
        {"status": DepositStatus.ACCEPTED, "status_ref": "https://example.org/statement/1", "message": None},
    ):
        written = change(store, deposit, **fields)
        assert written == store.deposit(deposit.id) == replace(deposit, version=written.version, **fields)
        assert written.version != deposit.version
        deposit = written


@pytest.mark.parametrize("ref", ["pd1:o:9:::", CHECKPOINT, None])
def test_a_stale_deposit_write_is_a_conflict_whatever_it_writes(store, seed, ref):
    stale = store.create_deposit(deposit_for(seed()))
    current = change(store, stale, status_ref=CHECKPOINT)
    with pytest.raises(ConflictError):
        change(store, stale, status_ref=ref)
    assert store.deposit(stale.id) == current


def test_a_write_that_changes_nothing_leaves_the_record_usable(store, seed):
    deposit = change(store, store.create_deposit(deposit_for(seed(), status_ref=CHECKPOINT)))
    assert store.deposit(deposit.id) == deposit


def test_of_claims_made_at_once_exactly_one_wins(store, seed):
    deposit = store.create_deposit(deposit_for(seed(), status_ref=CHECKPOINT))

    def claim(number):
        try:
            return change(store, deposit, status_ref=Checkpoint(owner=f"w{number}").encode())
        except ConflictError:
            return None

    with ThreadPoolExecutor(8) as pool:
        assert [*filter(None, pool.map(claim, range(8)))] == [store.deposit(deposit.id)]


def test_a_deleted_deposit_is_gone_and_may_be_deleted_again(store, seed):
    deposit = store.create_deposit(deposit_for(seed()))
    store.delete_deposit(deposit.id)
    store.delete_deposit(deposit.id)
    assert not [*store.deposits_of(deposit.submission_id), *store.find_deposits()]
    with pytest.raises(NotFoundError):
        store.deposit(deposit.id)
    with pytest.raises(NotFoundError):
        change(store, deposit, status=DepositStatus.FAILED)


def test_copies_belong_to_their_publication(store, seed):
    submission, other = seed(), seed()
    wanted = copy_for(
        submission,
        status=CopyStatus.COMPLETE,
        access_url="https://example.org/a%20b",
        external_ids=("a", "b"),
    )
    copy = store.create_copy(wanted)
    assert copy == store.copy(copy.id) == replace(wanted, id=copy.id)
    assert list(store.copies_of(submission.publication.id)) == [copy]
    assert not store.copies_of(other.publication.id)


def test_a_copy_may_have_no_publication(store, seed):
    copy = store.create_copy(replace(copy_for(seed()), publication_id=None))
    assert store.copy(copy.id).publication_id is None


def test_weakness_20_a_copy_write_keeps_what_another_writer_changed(store, seed):
    ours = store.create_copy(copy_for(seed(), status=CopyStatus.IN_PROGRESS))
    store.update_copy(ours, replace(ours, status=CopyStatus.COMPLETE, external_ids=("PMC1",)))
    written = store.update_copy(ours, replace(ours, access_url="https://example.org/1"))
    expected = replace(
        ours, status=CopyStatus.COMPLETE, external_ids=("PMC1",), access_url=written.access_url
    )
    assert written == store.copy(ours.id) == expected
    assert written.access_url == "https://example.org/1"


def test_a_copy_is_deleted_only_if_no_deposit_links_it(store, seed):
    submission = seed()
    linked, spare = (store.create_copy(copy_for(submission)) for _ in range(2))
    store.create_deposit(deposit_for(submission, copy_id=linked.id))
    for each in (linked, spare, spare):
        store.delete_copy(each.id)
    assert list(store.copies_of(submission.publication.id)) == [linked]


def test_searches_find_only_submitted_submissions_of_any_source(store, seed):
    wanted = [seed(), seed(source=Source.OTHER, aggregate=None)]
    seed(submitted=False)
    assert set(store.find_submissions()) == set(wanted)


def test_since_includes_its_own_moment_in_any_zone(store, seed):
    on_time = seed()
    seed(submitted_at=NOON - timedelta(milliseconds=1))
    seed(submitted_at=None)
    india = timezone(timedelta(hours=5, minutes=30))
    assert ids(store.find_submissions(since=NOON.astimezone(india))) == [on_time.id]
    assert ids(store.find_submissions(since=NOON - timedelta(microseconds=300))) == [on_time.id]
    assert ids(store.find_submissions(since=NOON + timedelta(milliseconds=1))) == []


def test_submissions_are_found_by_aggregate_and_by_being_unfinished(store, seed):
    done = {"aggregate": AggregateStatus.ACCEPTED, "status": SubmissionStatus.COMPLETE}
    finished = seed(**done)
    seed(aggregate=None, status=SubmissionStatus.CANCELLED)
    failed = seed(**done | {"aggregate": AggregateStatus.FAILED})
    unset = seed(**done | {"status": None})
    waiting = seed(**done | {"status": SubmissionStatus.NEEDS_ATTENTION})
    accepted = [AggregateStatus.ACCEPTED]
    assert ids(store.find_submissions(unfinished=True)) == ids([failed, unset, waiting])
    assert ids(store.find_submissions(aggregates=accepted)) == ids([finished, unset, waiting])
    assert ids(store.find_submissions(aggregates=accepted, unfinished=True, since=NOON)) == ids(
        [unset, waiting]
    )
    assert ids(store.find_submissions(aggregates=[])) == []


def test_deposits_are_found_by_status_and_no_status_is_one(store, seed):
    submission = seed()
    made = {
        status: store.create_deposit(
            deposit_for(submission, status=status, status_ref=CHECKPOINT, message="m")
        )
        for status in (None, *DepositStatus)
    }
    for status, deposit in made.items():
        assert list(store.find_deposits(statuses=[status])) == [deposit]
    assert set(store.find_deposits(statuses={None, DepositStatus.FAILED})) == {made[None], made["failed"]}
    assert set(store.find_deposits()) == set(store.find_deposits(ref=CHECKPOINT)) == set(made.values())
    assert not list(store.find_deposits(statuses=[]))


def test_a_ref_matches_exactly_whatever_it_holds(store, seed):
    submission = seed()
    refs = [
        "nihms-id:1",
        "nihms-id:12",
        "NIHMS-ID:1",
        "nihms-id:*",
        "*",
        "x',id>'0",
        'a" OR "b',
        "a\\",
        "a+b;c d",
    ]
    sent = {"status": DepositStatus.SUBMITTED}
    made = {ref: store.create_deposit(deposit_for(submission, status_ref=ref, **sent)) for ref in refs}
    for ref, deposit in made.items():
        assert list(store.find_deposits(ref=ref)) == [deposit]
    assert not list(store.find_deposits(ref="nihms-id:1", statuses=[DepositStatus.FAILED]))
    assert not [each for ref in ("", "nihms-id:", "\0", "x" * 9000) for each in store.find_deposits(ref=ref)]


def test_check_says_what_it_reached(store):
    assert store.check()
