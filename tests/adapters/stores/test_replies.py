"""Whatever a store's server answers, the caller gets a result or a `StoreError`."""

import copy
import itertools
import json
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pass_deposit_domain.errors import StoreError
from pass_deposit_domain.model import CopyStatus
from tests.adapters.stores.records import PAPER, SUBMISSION, change, copy_for, deposit_for
from tests.adapters.stores.rigs import GENERATIONS, Website, on_pass, redirect
from tests.servers.http import DROP, Response

SCALARS = st.sampled_from([None, True, 0, 1.5, 10**30, "", "7", "\ud800", "\0", "9999-12-31T23:59:59-05"])
KEYS = st.sampled_from(["data", "id", "type", "@id", "@value", "@graph", "hits", "sort", "errors"])
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=3,
)


@pytest.fixture(params=GENERATIONS)
def rig(request):
    with on_pass(request.param) as rig:
        yield rig


def intercept(server, answer):
    server.intercept = getattr(server, "index", server).intercept = answer


def places(value):
    """Every (container, key) in a JSON document."""
    keys = list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [each for key in keys for each in [(value, key), *places(value[key])]]


def with_one_value_replaced(place, value):
    def damage(answer):
        with suppress(ValueError):
            spots = places(document := json.loads(answer.body))
            container, key = spots[place % len(spots)]
            container[key] = copy.deepcopy(value)
            return replace(answer, body=json.dumps(document).encode())
        return answer

    return damage


DAMAGE = st.one_of(
    st.builds(with_one_value_replaced, st.integers(0, 500), VALUES),
    st.builds(with_one_value_replaced, st.integers(0, 12), VALUES),
    st.builds(
        lambda status, body: lambda answer: replace(answer, status=status, body=body),
        st.sampled_from([200, 201, 400, 404, 409, 410, 412, 423, 500]),
        st.binary(max_size=12) | VALUES.map(lambda each: json.dumps(each).encode()),
    ),
)


def calls(rig):
    store, submission = rig.store, rig.seed(replace(SUBMISSION, grants=()), [(PAPER, b"%PDF")])
    held = store.create_copy(copy_for(submission))
    deposit = store.create_deposit(deposit_for(submission, copy_id=held.id, status_ref="r"))
    spare = rig.seed(replace(SUBMISSION, submitted=False))
    written = store.create_deposit(deposit_for(spare))
    return [
        lambda: store.submission(submission.id),
        lambda: store.deposit(deposit.id),
        lambda: store.files_of(submission.id),
        lambda: store.deposits_of(submission.id),
        lambda: store.copies_of(submission.publication.id),
        lambda: list(store.find_submissions()),
        lambda: list(store.find_deposits(ref="r")),
        lambda: store.create_deposit(deposit_for(spare)),
        lambda: change(store, store.deposit(written.id), message="m"),
        lambda: store.update_copy(held, replace(held, status=CopyStatus.COMPLETE)),
        lambda: store.delete_copy(held.id),
        store.repositories,
        store.check,
    ]


def test_any_reply_gives_a_result_or_a_store_error(rig):
    outcomes = set()

    @settings(derandomize=True, deadline=None, database=None, max_examples=300)
    @given(st.sampled_from(calls(rig)), st.sampled_from([0, 0, 1]), DAMAGE)
    def check(call, intact, damage):
        count = itertools.count()
        intercept(rig.server, lambda _, proceed: damage(proceed()) if next(count) == intact else proceed())
        try:
            call()
            outcomes.add("result")
        except StoreError:
            outcomes.add("error")

    check()
    assert outcomes == {"result", "error"}


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (Response(200, itertools.repeat(b" " * 2**20)), "reply is over"),
        (Response(200, b"[" * 100_000), "not in JSON"),
        (Response(200, b"x", [("Content-Encoding", "gzip")]), "compressed"),
    ],
    ids=["endless", "deep", "compressed"],
)
def test_a_reply_that_could_fill_the_memory_is_refused(rig, answer, words):
    deposit = rig.store.create_deposit(deposit_for(rig.seed(SUBMISSION)))
    intercept(rig.server, lambda *_: answer)
    with pytest.raises(StoreError, match=words):
        rig.store.deposit(deposit.id)


def test_a_redirect_takes_neither_a_read_nor_a_write_to_another_server(rig):
    submission = rig.seed(SUBMISSION)
    with Website() as other:
        intercept(rig.server, lambda request, _: replace(redirect(other.url + request.target), status=307))
        for call in (
            lambda: rig.store.submission(submission.id),
            lambda: rig.store.create_deposit(deposit_for(submission)),
            lambda: list(rig.store.find_deposits()),
        ):
            with pytest.raises(StoreError, match="307"):
                call()
    assert not other.requests


@pytest.mark.parametrize("location", ["http://[", "http://xn--/"])
def test_a_redirect_to_no_valid_address_is_a_store_error(rig, location):
    intercept(rig.server, lambda *_: redirect(location))
    with pytest.raises(StoreError):
        rig.store.check()


@pytest.mark.parametrize(
    "answer", [DROP, Response(500), Response(200, b"<html>")], ids=["lost", "500", "html"]
)
def test_a_write_whose_answer_is_lost_or_wrong_is_an_error_and_is_not_repeated(rig, answer):
    server, store = rig.server, rig.store
    submission = server.seed(SUBMISSION, [(PAPER, b"%PDF")])
    deposit = store.create_deposit(deposit_for(submission))
    server.intercept = lambda _, proceed: proceed() and answer
    server.requests.clear()
    for write in (
        lambda: store.create_deposit(deposit_for(submission)),
        lambda: change(store, deposit, status_ref="x"),
    ):
        with pytest.raises(StoreError) as caught:
            write()
        assert type(caught.value) is StoreError
    assert [each.method for each in server.requests] == ["POST", "PATCH"]
    assert [each["depositStatusRef"] for each in server.all("deposit")] == ["x", None]
