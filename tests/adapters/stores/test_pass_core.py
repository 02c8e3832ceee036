"""The pass-core store, against a stand-in with pass-core's traps."""

import json
from contextlib import closing
from dataclasses import replace

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.stores import pass_core
from pass_deposit_adapters.stores.pass_core import rsql
from pass_deposit_adapters.web import MAX_REPLY_BYTES
from pass_deposit_domain.errors import ConflictError, NotFoundError, StoreError
from pass_deposit_domain.model import AggregateStatus, CopyStatus, DepositStatus, Repository, SubmissionStatus
from pass_deposit_domain.model.limits import MAX_METADATA_CHARACTERS
from tests.adapters.stores.records import GRANT, NOON, PAPER, SUBMISSION, change, copy_for, deposit_for
from tests.servers import pass_core_rsql
from tests.servers.http import DROP, Response
from tests.servers.pass_core import PassCore


@pytest.fixture
def server():
    with PassCore() as server:
        yield server


@pytest.fixture
def store(server):
    with closing(pass_core.create(Properties(server.environment()))) as store:
        yield store


@pytest.fixture
def submission(server):
    return server.seed(SUBMISSION, [(PAPER, b"%PDF")])


def add_deposits(server, submission, count, **fields):
    links = {"submission": submission.id, "repository": submission.repositories[0].id}
    return [server.add("deposit", **links | fields) for _ in range(count)]


def test_client_variables_win_over_core_variables(server):
    wrong = {"PASS_CORE_URL": f"{server.url}/elsewhere", "PASS_CORE_USER": "x", "PASS_CORE_PASSWORD": "y"}
    right = {name.replace("CORE", "CLIENT"): value for name, value in server.environment().items()}
    with closing(
        pass_core.create(Properties(wrong | right | {"PASS_CLIENT_URL": server.url + "/"}))
    ) as store:
        assert store.check() == f"pass-core at {server.url}"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PASS_CORE_URL", ""),
        ("PASS_CORE_URL", "pass.example.org"),
        ("PASS_CORE_PASSWORD", ""),
        ("PASS_DEPOSIT_STORE_TIMEOUT_MS", "0"),
    ],
)
def test_a_wrong_setting_is_named(server, name, value):
    with pytest.raises(ConfigError, match=name):
        pass_core.create(Properties(server.environment() | {name: value}))


def test_refused_credentials_name_the_variables_and_not_the_password(server, store):
    sent, server.password = server.password, "changed"
    with pytest.raises(StoreError, match="PASS_CORE_PASSWORD") as caught:
        store.check()
    assert sent not in str(caught.value)


def test_each_method_is_one_request_however_many_grants(server, store):
    submission = server.seed(replace(SUBMISSION, grants=(GRANT,) * 10), [(PAPER, b"%PDF")])

    def once(result):
        assert len(server.requests) == 1
        server.requests.clear()
        return result

    assert once(store.submission(submission.id)) == submission
    once(store.update_submission(submission, replace(submission, aggregate=AggregateStatus.IN_PROGRESS)))
    deposit = once(change(store, once(store.create_deposit(deposit_for(submission))), status_ref="x"))
    copy = once(store.create_copy(copy_for(submission)))
    once(store.update_copy(copy, replace(copy, status=CopyStatus.COMPLETE)))
    assert once(store.files_of(submission.id))
    assert once(store.deposits_of(submission.id))
    assert once(store.copies_of(submission.publication.id))
    assert once(list(store.find_deposits(statuses=[None])))
    assert len(once(list(store.find_submissions(unfinished=True)))[0].grants) == 10
    once(store.delete_deposit(deposit.id))
    once(store.delete_copy(copy.id))


def test_a_write_sends_only_what_changed_and_the_version(server, store, submission):
    change(store, store.create_deposit(deposit_for(submission, status_ref="x")), status=DepositStatus.RETRY)
    data = server.requests[-1].json()["data"]
    assert (data["attributes"], data["relationships"]) == ({"depositStatus": "retry", "version": 0}, {})


def test_an_idle_search_is_answered_without_looking_at_finished_work(server, store):
    done = replace(SUBMISSION, aggregate=AggregateStatus.ACCEPTED, status=SubmissionStatus.COMPLETE)
    for _ in range(50):
        add_deposits(server, server.seed(done), 1, depositStatus="accepted")
    assert not list(store.find_submissions(since=NOON, unfinished=True))
    assert not list(store.find_deposits(statuses=[None, DepositStatus.RETRY, DepositStatus.SUBMITTED]))
    assert (len(server.requests), server.tables.examined) == (2, 0)


