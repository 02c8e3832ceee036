"""Searches on a Fedora-era PASS, whose index lags and may be down."""

import json
from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.stores import fedora
from pass_deposit_adapters.web import MAX_REPLY_BYTES
from pass_deposit_domain.errors import StoreError
from pass_deposit_domain.model import AggregateStatus, DepositStatus, Submission, SubmissionStatus
from tests.adapters.stores.records import NOON, SUBMISSION
from tests.adapters.stores.rigs import Website, on_pass
from tests.servers.elasticsearch import Elasticsearch
from tests.servers.http import Response
from tests.support.needs import shared

FAILED = [DepositStatus.FAILED]
BARE = Submission(id="", submitted=True, submitted_at=NOON, aggregate=AggregateStatus.IN_PROGRESS)


@pytest.fixture
def rig():
    with on_pass("fedora") as rig:
        yield rig


@pytest.fixture
def server(rig):
    return rig.server


@pytest.fixture
def store(rig):
    return rig.store


def add_deposits(server, count, status="failed"):
    """Their ids, in the index's order."""
    submission = server.seed(SUBMISSION)
    links = {"submission": submission.id, "repository": submission.repositories[0].id}
    return sorted(server.add("deposit", depositStatus=status, **links) for _ in range(count))


def ids(records):
    return [each.id for each in records]


def store_with(server, **environment):
    return closing(fedora.create(Properties(server.environment() | environment)))


def test_report_27_deposits_that_leave_the_index_cause_no_skip_or_repeat(server, store):
    pending, handled = add_deposits(server, 250), []
    for deposit in store.find_deposits(statuses=FAILED):
        handled.append(deposit.id)
        server.change(deposit.id, depositStatus="accepted")
    assert handled == pending
    assert [each.json()["size"] for each in server.index.requests] == [100, 100, 100]


@pytest.mark.parametrize(("limit", "pages"), [("2", 4), ("4", 2), ("50000", 1)])
def test_the_limit_is_the_size_of_a_page_and_never_of_the_result(server, limit, pages):
    pending = add_deposits(server, 6)
    with store_with(server, PASS_ELASTICSEARCH_LIMIT=limit) as store:
        assert ids(store.find_deposits(statuses=FAILED)) == pending
    assert len(server.index.requests) == pages


def test_a_stale_deposit_hit_is_given_as_fedora_has_it_or_not_at_all(server, store):
    healed, removed, reworded = add_deposits(server, 3)
    server.change(healed, depositStatusRef="old")
    server.index.lagging = True
    server.change(healed, depositStatus="accepted", depositStatusRef="new")
    server.remove(removed)
    server.change(reworded, comment="New words.")
    assert [(each.id, each.message) for each in store.find_deposits(statuses=FAILED)] == [
        (reworded, "New words.")
    ]
    assert not list(store.find_deposits(ref="old"))


@pytest.mark.parametrize(
    ("search", "fields"),
    [
        ({}, {"submitted": False}),
        ({"since": NOON}, {"submittedDate": "2029-01-01T00:00:00.000Z"}),
        ({"aggregates": [AggregateStatus.IN_PROGRESS]}, {"aggregatedDepositStatus": "failed"}),
        ({"unfinished": True}, {"aggregatedDepositStatus": "accepted", "submissionStatus": "complete"}),
    ],
)
def test_a_stale_submission_hit_is_left_out(server, store, search, fields):
    kept, changed = server.seed(BARE), server.seed(BARE)
    server.index.lagging = True
    server.change(changed.id, **fields)
    assert list(store.find_submissions(**search)) == [kept]


def test_what_the_index_has_not_heard_of_is_found_once_it_catches_up(server, store):
    server.index.lagging = True
    pending = add_deposits(server, 1)
    assert not list(store.find_deposits())
    server.index.catch_up()
    assert ids(store.find_deposits()) == pending


def test_hits_with_the_public_address_are_read_from_our_fedora(server, store):
    with Website() as public:
        server.public_base = f"{public.url}/fcrepo/rest"
        pending = add_deposits(server, 2)
        assert ids(store.find_deposits()) == pending
    assert not public.requests


