"""Claims, leases, twins and saved intent: whatever happens, a repository gets a submission once."""

import itertools
from dataclasses import replace
from datetime import timedelta

import pytest

from pass_deposit_domain.errors import PassingError, StoreError
from pass_deposit_domain.model import Checkpoint, Phase, Publication
from pass_deposit_domain.workflow import advance_deposit, notice_deposit, release_claims

from .fakes import ACCEPTED, REJECTED, START, SUBMITTED, Crash, raising
from .world import World, copy, deposit

FRESH = Checkpoint(owed=True).encode()


def checkpoint(world):
    return Checkpoint.decode(world.deposit().status_ref)


def test_deposit_is_created_with_a_checkpoint_and_no_status(world):
    world.start("a")
    found = checkpoint(world)
    assert (world.deposit().status, found.phase, found.attempt, found.owner) == (None, Phase.OPEN, 0, None)


def test_claim_is_stored_before_anything_is_sent(world):
    seen = []
    world.a.before = [lambda _: seen.append(checkpoint(world))]
    world.run("a")
    assert [(each.attempt, each.owner, each.until) for each in seen] == [
        (1, world.owners.named[0], START + world.rules.lease)
    ]


def test_intent_is_stored_before_the_step_that_cannot_be_undone(world):
    world.a.after = [Crash()]
    world.crash(world.run, "a")
    assert checkpoint(world).phase is Phase.COMMITTING
    assert checkpoint(world).token.startswith("item-")


@pytest.mark.parametrize("hurry", [False, True])
def test_held_deposit_is_left_to_its_holder(world, hurry):
    deposit_id, seen = world.start("a"), []
    world.a.before = [lambda _: seen.append(advance_deposit(world.instance(), deposit_id, hurry=hurry))]
    world.advance()
    assert seen[0].again_at == START + world.rules.lease
    assert len(world.a.tokens) == 1


def test_of_two_that_claim_at_once_one_sends(world):
    deposit_id = world.start("a")
    world.store.before("update_deposit", lambda: advance_deposit(world.instance(), deposit_id))
    world.advance()
    assert (len(world.a.tokens), world.deposit().status) == (1, "accepted")


def test_holder_renews_its_lease_through_a_long_upload(world):
    deposit_id = world.start("a")

    def slow_upload(_):
        world.clock.run(timedelta(hours=1))
        advance_deposit(world.instance(), deposit_id)

    world.a.before = [slow_upload]
    world.advance()
    assert (len(world.a.tokens), world.deposit().status) == (1, "accepted")


def test_holder_that_has_lost_its_lease_stops(world):
    deposit_id = world.start("a")

    def long_pause(_):
        world.wait(hours=1)
        advance_deposit(world.instance(), deposit_id)

    world.a.before = [long_pause]
    world.advance()
    assert (len(world.a.tokens), len(world.a.held), world.deposit().status) == (2, 1, "accepted")


def test_holder_that_has_lost_its_lease_does_not_record_its_error(world):
    deposit_id = world.start("a")

    def long_pause(_):
        world.wait(hours=1)
        advance_deposit(world.instance(), deposit_id)
        raise PassingError("timed out")

    world.a.before = [long_pause]
    world.advance()
    assert (world.deposit().status, world.deposit().message) == ("accepted", None)


def test_dead_holders_lease_is_waited_out(world):
    world.a.before = [Crash()]
    world.crash(world.run, "a")
    world.later(minutes=4)
    assert world.a.held == []
    world.later(minutes=2)
    assert world.deposit().status == "accepted"


def test_lease_of_a_holder_known_to_be_dead_is_not_waited_out(world):
    world.a.before = [Crash()]
    world.crash(world.run, "a")
    world.owners.gone.update(world.owners.named)
    world.advance()
    assert world.deposit().status == "accepted"


def test_stopping_process_hands_its_claims_back(world):
    world.a.before = [lambda _: release_claims(world.services)]
    world.run("a")
    assert (world.a.held, checkpoint(world).owner) == ([], None)
    advance_deposit(world.instance(), world.deposit().id)
    assert (len(world.a.held), world.deposit().status) == (1, "accepted")


