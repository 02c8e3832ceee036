import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pass_deposit_adapters.brokers.messages import MAX_MESSAGE_BYTES, Subject, compose, record_id
from pass_deposit_domain.errors import MalformedError
from tests.support.needs import shared

AGENT = "pass-deposit/x.y.z"
PASS = "http://oapass.org/ns/pass#"
EVENT = "http://fedora.info/definitions/v4/event#"
SOFTWARE = "http://www.w3.org/ns/prov#SoftwareAgent"
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)


def read(body, headers=None, subject=Subject.SUBMISSION):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return record_id(subject, body, headers or {}, own_agent=AGENT)


def sample(name):
    return json.loads(shared(f"reference/data/fedora/jms/{name}.json").read_bytes())


def test_the_messages_of_pass_core_are_read_without_their_type_attribute():
    assert read(b'{"submission":"880","type":"SubmissionReady"}') == "880"
    assert read(b'{"deposit":"902","type":"DepositStatus"}', subject=Subject.DEPOSIT) == "902"
    assert read(b'{"submission":880}') == "880"


@pytest.mark.parametrize(
    "name",
    [
        "submission-created",
        "message_payload",
        "software-agent-missing-name",
        "software-agent-missing-object",
        "software-agent-not-equal",
        "software-agent-web-browser",
    ],
)
def test_a_fedora_event_without_headers_is_read_from_its_body(name):
    assert read(sample(name)) == sample(name)["id"]
    assert read(sample(name), subject=Subject.DEPOSIT) is None


def test_our_own_writes_are_dropped_on_the_submission_queue_only():
    own = sample("software-agent-equals")
    assert read(own) is None
    assert read({**own, "type": f"{PASS}Deposit"}, subject=Subject.DEPOSIT) == own["id"]


def test_only_the_first_software_agent_counts():
    event = sample("submission-created")
    event["wasAttributedTo"].append({"type": SOFTWARE, "name": AGENT})
    assert read(event) == event["id"]


@pytest.mark.parametrize(
    "names",
    [
        ("org.fcrepo.jms.resourceType", "org.fcrepo.jms.eventType"),
        ("orgFcrepoJmsResourceType", "orgFcrepoJmsEventType"),
    ],
)
@pytest.mark.parametrize(
    ("types", "events", "wanted"),
    [
        (f"x:y, {PASS}Submission ", f"{EVENT}ResourceCreation,{EVENT}ResourceModification", True),
        (f"{PASS}Submission", f"{EVENT}ResourceModification", True),
        (f"{PASS}SubmissionEvent", f"{EVENT}ResourceCreation", False),
        (f"{PASS}Deposit", f"{EVENT}ResourceCreation", False),
        (f"{PASS}Submission", f"{EVENT}ResourceDeletion", False),
        (f"{PASS}Submission", f"{EVENT}ResourceRelocation", False),
    ],
)
def test_fedora_headers_are_compared_as_whole_tokens(names, types, events, wanted):
    event = sample("submission-created")
    assert read(event, dict(zip(names, (types, events), strict=True))) == (event["id"] if wanted else None)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "not JSON"),
        (b"{", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        pytest.param(b"[" * 200_000, "not JSON", id="deep"),
        pytest.param(b'{"submission":' + b"9" * 100_000 + b"}", "not JSON", id="long number"),
        (b'["submission"]', "not a JSON object"),
        (b"{}", "neither"),
        (b'{"id":"http://x/1"}', "what happened"),
        (b'{"deposit":"902"}', "deposit message is on the submission queue"),
        (b'{"submission-event":"911"}', "check the names of the queues"),
        *[
            ({"submission": id}, "not an id")
            for id in (None, True, 1.5, [], " ", "a\nb", "\ud800", "x" * 2049)
        ],
    ],
)
def test_a_malformed_message_is_refused_with_the_reason(body, words):
    with pytest.raises(MalformedError, match=words):
        read(body)


def test_the_size_limit_counts_body_and_headers():
    largest = b'{"submission":"880"}'.ljust(MAX_MESSAGE_BYTES)
    assert read(largest) == "880"
    for body, headers in [(largest + b" ", {}), (largest, {"a": ""})]:
        with pytest.raises(MalformedError, match="over 262144 bytes"):
            read(body, headers)


@seeded
@given(st.sampled_from(Subject), st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1))
def test_a_composed_message_gives_its_id_back(subject, id):
    assert read(*compose(subject, id), subject) == id


words = st.sampled_from([f"{PASS}Submission", f"{PASS}Deposit", f"{EVENT}ResourceCreation", SOFTWARE, AGENT])
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "name"]), inner),
    max_leaves=6,
)
events = st.fixed_dictionaries(
    {"id": values}, optional=dict.fromkeys(["type", "wasGeneratedBy", "wasAttributedTo"], values)
)
notes = st.dictionaries(st.sampled_from(["submission", "deposit", "type"]), values)
headers = st.dictionaries(st.sampled_from(["org.fcrepo.jms.resourceType", "org.fcrepo.jms.eventType"]), words)


@seeded
@given(st.binary() | values | events | notes, headers, st.sampled_from(Subject))
def test_any_message_gives_an_id_nothing_or_a_typed_error(body, headers, subject):
    with suppress(MalformedError):
        found = read(body, headers, subject)
        assert found is None or (found.strip() and found.isprintable())
