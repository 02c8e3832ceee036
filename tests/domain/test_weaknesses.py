"""Where the Java service loses work, deposits twice or shows a false status, and what happens here instead."""

from dataclasses import replace
from datetime import timedelta

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError, StoreError
from pass_deposit_domain.model import AggregateStatus, CopyStatus, DepositStatus, Grant, Publication
from pass_deposit_domain.ports import Verdict
from pass_deposit_domain.workflow import (
    advance_deposit,
    concerns,
    notice_deposit,
    read_result_mail,
    reopen_deposit,
)

from .fakes import ACCEPTED, REJECTED, Crash, Mailbox, raising
from .world import PAPER, TEST_GRANT, copy, deposit, mail, row

DONE = ("accepted", "complete")
NO_ANSWER = StoreError("no answer")


def test_weakness_1_store_error_reaches_the_listener_and_the_sweep_finds_the_submission(world):
    world.store.down = True
    with pytest.raises(StoreError):
        world.run("a")
    world.store.down = False
    world.later()
    assert world.statuses == DONE


def test_weakness_2_submission_that_cannot_be_built_is_marked_failed(world):
    world.run("a", metadata="<html>")
    assert world.submission.aggregate == "failed"


@pytest.mark.parametrize(
    "changes",
    [
        {"metadata": {"publicationDate": "2026-03"}},
        {"metadata": {"doi": "10.5555/a<b> [c]"}},
        {"submitter": None},
        {"grants": (Grant(award_number="R01"),)},
        {"files": (replace(PAPER, role=None),)},
    ],
    ids=["partial date", "odd DOI", "no submitter", "bare grant", "no role"],
)
def test_weakness_3_imperfect_data_is_deposited(world, changes):
    world.run("a", **changes)
    assert world.statuses == DONE


@pytest.mark.parametrize("left_by_java", [AggregateStatus.NOT_STARTED, AggregateStatus.IN_PROGRESS])
def test_weakness_4_submission_with_no_files_fails(world, left_by_java):
    world.run("a", files=(), aggregate=left_by_java)
    assert (world.submission.aggregate, world.deposits) == ("failed", [])


@pytest.mark.parametrize("created", [0, 1])
def test_weakness_5_redelivery_after_a_crash_makes_the_remaining_deposits(world, created):
    world.store.before("create_deposit", raising(Crash()), skip=created)
    world.crash(world.run, "a", "b")
    world.process()
    assert (len(world.a.held), len(world.b.held), world.statuses) == (1, 1, DONE)


@pytest.mark.parametrize("moment", ["before", "after"])
def test_weakness_6_crash_during_a_transfer_is_resumed_and_the_mail_matches(world, moment):
    setattr(world.pmc, moment, [Crash()])
    world.crash(world.run, "pmc")
    world.later()
    read_result_mail(world.services, Mailbox(mail(row())))
    assert (len(world.pmc.held), world.deposit("pmc").status_ref) == (1, "nihms-id:9001")


@pytest.mark.parametrize("side", ["before", "after"])
def test_weakness_7_crash_while_recording_loses_neither_copy_nor_url(world, side):
    getattr(world.store, side)("create_copy", raising(Crash()))
    world.crash(world.run, "a")
    world.later()
    assert (world.copies, world.copy().access_url, world.statuses) == ([world.copy()], ACCEPTED.url, DONE)


def test_weakness_8_unconfigured_repository_gets_a_failed_deposit(world):
    world.run("a", "lost")
    assert (world.deposit("lost").status, world.submission.aggregate) == ("failed", "failed")
    assert "'lost' has no entry in repositories.json" in world.deposit("lost").message


def test_weakness_9_retries_that_expire_fail_aloud(world):
    world.a.before = [PassingError("unreachable")]
    world.run("a")
    world.later(days=11)
    assert [(each.trouble, "unreachable" in each.reason) for each in concerns(world.services)] == [
        ("failed", True)
    ]


def test_weakness_10_lost_answer_to_the_final_write_harms_no_deposit(world):
    world.store.after("create_copy", lambda: world.store.after("update_deposit", raising(NO_ANSWER)))
    world.run("a", "b")
    assert (world.store.forget_hooks(), world.statuses) == (False, DONE)


def test_weakness_11_retry_is_claimed_so_two_instances_send_once(world):
    deposit_id = world.inherit("retry")
    world.a.before = [lambda _: advance_deposit(world.instance(), deposit_id, hurry=True)]
    world.advance()
    assert (len(world.a.tokens), world.statuses) == (1, DONE)


def test_weakness_12_store_error_after_the_transfer_is_no_failure(world):
    world.store.before("create_copy", raising(NO_ANSWER))
    world.survive(StoreError, world.run, "a")
    assert world.deposit().status != "failed"
    world.later()
    assert (len(world.a.held), world.statuses) == (1, DONE)


def test_weakness_13_resetting_the_aggregate_deposits_nothing_again(world):
    world.run("a", "b")
    world.edit(world.submission, aggregate=AggregateStatus.NOT_STARTED)
    world.process()
    assert (len(world.a.tokens), len(world.b.tokens), world.statuses) == (1, 1, DONE)


