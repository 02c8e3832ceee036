"""Faults that others have met in metadata and workflow, as far as the domain has a part in them."""

from dataclasses import FrozenInstanceError, replace
from datetime import date, timedelta

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError, StoreError
from pass_deposit_domain.model import AttemptEnded, Grant, Issn, IssnKind, User
from pass_deposit_domain.policies.embargo import embargo_months
from pass_deposit_domain.ports import Verdict
from pass_deposit_domain.workflow import concerns, read_result_mail

from .fakes import START, SUBMITTED, Mailbox, raising
from .world import built, mail, row


def test_report_5_submission_model_is_immutable_throughout():
    blob = {"authors": ["Teo Voss"], "issns": ["1234-5679"], "hints": {"collection-tags": ["covid"]}}
    model = built(blob, grants=(Grant(co_pis=(User(last_name="Reyl"),)),))
    assert hash(model) == hash(replace(model))
    with pytest.raises(FrozenInstanceError):
        model.metadata.title = "Other"


@pytest.mark.parametrize(
    ("written", "doi"),
    [(None, None), (" 10.1234/abc ", "10.1234/abc"), ("https://doi.org/10.1234/abc", "10.1234/abc")],
)
def test_report_8_missing_or_padded_doi_is_deposited(world, written, doi):
    world.run("pmc", metadata={"doi": written})
    assert [each.metadata.doi for each in world.pmc.held] == [doi]


def test_report_9_half_filled_issn_is_never_passed_off_as_whole():
    issns = [
        {"issn": "1234-5679"},
        {"issn": " ", "pubType": "Print"},
        {"issn": "2042-650X", "pubType": "Online"},
    ]
    assert built({"issns": issns}).metadata.issns == (
        Issn("1234-5679", None),
        Issn("2042-650X", IssnKind.ELECTRONIC),
    )


@pytest.mark.parametrize(
    ("display", "given", "family"), [("Test Person", "Test", "Person"), ("Mononym", None, "Mononym")]
)
def test_report_10_display_name_alone_gives_the_name_parts(display, given, family):
    submitter = built(submitter=User(display_name=display)).submitter
    assert (submitter.given, submitter.family) == (given, family)


def test_report_11_nobody_is_called_an_author_without_evidence():
    model = built(
        grants=(Grant(pi=User(last_name="Reyl"), co_pis=(User(last_name="Vasko"), User(last_name="Voss"))),)
    )
    assert (model.metadata.authors, model.submitter.family) == ((), "Quill")
    assert [each.family for each in model.awards[0].co_pis] == ["Vasko", "Voss"]


def test_report_12_markup_characters_reach_the_assembler_as_written():
    read = built({"title": "Salt & water at p < 0.05", "authors": [{"family": 'R&D "Group"'}]}).metadata
    assert (read.title, read.authors[0].family) == ("Salt & water at p < 0.05", 'R&D "Group"')


@pytest.mark.parametrize(
    ("end", "months"), [("2031-01-15", 12), ("2031-03-15", 12), ("2029-12-01", 0), ("2030-02-04", 1)]
)
def test_report_13_embargo_keeps_its_whole_years(end, months):
    read = built({"Embargo-end-date": end}).metadata
    assert embargo_months(date(2030, 1, 15), read.embargo_end) == months
    assert bool(read.embargoed_until(date(2030, 1, 15))) == bool(months)


def test_report_14_embargo_is_passed_on_or_nothing_is_sent(world):
    world.b.carries_embargo = False
    world.run("a", "b", metadata={"Embargo-end-date": "2031-01-15"})
    assert (world.a.held[0].metadata.embargo_end, world.b.tokens) == (date(2031, 1, 15), [])


def test_report_25_link_only_repository_is_no_deposit_target(world):
    world.run("web", "a")
    assert ([each.repository_id for each in world.deposits], world.submission.aggregate) == (
        ["r-a"],
        "accepted",
    )


def test_report_26_passing_failures_are_retried_and_permanent_ones_are_not(world):
    world.a.before, world.b.before = (
        [PassingError("connection refused")] * 2,
        [PermanentError("too large (413)")] * 9,
    )
    world.run("a", "b")
    for _ in range(4):
        world.later()
    assert sorted((each.repository, each.attempt, each.status) for each in world.heard(AttemptEnded)) == [
        ("a", 1, "retry"),
        ("a", 2, "retry"),
        ("a", 3, "accepted"),
        ("b", 1, "failed"),
    ]
    assert world.deposit("b").message == "too large (413)"


def test_report_27_each_pending_deposit_is_handled_once(world):
    ids = [f"s{n:03}" for n in range(250)]
    for each in ids:
        world.start("a", id=each)
    world.sweep()
    assert (sorted(each.id for each in world.a.held), len(world.a.tokens)) == (ids, 250)


def test_report_28_result_that_cannot_be_saved_is_an_error_and_redelivery_sends_nothing(world):
    world.store.before("create_copy", raising(StoreError("no answer")))
    with pytest.raises(StoreError):
        world.run("a")
    world.process()
    assert (len(world.a.held), world.deposit().status) == (1, "accepted")


def test_report_29_each_row_of_a_mail_updates_its_own_deposit_once(world):
    world.run("pmc")
    world.run("pmc", id="11")
    both = mail(row(), row(Verdict.REFUSED, submission_id="11"))
    assert read_result_mail(world.services, Mailbox(both)) == 1
    writes = world.store.writes
    assert (read_result_mail(world.services, Mailbox(both)), world.store.writes) == (1, writes)
    assert (world.deposit("pmc").status, world.deposit("pmc").status_ref) == ("submitted", "nihms-id:9001")
    assert world.deposit("pmc", "11").status == "rejected"


def test_report_30_odd_remote_state_and_long_silence_both_need_attention(world):
    world.a.receipt = world.b.receipt = SUBMITTED
    world.run("a")
    world.run("b", id="2", submitted_at=START - timedelta(days=29))
    world.a.answers = [replace(SUBMITTED, needs_attention=True, message="update: please add the licence")]
    world.later(days=1)
    assert [(each.repository, each.age.days, each.reason) for each in concerns(world.services)] == [
        ("a", 1, "update: please add the licence"),
        ("b", 30, "it was sent, and the repository has not decided"),
    ]
