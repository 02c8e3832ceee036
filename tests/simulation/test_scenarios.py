"""Faults placed by hand. The referee watches each run, as it does a seed's."""

from datetime import timedelta

import pytest

from pass_deposit_domain.errors import LeaseLostError
from pass_deposit_domain.model import (
    AggregateStatus,
    Checkpoint,
    CopyStatus,
    Deposit,
    DepositStatus,
    RepositoryCopy,
)
from pass_deposit_domain.workflow import advance_deposit
from pass_deposit_domain.workflow.claim import Claim
from tests.simulation.faults import LEASE, MESSAGE, Fault, Script
from tests.simulation.population import RUNNING_EMBARGO, Legacy, leave, submit
from tests.simulation.repositories import Kind
from tests.simulation.world import World

TARGETS = [each for each in Kind if each is not Kind.WEB_LINK]
LONG = 6 * LEASE


def staged(faults=()):
    """A pause or a late request lasts until the others have taken over and the repository has decided."""
    world = World(weather=Script(faults))
    world.broker.queues = ("submission",)
    world.network.pauses, world.network.delays = (LONG, LONG), (LONG,)
    for leases in (1.5, 3, 4.5):
        world.later(lambda: [each.run_jobs(thorough=False) for each in world.instances], leases * LEASE)
    return world


def play(world):
    script = world.network.weather
    world.run()
    assert not script.left, "a fault was never reached"
    return list(world.records.deposits.values()), list(world.records.copies.values())


@pytest.mark.timeout(900)
@pytest.mark.parametrize("kind", TARGETS)
def test_any_one_fault_at_any_one_call_keeps_the_promise(kind):
    def run(faults):
        world = World(weather=(script := Script(faults)))
        world.broker.queues = ("submission",)
        submit(world, [kind])
        world.run()
        return script, world

    calls = run({})[0].calls
    first_sweep = next(at for at, ((name, _), _) in enumerate(calls) if name == "find_submissions")
    for key, possible in calls[:first_sweep]:
        for fault in dict.fromkeys(possible):
            script, world = run({key: fault})
            assert not script.left
            if fault is not Fault.REFUSAL and kind is not Kind.ONE_STEP:
                assert len(world.servers[kind].received) == 1, (key, fault)


@pytest.mark.parametrize("kind", TARGETS)
def test_one_repository_costs_at_most_twenty_store_calls(kind):
    world = World(weather=(script := Script()))
    world.broker.queues = ()
    submission = submit(world, [kind])
    world.later(lambda: world.instances[0].handle("submission", submission.id), 0)
    world.run()
    names = [name for (name, _), possible in script.calls if possible is not MESSAGE]
    before_sweep = names[: names.index("find_submissions")]
    assert "create_copy" in before_sweep
    assert sum(hasattr(world.records, name) for name in before_sweep) <= 20


def test_renewal_keeps_a_slow_upload_from_being_taken_over():
    world = staged({("append", 1): Fault.SLOW, ("append", 2): Fault.SLOW})
    submit(world, [Kind.DROP])
    (deposit,), _ = play(world)
    assert deposit.status == "accepted"
    assert world.seen["lease renewed"] > 3
    assert not world.seen["claim taken over"]


@pytest.mark.parametrize(("kind", "call"), [(Kind.DROP, "rename"), (Kind.DRAFT, "publish")])
@pytest.mark.parametrize("fault", [Fault.PAUSE_BEFORE, Fault.LATE])
def test_former_holder_cannot_deliver_a_second_time(kind, call, fault):
    world = staged({(call, 1): fault})
    submit(world, [kind])
    (deposit,), (copy,) = play(world)
    assert (deposit.status, copy.status, len(world.servers[kind].received)) == ("accepted", "complete", 1)


@pytest.mark.parametrize(("kind", "call"), [(Kind.DROP, "rename"), (Kind.DRAFT, "publish")])
def test_refusal_says_nothing_about_an_earlier_request_still_on_its_way(kind, call):
    refusals = {(call, 2): Fault.REFUSAL} | ({("discard", 1): Fault.BUSY} if kind is Kind.DRAFT else {})
    world = staged({(call, 1): Fault.LATE, **refusals})
    submit(world, [kind])
    (deposit,), _ = play(world)
    assert len(world.servers[kind].received) == 1
    assert deposit.status == "accepted" or deposit.message.startswith("Outcome unknown")


def while_claimed(action):
    """Run `action` in the only process there is, as it holds a claim."""
    world = World()
    world.broker.queues = ()
    submission = submit(world, [Kind.DROP])
    deposit = world.records.create_deposit(
        Deposit(id="", submission_id=submission.id, repository_id="drop", status=DepositStatus.RETRY)
    )
    program, results = world.operator(), []
    claim = Claim(program.services, submission, deposit)

    def job():
        with claim.taken(lambda _: True):
            results.append(action(program, claim))

    program.spawn(job)
    world.scheduler.run()
    return results[0]


