"""`retry` and `resolve`."""

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError, RefusedError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Source
from pass_deposit_domain.workflow import reopen_deposit, reopen_submission, resolve_deposit

from .fakes import START, SUBMITTED, Crash, raising
from .world import PAPER, deposit


def retry(world, **options):
    reopen_deposit(world.services, world.deposit().id, **options)
    world.advance()


def resolve(world, status, url=None):
    return resolve_deposit(world.services, world.deposit().id, DepositStatus(status), url)


@pytest.fixture
def undecided(world):
    world.a.after = [UnknownOutcomeError("the reply was lost")]
    world.run("a")
    return world


@pytest.mark.parametrize("days", [0, 400])
def test_retry_sends_one_failed_deposit_and_heals_the_submission(world, days):
    world.a.before = [PermanentError("refused")]
    world.run("a", "b")
    world.wait(days=days)
    retry(world)
    assert (len(world.a.held), len(world.b.tokens), world.statuses) == (1, 1, ("accepted", "complete"))


def test_reopened_deposit_is_found_by_the_sweep(world):
    world.a.before = [PermanentError("refused")]
    world.run("a")
    world.wait(days=400)
    reopen_deposit(world.services, world.deposit().id)
    world.sweep()
    assert world.statuses == ("accepted", "complete")


def test_past_the_window_a_retry_is_one_attempt(world):
    world.a.before = [PermanentError("refused"), PassingError("down")]
    world.run("a")
    world.wait(days=400)
    retry(world)
    world.later()
    assert (world.deposit().status, len(world.a.tokens)) == ("failed", 2)


def test_retry_cuts_our_back_off_short(world):
    world.a.before = [PassingError("down")]
    world.run("a")
    retry(world)
    assert world.deposit().status == "accepted"


def test_retry_does_not_cut_retry_after_short(world):
    world.a.before = [PassingError("too many requests", retry_after=world.rules.lease)]
    world.run("a")
    retry(world, force=True)
    assert world.advance().again_at == START + world.rules.lease


def test_retry_after_the_embargo_deposits(world):
    world.a.honours_embargo = False
    world.run("a", metadata={"Embargo-end-date": "2030-02-01"})
    retry(world, force=True)
    assert world.a.held == []
    world.wait(days=17)
    retry(world)
    assert world.deposit().status == "accepted"


def test_plain_retry_reopens_javas_bare_failure_and_its_rejected_aggregate(world):
    world.inherit("failed", aggregate="rejected")
    retry(world)
    assert world.statuses == ("accepted", "complete")


@pytest.mark.parametrize(
    ("status", "ref"), [(None, None), ("failed", "nihms-package:x"), ("failed", "nihms-id:1")]
)
def test_plain_retry_refuses_what_java_may_have_sent(world, status, ref):
    world.inherit(status, ref)
    with pytest.raises(RefusedError, match="--force"):
        retry(world)
    assert world.store.writes == 0


def test_javas_unknown_outcome_still_needs_force_after_the_sweep_has_failed_it(world):
    world.inherit(None)
    world.sweep()
    with pytest.raises(RefusedError, match="--force"):
        retry(world)
    retry(world, force=True)
    assert world.statuses == ("accepted", "complete")


def test_unknown_outcome_is_resent_only_with_force(undecided):
    with pytest.raises(RefusedError, match="--force"):
        retry(undecided)
    retry(undecided, force=True)
    assert (undecided.a.tokens, undecided.deposit().status) == ([None, None], "accepted")


def test_retry_of_an_interrupted_deposit_resumes_it(world):
    world.a.after = [PermanentError("the reply is nonsense")]
    world.run("a")
    retry(world)
    assert (len(world.a.held), world.deposit().status) == (1, "accepted")


def test_retry_of_failed_twins_sends_one(world):
    first = world.inherit("failed", aggregate="rejected")
    world.add(deposit("a", "failed"))
    reopen_deposit(world.services, first)
    world.sweep()
    assert (len(world.a.held), world.deposit().status) == (1, "accepted")


def test_retry_of_a_failure_whose_twin_was_accepted_sends_nothing(world):
    failed = world.inherit("failed", aggregate="rejected")
    world.add(deposit("a", "accepted"))
    reopen_deposit(world.services, failed)
    world.sweep()
    assert (world.a.tokens, world.deposit().status, world.submission.aggregate) == (
        [],
        "accepted",
        "accepted",
    )


