"""The critical repository interaction."""

import threading
from dataclasses import replace

import pytest

from pass_deposit_domain.critical import Critical, ResourceLocks
from pass_deposit_domain.errors import ConflictError, NotFoundError, StoreError

from .fakes import raising
from .world import deposit

LONG = 60


@pytest.fixture
def critical(world):
    deposit_id = world.add(deposit("a", message=""))
    return Critical(
        locks=ResourceLocks(),
        resource=deposit_id,
        read=lambda: world.store.deposit(deposit_id),
        write=world.store.update_deposit,
        shows=lambda found, wanted: found.message == wanted.message,
    )


def add_mark(record):
    return replace(record, message=record.message + "+")


def interfere(world):
    world.edit(world.deposit(), message=world.deposit().message + "x")


def test_steps_run_in_order(world, critical):
    steps = []
    world.store.before("deposit", lambda: steps.append("read"))
    world.store.before("update_deposit", lambda: steps.append("write"))
    result = critical.perform(
        lambda each: steps.append("change") or add_mark(each),
        precondition=lambda _: steps.append("precondition") or True,
        postcondition=lambda _: steps.append("postcondition") or True,
    )
    assert steps == ["read", "precondition", "change", "write", "postcondition"]
    assert (result.ok, result.before.message, result.after) == (True, "", world.deposit())


def test_failed_precondition_changes_nothing(world, critical):
    result = critical.perform(raising(AssertionError()), precondition=lambda _: False)
    assert (result.ok, result.after, world.store.writes) == (False, world.deposit(), 0)


def test_postcondition_judges_the_stored_record_and_has_the_last_word(world, critical):
    result = critical.perform(add_mark, postcondition=lambda each: each.version == "0")
    assert (result.ok, world.deposit().message) == (False, "+")


def test_change_that_changes_nothing_is_not_written(world, critical):
    assert (critical.perform(lambda each: each).ok, world.store.writes) == (True, 0)


def test_conflict_repeats_the_change_on_a_fresh_reading(world, critical):
    world.store.before("update_deposit", lambda: interfere(world))
    assert critical.perform(add_mark).after.message == "x+"


def test_conflict_tests_the_precondition_again(world, critical):
    world.store.before("update_deposit", lambda: interfere(world))
    result = critical.perform(add_mark, precondition=lambda each: not each.message)
    assert (result.ok, world.deposit().message) == (False, "x")


def test_repeats_after_conflicts_are_bounded(world, critical):
    for skip in range(50):
        world.store.before("update_deposit", lambda: interfere(world), skip=skip)
    with pytest.raises(ConflictError):
        critical.perform(add_mark)
    assert 2 < world.store.calls["update_deposit"] < 50


@pytest.mark.parametrize("side", ["before", "after"])
def test_write_without_an_answer_takes_effect_once(world, critical, side):
    getattr(world.store, side)("update_deposit", raising(StoreError("no answer")))
    assert (critical.perform(add_mark).ok, world.deposit().message) == (True, "+")


def test_repeats_after_unanswered_writes_are_bounded(world, critical):
    for skip in range(50):
        world.store.before("update_deposit", raising(StoreError("no answer")), skip=skip)
    with pytest.raises(StoreError, match="no answer"):
        critical.perform(add_mark)


def test_record_that_is_gone_is_not_found(world, critical):
    world.store.before("update_deposit", world.records.deposits.clear)
    with pytest.raises(NotFoundError):
        critical.perform(add_mark)


def test_earlier_reading_saves_a_read(world, critical):
    assert (critical.perform(add_mark, seen=world.deposit()).ok, world.store.calls["deposit"]) == (True, 0)


def test_stale_reading_is_never_the_ground_for_doing_nothing(world, critical):
    stale = world.deposit()
    interfere(world)
    assert critical.perform(add_mark, precondition=lambda each: each.message == "x", seen=stale).ok
    assert critical.perform(lambda each: replace(each, message=""), seen=stale).ok
    assert world.deposit().message == ""


def test_second_thread_waits_its_turn_and_meets_no_conflict(world, critical):
    rival = threading.Thread(target=critical.perform, args=(add_mark,), daemon=True)

    def let_the_rival_try():
        rival.start()
        rival.join(0.05)

    world.store.before("update_deposit", let_the_rival_try)
    critical.perform(add_mark)
    rival.join(LONG)
    assert (world.deposit().message, world.store.calls["update_deposit"]) == ("++", 2)


def takes_lock(locks, resource):
    def take():
        with locks.hold(resource):
            taken.set()

    taken = threading.Event()
    threading.Thread(target=take, daemon=True).start()
    return taken.wait(LONG)


def test_lock_is_re_entrant_and_covers_one_resource():
    locks = ResourceLocks()
    with locks.hold("one"), locks.hold("one"):
        assert takes_lock(locks, "other")
    assert takes_lock(locks, "one")


def test_lock_is_released_when_the_change_raises(critical):
    with pytest.raises(KeyError):
        critical.perform(raising(KeyError()))
    assert takes_lock(critical.locks, critical.resource)