def test_weakness_24_files_past_500_come_in_order_with_no_extra_request(server, store):
    names = [f"{n}.csv" for n in range(1100)]
    submission = server.seed(SUBMISSION, [(replace(PAPER, name=name), None) for name in names])
    assert [each.name for each in store.files_of(submission.id)] == names
    assert len(server.requests) == 3


def test_report_27_deposits_that_leave_the_result_cause_no_skip_or_repeat(server, store, submission):
    pending = add_deposits(server, submission, 1250, depositStatus="retry")
    handled = []
    for deposit in store.find_deposits(statuses=[DepositStatus.RETRY]):
        handled.append(deposit.id)
        server.change(deposit.id, depositStatus="accepted")
    assert handled == pending


def test_a_server_that_ignores_the_filter_is_not_paged_for_ever(server, store, submission):
    add_deposits(server, submission, 500)
    answers = []
    server.intercept = lambda _, proceed: answers.append(proceed()) or answers[0]
    with pytest.raises(StoreError, match="ignores the filter"):
        list(store.find_deposits())


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text(st.sampled_from("*'\"\\();,=!<>~ a\n") | st.characters(min_codepoint=1), max_size=12))
def test_rsql_values_stay_values(value):
    test = pass_core_rsql.parse("deposit", rsql.one_of("depositStatusRef", [value]))
    assert (test.path, test.values[-1], test.pattern) == (["depositStatusRef"], value, False)


def test_a_failed_queue_send_is_an_error_although_the_write_committed(server, store, submission):
    server.on_message = lambda *_: 1 / 0
    with pytest.raises(StoreError, match="500"):
        store.create_deposit(deposit_for(submission))
    assert len(store.deposits_of(submission.id)) == 1


def test_a_read_is_repeated_once_when_the_connection_breaks(server, store, submission):
    server.intercept = lambda _, proceed: DROP if len(server.requests) != 2 else proceed()
    assert store.submission(submission.id) == submission
    with pytest.raises(StoreError, match="connection broke"):
        store.submission(submission.id)
    assert len(server.requests) == 4


def test_a_server_that_is_slow_or_down_is_a_store_error(server):
    server.delay = 1
    environment = server.environment() | {"PASS_DEPOSIT_STORE_TIMEOUT_MS": "100"}
    with closing(pass_core.create(Properties(environment))) as store:
        with pytest.raises(StoreError, match="in time"):
            store.check()
        server.stop()
        with pytest.raises(StoreError, match="cannot connect"):
            store.check()


def test_a_missing_link_target_is_not_taken_for_a_missing_record(store, submission):
    deposit = store.create_deposit(deposit_for(submission))
    for write in (
        lambda: change(store, deposit, copy_id="999999"),
        lambda: store.create_deposit(replace(deposit, repository_id="999999")),
    ):
        with pytest.raises(StoreError, match="Unknown identifier 999999") as caught:
            write()
        assert not isinstance(caught.value, NotFoundError | ConflictError)


@pytest.mark.parametrize(
    "answer",
    [
        Response(404, b"<html>no route</html>"),
        Response(302, headers=[("Location", "/saml2/login")]),
        Response(200, b"[" * 100_000),
        *(
            Response.of_json(200, each)
            for each in ([], {}, {"data": None}, {"data": [7]}, {"data": {"id": 7}}, {"data": [{"id": "x"}]})
        ),
    ],
)
def test_an_answer_that_is_not_pass_cores_says_nothing_of_the_record(server, store, submission, answer):
    server.intercept = lambda *_: answer
    for read in (store.submission, store.deposits_of):
        with pytest.raises(StoreError) as caught:
            read(submission.id)
        assert not isinstance(caught.value, NotFoundError)
    assert len(server.requests) == 2


def test_a_database_fault_in_deleting_an_unlinked_copy_is_an_error(server, store, submission):
    copy = store.create_copy(copy_for(submission))
    server.intercept = lambda request, proceed: Response(423) if request.method == "DELETE" else proceed()
    with pytest.raises(StoreError, match="423"):
        store.delete_copy(copy.id)