@pytest.mark.parametrize("status", ["submitted", "accepted", "rejected"])
def test_not_even_force_resends_what_was_delivered(world, status):
    world.inherit(status)
    with pytest.raises(RefusedError, match=status):
        retry(world, force=True)


def test_retry_refuses_a_submission_made_elsewhere(world):
    world.inherit("failed", source=Source.OTHER)
    with pytest.raises(RefusedError, match="not submitted through PASS"):
        retry(world)


@pytest.mark.parametrize("order", [lambda w: retry(w, force=True), lambda w: resolve(w, "rejected")])
def test_orders_leave_a_held_deposit_to_its_holder(world, order):
    world.a.after = [Crash()]
    world.crash(world.run, "a")
    before = world.deposit()
    with pytest.raises(RefusedError, match="being"):
        order(world)
    assert (world.deposit(), world.copies) == (before, [])


def test_retry_refuses_a_deposit_that_changed_under_it(world):
    world.inherit("failed")
    world.store.before("update_deposit", lambda: world.edit(world.deposit(), status=DepositStatus.ACCEPTED))
    with pytest.raises(RefusedError, match="changed"):
        retry(world)
    assert world.deposit().status == "accepted"


def test_failed_submission_is_reopened_only_once_its_data_is_mended(world):
    world.run("a", files=())
    with pytest.raises(RefusedError, match="no files"):
        reopen_submission(world.services, "1")
    world.records.files["1"] = (PAPER,)
    world.later()
    assert world.deposits == []
    world.wait(days=400)
    reopen_submission(world.services, "1")
    world.process()
    assert world.statuses == ("accepted", "complete")


def test_reopening_a_submission_does_not_reopen_its_deposits(undecided):
    writes = undecided.store.writes
    reopen_submission(undecided.services, "1")
    assert undecided.store.writes == writes


@pytest.mark.parametrize(
    ("status", "copy_status", "seen"),
    [("accepted", "complete", "complete"), ("rejected", "rejected", "needs-attention")],
)
def test_resolve_settles_an_unknown_outcome_without_sending(undecided, status, copy_status, seen):
    standing = resolve(undecided, status)
    assert (undecided.deposit().status, undecided.copy().status) == (status, copy_status)
    assert (standing.submission.aggregate, standing.submission.status) == (status, seen)
    assert "operator" in undecided.deposit().message
    assert len(undecided.a.tokens) == 1


def test_resolve_records_the_url_and_can_be_repeated(undecided):
    resolve(undecided, "accepted", "https://repo.example/found")
    writes = undecided.store.writes
    resolve(undecided, "accepted", "https://repo.example/found")
    assert (undecided.copy().access_url, undecided.store.writes) == ("https://repo.example/found", writes)


def test_resolve_settles_a_sent_deposit_and_keeps_its_reference(world):
    world.a.receipt = SUBMITTED
    world.run("a")
    resolve(world, "accepted")
    assert (world.deposit().status_ref, len(world.copies), world.copy().status) == (
        SUBMITTED.ref,
        1,
        "complete",
    )


@pytest.mark.parametrize(("status", "ref"), [(None, None), ("failed", None), ("failed", "nihms-package:x")])
def test_resolve_settles_what_java_left(world, status, ref):
    world.inherit(status, ref, aggregate="rejected" if status else "in-progress")
    resolve(world, "accepted")
    assert (world.statuses, world.deposit().status_ref) == (("accepted", "complete"), ref)


def test_crash_in_the_middle_of_resolve_sends_nothing(undecided):
    undecided.store.before("create_copy", raising(Crash()))
    undecided.crash(resolve, undecided, "accepted")
    undecided.later()
    assert (len(undecided.a.tokens), undecided.deposit().status) == (1, "accepted")


def test_resolve_refuses_a_deposit_that_is_not_sent_yet(world):
    world.start("a")
    with pytest.raises(RefusedError, match="nothing to decide"):
        resolve(world, "accepted")


def test_resolve_does_not_overturn_the_repositorys_decision(world):
    world.run("a")
    with pytest.raises(RefusedError, match="nothing to decide"):
        resolve(world, "rejected")
