"""What NIHMS's mail does to a Deposit, and when a mail counts as read."""

import itertools

import pytest

from pass_deposit_domain.errors import PassingError, StoreError, UnknownOutcomeError
from pass_deposit_domain.model import CopyStatus, DepositStatus
from pass_deposit_domain.ports import Verdict
from pass_deposit_domain.workflow import concerns, read_result_mail

from .fakes import Crash, Mailbox, package_id, raising
from .world import World, mail, row


def deliver(world, *rows, **options):
    """Whether the mail was marked read."""
    mailbox = Mailbox(mail(*rows, **options))
    finished = read_result_mail(world.services, mailbox)
    assert finished + len(mailbox.waiting) == 1
    return bool(finished)


def state(world):
    return world.deposit("pmc").status, world.deposit("pmc").status_ref, world.copy("pmc").status


RECEIVED = ("submitted", "nihms-id:9001", "in-progress")
REFUSED = ("rejected", f"nihms-package:{package_id('1')}", "rejected")


@pytest.fixture
def sent(world):
    world.run("pmc")
    return world


def test_success_stores_the_manuscript_id_and_stays_submitted(sent):
    assert deliver(sent, row())
    assert (state(sent), sent.statuses) == (RECEIVED, ("in-progress", "submitted"))
    assert sent.deposit("pmc").message == "Accepted by the NIHMS workflow. NIHMS-ID: 9001"


@pytest.mark.parametrize("verdict", [Verdict.RECEIVED_WITH_PROBLEM, Verdict.ALREADY_RECEIVED])
def test_warning_with_a_manuscript_id_is_a_success_with_a_note(sent, verdict):
    assert deliver(sent, row(verdict, text="The grant is unknown."))
    assert state(sent) == RECEIVED
    assert sent.deposit("pmc").message.endswith("The grant is unknown.")


@pytest.mark.parametrize("days", [0, 400])
def test_refusal_rejects_the_deposit_and_its_copy(sent, days):
    sent.wait(days=days)
    assert deliver(sent, row(Verdict.REFUSED, text="It is corrupt."))
    assert (state(sent), sent.statuses) == (REFUSED, ("rejected", "needs-attention"))
    assert sent.deposit("pmc").message == "It is corrupt."


@pytest.mark.parametrize("result", [row(Verdict.UNKNOWN), row(Verdict.ALREADY_RECEIVED, None)])
def test_unclear_result_is_put_before_an_operator_and_a_later_one_still_matches(sent, result):
    assert deliver(sent, result)
    assert [each.reason for each in concerns(sent.services)] == ["NIHMS wrote: What NIHMS said."]
    assert deliver(sent, row())
    assert (state(sent), list(concerns(sent.services))) == (RECEIVED, [])


@pytest.mark.parametrize("verdict", list(Verdict))
def test_repeated_mail_writes_nothing(sent, verdict):
    deliver(sent, row(verdict))
    writes = sent.store.writes
    assert deliver(sent, row(verdict))
    assert sent.store.writes == writes


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [
        (Verdict.REFUSED, Verdict.RECEIVED, REFUSED),
        (Verdict.RECEIVED, Verdict.REFUSED, RECEIVED),
        (Verdict.RECEIVED, Verdict.UNKNOWN, RECEIVED),
    ],
)
def test_mail_that_contradicts_the_record_changes_nothing_and_stays_unread(sent, first, second, kept):
    deliver(sent, row(first))
    assert not deliver(sent, row(second, text="Second thoughts."))
    assert state(sent) == kept
    assert "Second thoughts." in sent.notices


def test_late_success_does_not_undo_the_loaders_acceptance(sent):
    sent.edit(sent.deposit("pmc"), status=DepositStatus.ACCEPTED)
    sent.edit(sent.copy("pmc"), status=CopyStatus.COMPLETE)
    assert deliver(sent, row())
    assert (sent.deposit("pmc").status, sent.copy("pmc").status) == ("accepted", "complete")


def test_row_about_an_unknown_package_keeps_the_mail_unread_and_blocks_no_other_row(sent):
    assert not deliver(sent, row(manuscript_id="7", submission_id="77"), row())
    assert state(sent) == RECEIVED
    assert "no deposit waits" in sent.notices


def test_row_whose_submission_is_gone_blocks_no_other_row(sent):
    sent.run("pmc", id="2")
    del sent.records.submissions["2"]
    assert not deliver(sent, row(manuscript_id="7", submission_id="2"), row())
    assert state(sent) == RECEIVED


def test_partly_unreadable_mail_is_applied_and_stays_unread(sent):
    assert not deliver(sent, row(), problem="a row names no package")
    assert state(sent) == RECEIVED
    assert "a row names no package" in sent.notices


@pytest.mark.parametrize("side", ["before", "after"])
def test_mail_is_marked_read_only_after_its_rows_are_stored(side):
    for step in itertools.count():
        world, mailbox = World(), Mailbox(mail(row(Verdict.REFUSED)))
        world.run("pmc")
        getattr(world.store, side)("*", raising(StoreError("no answer")), skip=step)
        world.survive(StoreError, read_result_mail, world.services, mailbox)
        if world.store.forget_hooks():
            break
        read_result_mail(world.services, mailbox)
        assert (state(world), world.submission.aggregate, mailbox.waiting) == (REFUSED, "rejected", []), step
    assert step > 5


@pytest.mark.parametrize("error", [PassingError("timed out"), UnknownOutcomeError("the reply was lost")])
@pytest.mark.parametrize(("verdict", "expected"), [(Verdict.RECEIVED, RECEIVED), (Verdict.REFUSED, REFUSED)])
def test_mail_finds_a_deposit_that_was_never_recorded_as_sent(world, error, verdict, expected):
    world.pmc.after = [error]
    world.run("pmc")
    assert deliver(world, row(verdict))
    world.later()
    assert (state(world), len(world.pmc.tokens)) == (expected, 1)


def test_mail_waits_while_the_deposit_is_held(world):
    world.pmc.after = [Crash()]
    world.crash(world.run, "pmc")
    assert not deliver(world, row())
    world.wait(minutes=6)
    assert deliver(world, row())
    assert state(world) == RECEIVED


def test_mail_does_not_claim_a_deposit_that_was_never_sent_or_went_elsewhere(world):
    world.pmc.before, world.a.after = [PassingError("down")], [UnknownOutcomeError("the reply was lost")]
    world.run("pmc", "a")
    assert not deliver(world, row())
    assert [each.status for each in world.deposits] == ["retry", "failed"]


@pytest.mark.parametrize("after", [None, PassingError("timed out")], ids=["recorded", "unrecorded"])
@pytest.mark.parametrize(("verdict", "expected"), [(Verdict.RECEIVED, RECEIVED), (Verdict.REFUSED, REFUSED)])
def test_archived_package_of_the_same_name_does_not_take_the_mail(world, after, verdict, expected):
    world.a.nihms, world.pmc.after = True, [after]
    world.run("a", "pmc")
    assert deliver(world, row(verdict))
    assert deliver(world, row(verdict))
    assert (state(world), world.deposit("a").status) == (expected, "accepted")


def test_mail_is_not_lost_on_a_deposit_that_is_recorded_between_two_searches(world):
    world.a.nihms, world.pmc.after = True, [PassingError("timed out")]
    world.run("a", "pmc")
    world.store.before("find_deposits", lambda: world.advance("pmc", hurry=True), skip=1)
    mailbox = Mailbox(mail(row()))
    for _ in range(2):
        read_result_mail(world.services, mailbox)
    assert (state(world), mailbox.waiting) == (RECEIVED, [])