def test_values_that_the_database_refuses_do_not_hold_up_a_write(store, submission):
    deposit = store.create_deposit(deposit_for(submission, message="a\0b\ud800"))
    copy = store.create_copy(copy_for(submission, external_ids=("x" * 256, "a\0", "PMC1")))
    assert (deposit.message, copy.external_ids) == ("a\ufffdb\ufffd", ("PMC1",))


def test_one_odd_record_breaks_no_list_or_search(server, store, submission):
    odd = server.seed(SUBMISSION)
    server.change(odd.id, source="fax", submittedDate="soon", repositories=["7"], grants=["8"], submitter="9")
    [stray] = add_deposits(server, submission, 1, repository=None)
    [unknown] = add_deposits(server, submission, 1, depositStatus="on-hold")
    server.add("repositoryCopy", publication=submission.publication.id)
    read = replace(odd, version="1", source=None, submitted_at=None, grants=(), submitter=None)
    assert list(store.find_submissions()) == [submission, replace(read, repositories=(Repository(id="7"),))]
    assert [(each.id, each.unsent) for each in store.deposits_of(submission.id)] == [(unknown, False)]
    assert [each.id for each in store.find_deposits()] == [unknown]
    assert store.copies_of(submission.publication.id) == []
    with pytest.raises(NotFoundError, match="lacks"):
        store.deposit(stray)


def test_metadata_too_large_to_fetch_reads_as_over_the_limit_and_hides_no_other_submission(server, store):
    seeded = [server.seed(replace(SUBMISSION, metadata=each)) for each in ("{}", "x" * MAX_REPLY_BYTES, "{}")]
    found = list(store.find_submissions())
    assert [each.id for each in found] == [each.id for each in seeded]
    assert [len(each.metadata) > MAX_METADATA_CHARACTERS for each in found] == [False, True, False]
    assert store.submission(seeded[1].id) == found[1]


def test_a_file_record_too_large_to_fetch_is_an_error_and_never_left_out(server, store):
    submission = server.seed(SUBMISSION, [(replace(PAPER, description="x" * MAX_REPLY_BYTES), None)])
    with pytest.raises(StoreError, match="reply is over"):
        store.files_of(submission.id)


def test_messages_follow_each_commit_in_pass_cores_format(server, store):
    heard = []
    server.on_message = lambda kind, body, headers: heard.append((kind, json.loads(body), headers))
    server.seed(replace(SUBMISSION, submitted=False))
    submission = server.seed(SUBMISSION)
    deposit = store.create_deposit(deposit_for(submission))
    store.create_copy(copy_for(submission))
    assert heard == [
        ("submission", {"submission": submission.id, "type": "SubmissionReady"}, {"type": "SubmissionReady"}),
        ("deposit", {"deposit": deposit.id, "type": "DepositStatus"}, {"type": "DepositStatus"}),
    ]


def test_the_stand_in_has_the_traps_that_the_store_avoids(server, submission):
    url, pair = f"{server.url}/data/submission", {"Cookie": "XSRF-TOKEN=a", "X-XSRF-TOKEN": "a"}
    body = {"data": {"type": "submission", "id": submission.id, "attributes": {"source": "other"}}}
    with httpx.Client(auth=(server.user, server.password)) as client:
        assert client.patch(f"{url}/{submission.id}", json=body).status_code == 403
        headers = pair | {"Content-Type": "application/vnd.api+json"}
        assert client.patch(f"{url}/{submission.id}", json=body, headers=headers).status_code == 409
        assert client.get(url, params={"filter": f"submittedDate>='{NOON.isoformat()}'"}).status_code == 500
        assert client.get(url, params={"filter": "submitterName=='*Quill'"}).json()["data"]
        assert "attributes" not in client.get(url, params={"fields[user]": "email"}).json()["data"][0]


@pytest.mark.parametrize(
    ("url", "stored"),
    [
        ("https://example.org/a b/<c>|{d}", "https://example.org/a%20b/%3Cc%3E%7C%7Bd%7D"),
        ("https://example.org/100%/a%20b/é#c#d", "https://example.org/100%25/a%20b/é#c%23d"),
        ("http://[::1]:8080/[1]?a=b&c", "http://[::1]:8080/%5B1%5D?a=b&c"),
    ],
)
def test_an_address_is_stored_as_java_can_read_it(store, submission, url, stored):
    assert store.create_copy(copy_for(submission, access_url=url)).access_url == stored


def test_a_closed_store_fails_as_one_that_is_down(store):
    store.check()
    store.close()
    with pytest.raises(StoreError, match="stopping"):
        store.check()
