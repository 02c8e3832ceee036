"""What the workflow announces, and the JSON form that other services read."""

import json
from dataclasses import replace

import pytest

from pass_deposit_domain.errors import MalformedError, PermanentError, StoreError
from pass_deposit_domain.model import (
    AttemptEnded,
    DepositStatusChanged,
    StatusChanged,
    SubmissionStatusChanged,
    decode_event,
    encode_event,
)

from .fakes import ACCEPTED, raising

WIRE = {
    "type": "DepositStatusChanged",
    "id": "deposit/7/3",
    "at": "2030-01-15T12:00:00+00:00",
    "submission": "1",
    "title": "Tidal rhythms",
    "submitter_name": "Mira Quill",
    "submitter_email": None,
    "deposit": "7",
    "repository": "pmc",
    "previous": None,
    "status": "accepted",
    "message": None,
    "url": "https://repo.example/1",
}


def test_each_change_of_status_is_announced_once_and_in_order(world):
    world.run("a")
    world.process()
    world.sweep(thorough=True)
    changes = world.heard(StatusChanged)
    assert [(type(each), each.previous, each.status) for each in changes] == [
        (SubmissionStatusChanged, "not-started", "in-progress"),
        (DepositStatusChanged, None, "accepted"),
        (SubmissionStatusChanged, "in-progress", "accepted"),
    ]
    assert len({each.id for each in changes}) == 3


def test_event_holds_what_a_mail_to_the_researcher_needs(world):
    world.run("a")
    [event] = world.heard(DepositStatusChanged)
    assert (event.title, event.repository, event.url) == ("Tidal rhythms", "a", ACCEPTED.url)
    assert (event.submitter_name, event.submitter_email) == ("Mira Quill", "mquill@example.org")


def test_failure_is_announced_with_its_reason_and_no_secret(world):
    world.a.before = [PermanentError("hunter2 was refused")]
    world.run("a")
    assert [each.message for each in world.heard(DepositStatusChanged | AttemptEnded)] == [
        "*** was refused"
    ] * 2


def test_change_whose_answer_was_lost_is_still_announced_once(world):
    world.store.after("update_submission", raising(StoreError("no answer")))
    world.start("a")
    assert [each.status for each in world.heard(SubmissionStatusChanged)] == ["in-progress"]


def test_attempt_is_measured(world):
    world.a.before = [lambda _: world.wait(seconds=4)]
    world.run("a")
    [ended] = world.heard(AttemptEnded)
    assert (ended.attempt, ended.status, ended.seconds, ended.bytes_read) == (1, "accepted", 4, 6)


def test_failing_sink_holds_up_nothing(world):
    world.events.emit = raising(RuntimeError("the sink is down"))
    world.run("a")
    assert world.statuses == ("accepted", "complete")


def test_events_survive_encoding(world):
    world.b.before = [PermanentError("refusé")]
    world.run("a", "b", metadata={"title": 'Salt & "water"\n\U0001f40c'})
    changes = world.heard(StatusChanged)
    assert [decode_event(encode_event(each)) for each in changes] == changes
    assert len(changes) >= 4


def test_json_form_is_stable():
    assert json.loads(encode_event(decode_event(json.dumps(WIRE)))) == WIRE


def test_keys_of_a_later_release_are_ignored_and_optional_ones_may_be_absent():
    later = {key: value for key, value in WIRE.items() if key != "url"} | {"priority": [1]}
    assert decode_event(json.dumps(later)) == replace(decode_event(json.dumps(WIRE)), url=None)


@pytest.mark.parametrize(
    "changes",
    [
        {"type": "AttemptEnded"},
        {"status": "lost"},
        {"deposit": None},
        {"title": 7},
        {"at": "2030-01-15T12:00:00"},
    ],
    ids=str,
)
def test_event_that_breaks_the_form_is_refused(changes):
    with pytest.raises(MalformedError):
        decode_event(json.dumps(WIRE | changes))