def test_an_idle_search_looks_at_no_finished_work(server, store):
    done = replace(SUBMISSION, aggregate=AggregateStatus.ACCEPTED, status=SubmissionStatus.COMPLETE)
    for _ in range(50):
        server.add("deposit", submission=server.seed(done).id, depositStatus="accepted")
    assert not list(store.find_submissions(since=NOON, unfinished=True))
    assert not list(store.find_deposits(statuses=[None, DepositStatus.RETRY, DepositStatus.SUBMITTED]))
    assert (len(server.requests), len(server.index.requests), server.index.examined) == (0, 2, 0)


def test_a_hit_that_fedora_cannot_serve_hides_no_later_one_and_is_still_reported(server, store):
    first, *rest = add_deposits(server, 3)
    server.intercept = lambda request, proceed: Response(500) if first.endswith(request.path) else proceed()
    found = store.find_deposits()
    assert [next(found).id, next(found).id] == rest
    with pytest.raises(StoreError, match="500"):
        next(found)


def test_an_outage_of_fedora_ends_a_search_at_the_first_hit(server, store):
    add_deposits(server, 20)
    server.intercept = lambda *_: Response(503)
    with pytest.raises(StoreError, match="503"):
        list(store.find_deposits())
    assert len(server.requests) == 2


def test_a_record_too_large_to_read_hides_no_other(server, store):
    huge, other = server.seed(replace(BARE, metadata="x" * MAX_REPLY_BYTES)), server.seed(BARE)
    assert list(store.find_submissions()) == [other]
    with pytest.raises(StoreError, match="reply is over"):
        store.submission(huge.id)


@pytest.mark.parametrize("partial", [{"timed_out": True}, {"_shards": {"failed": 1}}])
def test_a_partial_answer_is_an_error(server, store, partial):
    server.index.intercept = lambda _, proceed: Response.of_json(200, json.loads(proceed().body) | partial)
    with pytest.raises(StoreError, match="only a part"):
        list(store.find_deposits())


def test_an_index_that_ignores_the_cursor_is_not_paged_for_ever(server):
    add_deposits(server, 3)
    answers = []
    server.index.intercept = lambda _, proceed: answers.append(proceed()) or answers[0]
    with (
        store_with(server, PASS_ELASTICSEARCH_LIMIT="2") as store,
        pytest.raises(StoreError, match="ignores"),
    ):
        list(store.find_deposits())


def test_the_next_address_is_tried_and_so_is_the_index_that_the_java_service_used(server):
    pending = add_deposits(server, 1)
    with Elasticsearch() as sick:
        sick.intercept = lambda *_: Response(503)
        with store_with(server, PASS_ELASTICSEARCH_URL=f"{sick.url},{server.index.url}/ignored") as store:
            assert ids(store.find_deposits()) == pending
    assert len(sick.requests) == 1


def test_an_index_that_is_down_fails_a_search_but_not_the_check(server, store):
    server.index.intercept = lambda *_: Response(404)
    assert store.check() == f"Fedora at {server.base}"
    assert server.index.requests == []
    with pytest.raises(StoreError, match="PASS_ELASTICSEARCH_URL"):
        list(store.find_deposits())


def test_elasticsearch_values_stay_values(server, store):
    @settings(derandomize=True, deadline=None, database=None, max_examples=60)
    @given(st.text(st.sampled_from('*?"\\(){}[]:,- OR') | st.characters(), max_size=12))
    @example("\ud800")
    def check(ref):
        assert not list(store.find_deposits(ref=ref))
        tests = [{"term": {"@type": "Deposit"}}, {"terms": {"depositStatusRef": [ref]}}]
        assert server.index.requests[-1].json()["query"] == {"bool": {"filter": tests}}

    add_deposits(server, 1)
    check()


def test_searches_use_only_fields_that_the_published_mapping_compares_exactly(server, store):
    config = json.loads(shared("reference/data/fedora/esconfig-3.5.json").read_text())
    mapping = config["mappings"]["_doc"]["properties"]
    list(store.find_submissions(since=NOON, aggregates=[AggregateStatus.FAILED], unfinished=True))
    list(store.find_deposits(statuses=[None], ref="x"))
    fields = set()

    def note(clause):
        for operator in ("term", "terms", "range"):
            fields.update(clause.get(operator, ()))
        fields.update(*clause.get("sort", ()))
        return clause

    for request in server.index.requests:
        json.loads(request.body, object_hook=note)
    assert len(fields) == 8
    assert {mapping[each]["type"] for each in fields} == {"keyword", "boolean", "date"}