def test_weakness_14_aggregate_waits_for_a_deposit_that_does_not_exist_yet(world):
    world.submit("a", "b", aggregate=AggregateStatus.IN_PROGRESS)
    notice_deposit(world.services, world.add(deposit("a", "accepted")))
    assert world.submission.aggregate == "in-progress"


def test_weakness_15_aggregation_is_repeated_after_a_conflict(world):
    world.start("a")
    world.store.before("update_submission", lambda: world.edit(world.submission, status=None))
    world.advance()
    assert (world.store.forget_hooks(), world.statuses) == (False, DONE)


def test_weakness_16_failure_is_not_a_rejection_and_heals(world):
    world.run("pmc")
    for status, aggregate in [(DepositStatus.FAILED, "failed"), (DepositStatus.ACCEPTED, "accepted")]:
        notice_deposit(world.services, world.edit(world.deposit("pmc"), status=status).id)
        assert world.submission.aggregate == aggregate


def test_weakness_16_failure_needs_attention(world):
    world.run("lost")
    assert world.statuses == ("failed", "needs-attention")


@pytest.mark.parametrize("keys", [["web"], ["web", "a"]])
def test_weakness_17_web_link_finishes_the_aggregate_but_is_complete_only_with_a_copy(world, keys):
    world.run(*keys)
    assert world.statuses == ("accepted", "submitted")
    world.add(copy("web", "complete"))
    world.sweep()
    assert world.statuses == DONE


def test_weakness_18_old_rejected_copy_flags_a_new_submission_only_until_it_is_sent(world):
    world.a.receipt = REJECTED
    world.run("a", id="0", publication=Publication(id="p1"))
    world.a.receipt, world.a.before = ACCEPTED, [PassingError("down")]
    world.run("a")
    assert world.submission.status == "needs-attention"
    world.later()
    assert (world.statuses, len(world.copies)) == (DONE, 1)


@pytest.mark.parametrize("order", [("rejected", "complete"), ("complete", "rejected")])
def test_weakness_18_row_order_does_not_decide_between_two_copies(world, order):
    for status in order:
        world.add(copy("a", status))
    world.inherit("accepted")
    world.sweep()
    assert world.statuses == DONE


def test_weakness_19_missing_submission_status_is_filled_in(world):
    world.inherit("accepted", aggregate="accepted")
    world.edit(world.submission, status=None)
    world.add(copy("a", "complete"))
    world.sweep()
    assert world.statuses == DONE


def test_weakness_19_thorough_sweep_updates_a_submission_older_than_the_window(world):
    world.run("pmc")
    world.wait(days=400)
    world.edit(world.copy("pmc"), status=CopyStatus.STALLED)
    world.sweep(thorough=True)
    assert world.submission.status == "needs-attention"


def test_weakness_19_rejection_on_day_11_reaches_the_researcher(world):
    world.run("pmc")
    world.wait(days=11)
    read_result_mail(world.services, Mailbox(mail(row(Verdict.REFUSED))))
    assert world.submission.status == "needs-attention"


def test_weakness_20_loaders_update_of_a_copy_is_not_undone(world):
    def loader():
        world.edit(world.copy("pmc"), external_ids=("NIHMS9001",), access_url="https://pmc.example/1")

    world.run("pmc")
    world.store.before("update_copy", loader)
    read_result_mail(world.services, Mailbox(mail(row(Verdict.REFUSED))))
    assert (world.copy("pmc").status, world.copy("pmc").external_ids) == ("rejected", ("NIHMS9001",))


def test_weakness_20_result_mail_keeps_the_loaders_status(world):
    world.run("pmc")
    world.edit(world.copy("pmc"), status=CopyStatus.STALLED)
    read_result_mail(world.services, Mailbox(mail(row())))
    assert world.copy("pmc").status == "stalled"


def test_weakness_21_passing_errors_of_transfer_and_download_are_retried(world):
    world.a.before = [PassingError("connection reset"), PassingError("429", retry_after=timedelta(minutes=1))]
    world.content.faults = [PassingError("the file service is slow")]
    world.run("a")
    for _ in range(3):
        assert world.deposit().status == "retry"
        world.later()
    assert (len(world.a.held), world.statuses) == (1, DONE)


def test_weakness_22_failed_deposit_keeps_its_cause_until_it_is_reopened(world):
    world.content.faults = [PermanentError("paper.pdf is at a location that is not allowed")]
    world.run("a")
    assert world.deposit().message == "paper.pdf is at a location that is not allowed"
    reopen_deposit(world.services, world.deposit().id)
    assert world.deposit().message is None


@pytest.mark.parametrize(
    "grants", [(Grant(),), (Grant(project_name="Snails"), TEST_GRANT)], ids=["unnamed", "mixed"]
)
def test_weakness_23_real_submission_is_sent_whatever_its_grants_are_called(world, grants):
    world.run("a", grants=grants)
    assert (len(world.a.held), world.statuses) == (1, DONE)