def test_next_attempt_gets_the_last_token_and_a_new_nonce(world):
    nonces = []

    def draft(attempt):
        nonces.append(attempt.nonce)
        attempt.save("draft:7")
        raise PassingError("timed out")

    world.a.before = [draft, lambda attempt: nonces.append(attempt.nonce)]
    world.run("a")
    world.later()
    assert world.a.tokens == [None, "draft:7"]
    assert len(set(nonces)) == 2


@pytest.mark.parametrize("token", ["x" * 201, "line\nbreak"])
def test_token_that_cannot_be_stored_fails_before_the_next_step(world, token):
    world.a.before = [lambda attempt: attempt.save(token, committing=True)]
    world.run("a")
    assert (world.deposit().status, world.a.held) == ("failed", [])


def test_nothing_is_delivered_if_the_intent_cannot_be_saved(world):
    world.start("a")
    world.a.before = [lambda _: setattr(world.store, "down", True)]
    with pytest.raises(StoreError):
        world.advance()
    assert world.a.held == []


@pytest.mark.parametrize("error", [StoreError("no answer"), Crash()], ids=["store error", "crash"])
@pytest.mark.parametrize("side", ["before", "after"])
@pytest.mark.parametrize("receipt", [ACCEPTED, SUBMITTED, REJECTED], ids=lambda each: each.status)
def test_fault_at_any_store_call_still_ends_in_one_delivery(error, side, receipt):
    for step in itertools.count():
        world = World()
        world.a.receipt = receipt
        world.submit("a", "b")
        getattr(world.store, side)("*", raising(error), skip=step)
        world.survive(type(error), world.process)
        if world.store.forget_hooks():
            break
        assert "failed" not in [each.status for each in world.deposits], step
        world.later()
        outcome = (len(world.a.held), len(world.b.held), len(world.copies), world.deposit().status)
        assert outcome == (1, 1, 2, receipt.status), step
        assert (world.deposit().status_ref, world.copy("b").access_url) == (receipt.ref, ACCEPTED.url), step
        assert world.submission.aggregate == ("accepted" if receipt is ACCEPTED else "in-progress"), step
    assert step > 15


def test_store_outage_after_delivery_is_finished_by_the_next_pass_even_past_the_window(world):
    world.start("a")
    world.a.after = [lambda _: setattr(world.store, "down", True)]
    with pytest.raises(StoreError):
        world.advance()
    world.store.down = False
    world.later(days=20)
    assert (len(world.a.held), world.deposit().status, world.copy().status) == (1, "accepted", "complete")


def test_delivered_deposit_cannot_fail_although_its_files_are_gone(world):
    world.store.before("create_copy", raising(Crash()))
    world.crash(world.run, "a")
    world.records.files["1"] = ()
    world.later()
    assert (len(world.a.held), world.deposit().status) == (1, "accepted")


def test_untouched_twin_is_removed(world):
    first = world.start("a")
    world.add(deposit("a", ref=FRESH))
    advance_deposit(world.services, first)
    assert (world.deposit().id, len(world.a.held)) == (first, 1)


@pytest.mark.parametrize("status", ["submitted", "accepted", "rejected", None])
def test_deposit_gives_way_to_a_twin_that_is_or_may_be_sent(world, status):
    earlier = world.inherit(status)
    advance_deposit(world.services, world.add(deposit("a", ref=FRESH)))
    assert (world.deposit().id, world.a.tokens) == (earlier, [])


@pytest.mark.parametrize("swap", [False, True])
def test_twins_that_run_at_once_deliver_once(swap):
    for step in itertools.count():
        world = World()
        one, other = sorted((world.start("a"), world.add(deposit("a", ref=FRESH))), reverse=swap)
        world.store.before("*", lambda w=world, d=other: advance_deposit(w.instance(), d), skip=step)
        advance_deposit(world.services, one)
        if world.store.forget_hooks():
            break
        world.later()
        assert (len(world.a.held), world.deposit().status, len(world.copies)) == (1, "accepted", 1), step
    assert step > 8


def test_message_about_a_removed_twin_is_no_error(world):
    first, twin = world.start("a"), world.add(deposit("a", ref=FRESH))
    advance_deposit(world.services, first)
    assert advance_deposit(world.services, twin).again_at is None
    assert notice_deposit(world.services, twin) == []


