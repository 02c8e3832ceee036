"""With any one safeguard taken out, the seeds that CI runs find the promise broken."""

from dataclasses import replace
from importlib import import_module

import pytest

from pass_deposit_domain.model import DepositStatus
from pass_deposit_domain.workflow import Services, deposits, error_handler, ledger
from pass_deposit_domain.workflow.claim import Claim
from tests.simulation.referee import AGREE, EMBARGO, ONCE, REST, TRUE
from tests.simulation.world import simulate

sweep = import_module("pass_deposit_domain.workflow.sweep")


def the_claim(patch):
    patch(Services, "is_held", lambda services, deposit: False)
    patch(Claim, "_is_ours", lambda claim, deposit: deposit.unsent)


def the_fence_around_a_former_holder(patch):
    """Leases are respected, but a holder that has lost its own goes on."""
    ours = Claim._is_ours
    patch(Claim, "_is_ours", lambda claim, each: ours(claim, each) or (each.unsent and claim.bytes_read > 0))


def the_twin_check(patch):
    patch(deposits, "stands_alone", lambda claim: True)


def the_saved_intent(patch):
    patch(Claim, "save", lambda claim, token, committing=False: claim.confirm())


def the_mark_of_a_step_that_cannot_be_undone(patch):
    save = Claim.save
    patch(Claim, "save", lambda claim, token, committing=False: save(claim, token))


def the_doubt_about_what_java_began(patch):
    patch(error_handler, "_failed", lambda each, why: replace(each, status=DepositStatus.FAILED, message=why))


def the_repair_of_copies(patch):
    patch(ledger, "repair_copies", lambda *arguments: False)


def the_look_at_old_submissions(patch):
    patch(sweep, "catch_up", lambda services, submission: None)


def the_embargo_check(patch):
    patch(deposits, "require_embargo_kept", lambda *arguments: None)


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("take_out", "rule"),
    [
        (the_claim, ONCE),
        (the_fence_around_a_former_holder, ONCE),
        (the_twin_check, ONCE),
        (the_saved_intent, ONCE),
        (the_mark_of_a_step_that_cannot_be_undone, TRUE),
        (the_doubt_about_what_java_began, ONCE),
        (the_repair_of_copies, REST),
        (the_look_at_old_submissions, AGREE),
        (the_embargo_check, EMBARGO),
    ],
    ids=lambda each: getattr(each, "__name__", "breaks"),
)
def test_simulation_finds_a_violation_without(take_out, rule, monkeypatch):
    take_out(monkeypatch.setattr)
    found = (each for each in map(simulate, range(2000)) if each.violation and each.violation.rule == rule)
    outcome = next(found, None)
    assert outcome is not None
    monkeypatch.undo()
    assert simulate(outcome.seed).violation is None