def test_former_holder_is_never_shown_its_successors_token():
    """It would remove the successor's temporary file, whose absence can then be taken for a delivery."""

    def lose_it(program, claim):
        claim.save("mine")
        program.world.records.put(claim.deposit, status_ref=Checkpoint(owner="b", token="theirs").encode())
        with pytest.raises(LeaseLostError):
            claim.confirm()
        return claim.token

    assert while_claimed(lose_it) == "mine"


def test_own_claim_that_outlasts_its_lease_is_not_polled_in_a_tight_loop():
    def wait_asked_for(program, claim):
        program.process.skew = 2 * LEASE
        return advance_deposit(program.services, claim.deposit.id).again_at - program.process.now()

    assert while_claimed(wait_asked_for) > timedelta(seconds=1)


def test_lost_reply_of_a_one_step_repository_waits_for_an_operator():
    world = staged({("post", 1): Fault.LOST_REPLY})
    submit(world, [Kind.ONE_STEP])

    def order(command, *arguments):
        operator = world.operator()
        operator.order(getattr(operator, command), *world.records.deposits.values(), *arguments)

    world.later(lambda: order("retry"), LEASE)
    world.later(lambda: order("resolve", DepositStatus.ACCEPTED, "https://example.org/1"), 2 * LEASE)
    (deposit,), (copy,) = play(world)
    assert world.seen["order refused"] == 1
    assert (deposit.status, copy.access_url) == ("accepted", "https://example.org/1")


def test_resolve_that_was_cut_off_can_be_repeated_for_its_address():
    world = staged({("post", 1): Fault.LOST_REPLY, ("create_copy", 1): Fault.CRASH_BEFORE})
    submit(world, [Kind.ONE_STEP])

    def resolve():
        operator, (deposit,) = world.operator(), world.records.deposits.values()
        operator.order(operator.resolve, deposit, DepositStatus.ACCEPTED, "https://example.org/1")

    world.later(resolve, 10)
    world.later(resolve, LONG)
    _, (copy,) = play(world)
    assert copy.access_url == "https://example.org/1"


def test_plain_retry_does_not_resend_what_java_may_have_sent():
    world = staged()
    leave(world, submit(world, [Kind.DROP]), Legacy.CUT_AFTER)

    def retry():
        operator = world.operator()
        operator.order(operator.retry, *world.records.deposits.values())

    world.later(retry, LONG)
    (deposit,), _ = play(world)
    assert (deposit.status, world.seen["order refused"]) == ("failed", 1)


def test_twin_that_lands_after_the_delivery_is_removed():
    world = staged({("create_deposit", 1): Fault.LATE})
    submit(world, [Kind.ONE_STEP])
    (deposit,), _ = play(world)
    assert (deposit.status, world.seen["twin removed"]) == ("accepted", 1)


def test_two_submissions_that_each_made_a_copy_end_with_one_that_has_both_addresses():
    world = staged({("create_copy", 1): Fault.SLOW})
    submit(world, [Kind.ONE_STEP])
    submit(world, [Kind.ONE_STEP])
    deposits, (copy,) = play(world)
    assert world.seen["second copy removed"] == 1
    assert [each.copy_id for each in deposits] == [copy.id, copy.id]
    assert len(copy.external_ids) == 2


def test_former_holder_does_not_reopen_a_copy_that_was_rejected_meanwhile():
    world = staged({("update_deposit", 4): Fault.PAUSE_AFTER})
    world.rejections = 1
    submit(world, [Kind.REVIEW])
    (deposit,), (copy,) = play(world)
    assert world.seen["claim taken over"]
    assert (deposit.status, copy.status) == ("rejected", "rejected")


@pytest.mark.parametrize(("rejections", "end"), [(0, "complete"), (1, "rejected")])
def test_late_write_to_a_copy_is_put_right(rejections, end):
    world = staged({("update_copy", 1): Fault.LATE})
    world.rejections = rejections
    earlier = RepositoryCopy(id="", publication_id="p1", repository_id="review", status=CopyStatus.REJECTED)
    world.records.create_copy(earlier)
    submit(world, [Kind.WEB_LINK])
    submit(world, [Kind.REVIEW])
    _, (copy,) = play(world)
    assert copy.status == end


def test_aggregate_of_an_old_submission_is_not_left_behind_by_a_crash():
    world = staged()
    world.broker.queues = ()
    submission = submit(world, [Kind.DRAFT], age=timedelta(days=100))
    leave(world, submission, Legacy.SENT)
    play(world)
    assert world.records.submissions[submission.id].aggregate is AggregateStatus.ACCEPTED


def test_embargo_stops_only_the_repository_that_cannot_keep_it():
    world = staged()
    submit(world, [Kind.DROP, Kind.DRAFT, Kind.WEB_LINK], embargo=RUNNING_EMBARGO)
    deposits, _ = play(world)
    assert [(each.repository_id, each.status) for each in deposits] == [
        ("drop", "failed"),
        ("draft", "accepted"),
    ]