def test_java_deposit_with_no_status_has_an_unknown_outcome(world):
    world.inherit(None)
    world.sweep()
    assert (world.deposit().status, world.a.tokens) == ("failed", [])
    assert world.deposit().message.startswith("Outcome unknown")


def test_java_deposit_in_retry_was_never_sent(world):
    world.inherit("retry")
    world.sweep()
    assert (world.deposit().status, len(world.a.held)) == ("accepted", 1)


def test_java_deposit_in_retry_from_before_the_window_is_not_sent(world):
    world.inherit("retry")
    world.later(days=400)
    assert (world.deposit().status, world.a.tokens) == ("failed", [])


def test_pause_does_not_revive_a_deposit_whose_window_had_ended(world):
    world.inherit("retry")
    world.a.paused = True
    world.later(days=400)
    world.a.paused = False
    world.later()
    assert world.a.tokens == []


@pytest.mark.parametrize(("ref", "words"), [("pd2:whatever", "newer release"), ("pd1:?", "damaged")])
def test_checkpoint_that_cannot_be_read_is_left_alone(world, ref, words):
    world.inherit("retry", ref)
    world.sweep()
    assert (world.deposit().status, world.deposit().status_ref, world.a.tokens) == ("retry", ref, [])
    assert words in world.notices


def test_existing_copy_is_reused_and_keeps_its_ids(world):
    existing = world.add(copy("a", "in-progress", external_ids=("NIHMS1",)))
    world.run("a")
    assert [(each.id, each.status) for each in world.copies] == [(existing, "complete")]
    assert world.copy().external_ids == ("NIHMS1", "item-1")


@pytest.mark.parametrize("receipt", [ACCEPTED, SUBMITTED, REJECTED], ids=lambda each: each.status)
def test_complete_copy_is_never_moved_back(world, receipt):
    world.add(copy("a", "complete", access_url="https://repo.example/first"))
    world.a.receipt = receipt
    world.run("a")
    assert (world.copy().status, world.copy().access_url) == ("complete", "https://repo.example/first")


def test_copy_of_another_publication_or_repository_is_not_reused(world):
    others = {world.add(copy("b", "in-progress")), world.add(copy("a", "in-progress", publication_id="p2"))}
    world.run("a")
    assert world.copy().id not in others


def test_duplicate_copies_become_one_and_no_id_is_lost(world):
    world.run("a")
    world.add(world.copy())
    world.add(replace(world.copy(), external_ids=("PMC7",)))
    world.sweep(thorough=True)
    assert (world.copies, world.copy().external_ids) == ([world.copy()], ("item-1", "PMC7"))


def test_two_submissions_of_one_publication_share_a_copy(world):
    world.run("a")
    world.run("a", id="2", publication=Publication(id="p1"))
    assert (len(world.a.held), len(world.copies)) == (2, 1)


def test_submission_without_a_publication_still_completes(world):
    world.run("a", publication=None)
    assert world.statuses == ("accepted", "complete")


def test_new_delivery_reopens_the_rejected_copy_of_an_earlier_one(world):
    world.add(copy("pmc", "rejected"))
    world.run("pmc")
    assert [each.status for each in world.copies] == ["in-progress"]


def test_delivered_deposit_waits_for_its_receipt_while_the_repository_is_down(world):
    world.store.before("create_copy", raising(Crash()))
    world.crash(world.run, "a")
    world.a.send = raising(PassingError("down"))
    world.later(days=20)
    assert world.deposit().status == "retry"
    del world.a.send
    world.later()
    assert (len(world.a.held), world.copy().access_url) == (1, ACCEPTED.url)


def test_holder_stops_reading_files_once_a_renewal_finds_the_lease_lost(world):
    def taken_over(_):
        world.edit(
            world.deposit(), status_ref=Checkpoint(owner="other", until=START + timedelta(days=1)).encode()
        )
        world.clock.run(world.rules.lease)

    world.a.before, world.content.faults = [taken_over], [Crash()]
    world.run("a")
    assert (world.a.held, checkpoint(world).owner, len(world.content.faults)) == ([], "other", 1)
