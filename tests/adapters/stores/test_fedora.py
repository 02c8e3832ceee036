"""The Fedora store, against a stand-in with the traps of Fedora 4 and PASS's filters."""

import json
from contextlib import closing
from dataclasses import replace

import httpx
import pytest

from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.stores import fedora
from pass_deposit_domain.errors import ConflictError, NotFoundError, StoreError
from pass_deposit_domain.model import AggregateStatus, DepositStatus, FileRole, IntegrationType, Repository
from tests.adapters.stores.records import GRANT, PAPER, SUBMISSION, change, copy_for, deposit_for
from tests.adapters.stores.rigs import Website, on_pass
from tests.servers.fedora import CONTEXT, LINKS, TERMS
from tests.servers.http import Response
from tests.support.needs import shared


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


@pytest.fixture
def submission(server):
    return server.seed(SUBMISSION, [(PAPER, b"%PDF")])


def test_a_write_is_one_merge_patch_of_what_changed_with_the_strong_etag(server, store, submission):
    deposit = store.create_deposit(deposit_for(submission, status_ref="x"))
    change(store, deposit, status_ref=None)
    _, patch = server.requests
    assert patch.headers["If-Match"] == f'"{deposit.version}"'
    assert patch.json() == {
        "@context": CONTEXT,
        "@id": deposit.id,
        "@type": "Deposit",
        "depositStatusRef": None,
    }


def test_a_write_that_changes_nothing_sends_no_message(server, store, submission):
    deposit, copy = store.create_deposit(deposit_for(submission)), store.create_copy(copy_for(submission))
    heard = []
    server.on_message = lambda *message: heard.append(message)
    assert change(store, deposit) == deposit
    assert store.update_copy(copy, copy) == copy
    assert store.update_submission(submission, submission) == submission
    assert not heard


def test_a_record_with_no_etag_is_never_written_unconditionally(server, store, submission):
    with pytest.raises(ConflictError):
        store.update_submission(replace(submission, version=""), replace(submission, aggregate=None))
    server.intercept = lambda _, proceed: replace(proceed(), headers=[])
    with pytest.raises(StoreError, match="no ETag"):
        store.submission(submission.id)
    assert {each.method for each in server.requests} == {"GET"}


def test_retry_and_the_message_are_stored_so_that_the_java_clients_can_read_them(server, store, submission):
    deposit = store.create_deposit(deposit_for(submission))
    deposit = change(store, deposit, status=DepositStatus.RETRY, status_ref="r" * 255, message="Later.")
    stored = server.read(deposit.id)
    assert (stored["depositStatus"], stored["depositStatusRef"]) == (None, "r" * 255)
    assert (stored["description"], stored["comment"]) == ("retry", "Later.")
    change(store, deposit, status=DepositStatus.ACCEPTED, status_ref=None, message=None)
    assert set(server.read(deposit.id)) == {"id", "submission", "repository", "depositStatus"}


def test_a_status_that_another_client_sets_wins_over_the_retry_mark_for_good(server, store, submission):
    deposit = store.create_deposit(deposit_for(submission, status=DepositStatus.RETRY))
    server.change(deposit.id, depositStatus="failed")
    deposit = store.deposit(deposit.id)
    assert deposit.status is DepositStatus.FAILED
    assert change(store, deposit, status=None) == store.deposit(deposit.id)


@pytest.mark.parametrize("version", ["3.4", "3.5"])
def test_every_key_that_is_written_is_a_term_of_the_published_context(server, store, submission, version):
    terms = json.loads(shared(f"reference/data/fedora/context-{version}.jsonld").read_text())["@context"]
    copy = store.create_copy(copy_for(submission, status="complete", access_url="urn:a", external_ids=("a",)))
    deposit = store.create_deposit(deposit_for(submission, status=DepositStatus.RETRY, message="m"))
    change(store, deposit, status=DepositStatus.FAILED, status_ref="r", copy_id=copy.id)
    store.update_submission(submission, replace(submission, aggregate=AggregateStatus.FAILED, status=None))
    written = {name for each in server.requests for name in each.json() if not name.startswith("@")}
    assert {"comment", "description", "externalIds", "submissionStatus"} <= written <= set(terms)


def test_the_stand_in_knows_the_terms_of_the_published_context():
    context = json.loads(shared("reference/data/fedora/context-3.5.jsonld").read_text())["@context"]
    terms = {name: term for name, term in context.items() if isinstance(term, dict)}
    assert set(terms) == TERMS
    assert {name for name, term in terms.items() if term.get("@type") == "@id"} == LINKS


def test_the_java_clients_sample_records_are_read(server, store):
    samples = {}
    for path in shared("reference/data/fedora/entities").glob("*.json"):
        document = json.loads(path.read_text().replace("https://example.org/fedora", server.base))
        samples[document["@id"]] = Response.of_json(200, document, [("ETag", 'W/"1"')])
    server.intercept = lambda request, proceed: samples.get(server.url + request.path) or proceed()
    submission = store.submission(f"{server.base}/submissions/1")
    assert (submission.submitted, submission.submitted_at.year) == (True, 2018)
    assert submission.submitter_email == "o.quillfeather@example.org"
    assert submission.repositories[0].integration_type is IntegrationType.WEB_LINK
    assert submission.repositories[1] == Repository(id=f"{server.base}/repositories/2")
    assert submission.publication.abstract == "An article about something"
    assert submission.publication.journal.issns == ("1234-5678", "5678-1234")
    assert [(each.primary_funder.local_key, each.pi.last_name) for each in submission.grants] == [
        ("A12345", "Quillfeather")
    ]
    deposit = store.deposit(f"{server.base}/deposits/1")
    assert (deposit.submission_id, deposit.status) == (submission.id, DepositStatus.SUBMITTED)
    assert store.copy(deposit.copy_id).external_ids == ("NIHMS1234", "PMC12345")


def test_expanded_values_and_bare_strings_are_read_like_compact_ones(server, store, submission):
    journal = server.read(submission.publication.id)["journal"]
    server.change(journal, issns="Print:1234-5679")
    server.change(submission.id, submitted={"@type": "xsd:boolean", "@value": "true"})
    assert store.submission(submission.id) == replace(submission, version=server.version(submission.id))


def test_sets_come_in_one_order_although_fedora_keeps_none(server, store):
    repositories = tuple(Repository(id="", key=str(n)) for n in range(4))
    grants = tuple(replace(GRANT, award_number=str(n), pi=None, co_pis=()) for n in range(4))
    seeded = server.seed(replace(SUBMISSION, repositories=repositories, grants=grants))
    assert store.submission(seeded.id) == store.submission(seeded.id) == store.submission(seeded.id)


def test_a_record_that_is_linked_twice_is_read_once(server, store, submission):
    stored = server.read(submission.id)
    server.change(stored["grants"][0], pi=stored["submitter"])
    assert store.submission(submission.id).grants[0].pi == SUBMISSION.submitter
    paths = [each.path for each in server.requests]
    assert len(paths) == len(set(paths))


def test_incoming_links_of_other_types_are_told_apart_without_being_read(server, store, submission):
    server.add("submissionEvent", submission=submission.id)
    deposit = store.create_deposit(deposit_for(submission))
    server.requests.clear()
    assert store.deposits_of(submission.id) == [deposit]
    assert [each.role for each in store.files_of(submission.id)] == [FileRole.MANUSCRIPT]
    assert store.copies_of(submission.publication.id) == []
    assert len(server.requests) == 5


def test_an_id_with_another_host_is_read_from_our_fedora_and_linked_under_our_base(server, store, submission):
    with Website() as public:
        theirs = submission.id.replace(server.url, public.url)
        assert store.submission(theirs) == submission
        deposit = store.create_deposit(replace(deposit_for(submission), submission_id=theirs))
        assert store.deposits_of(theirs) == store.deposits_of(submission.id) == [deposit]
        server.change(submission.id, submitter=f"{public.url}/people/1")
        assert store.submission(submission.id).submitter is None
    assert not public.requests


def test_an_id_that_names_no_record_deletes_nothing(server, store, submission):
    deposit = store.create_deposit(deposit_for(submission))
    for odd in ("", "/deposits", "/deposits/", "/deposits/../users/1", "/deposits/fcr:tombstone"):
        store.delete_deposit(server.base + odd)
    store.delete_deposit(f"{deposit.id}?x")
    store.delete_copy(deposit.id)
    assert [each.method for each in server.requests] == ["POST"]


def test_a_binary_is_not_a_record(server, store):
    with pytest.raises(NotFoundError):
        store.submission(server.upload("a.json", b'{"@type": "Submission"}'))


def test_a_fedora_that_calls_itself_otherwise_is_refused_with_the_mend(server, store, submission):
    def behind_a_proxy(_, proceed):
        answer = proceed()
        return replace(answer, body=answer.body.replace(b"/fcrepo/rest", b"/rest"))

    server.intercept = behind_a_proxy
    with pytest.raises(StoreError, match="set PASS_FEDORA_BASEURL"):
        store.submission(submission.id)


def test_a_fedora_that_is_still_starting_does_not_make_records_look_gone(server, store, submission):
    server.intercept = lambda *_: Response(404, b"<html>Tomcat</html>")
    for read in (store.submission, store.deposits_of, store.files_of):
        with pytest.raises(StoreError, match="PASS_FEDORA_BASEURL") as caught:
            read(submission.id)
        assert not isinstance(caught.value, NotFoundError)


def test_a_linked_record_that_cannot_be_served_is_an_error_and_never_left_out(server, store, submission):
    deposit = store.create_deposit(deposit_for(submission))
    broken = ("/grants/", "/deposits/", "/files/")
    server.intercept = lambda request, proceed: (
        Response(500) if any(each in request.path for each in broken) else proceed()
    )
    for read in (store.submission, store.deposits_of, store.files_of):
        with pytest.raises(StoreError, match="500"):
            read(deposit.submission_id)


def test_refused_credentials_name_the_variables_and_not_the_password(server, store):
    sent, server.password = server.password, "changed"
    with pytest.raises(StoreError, match="PASS_FEDORA_PASSWORD") as caught:
        store.check()
    assert sent not in str(caught.value)


def test_a_context_that_fedora_cannot_load_is_reported_in_fedoras_words(server, submission):
    environment = server.environment() | {"PASS_JSONLD_CONTEXT": f"{server.url}/other.jsonld"}
    with closing(fedora.create(Properties(environment))) as store, pytest.raises(StoreError, match="context"):
        store.create_deposit(deposit_for(submission))


def test_messages_have_the_shape_of_fedoras_and_carry_the_writers_agent(server, store, submission):
    sample = json.loads(shared("reference/data/fedora/jms/software-agent-equals.json").read_text())
    heard = []
    server.on_message = lambda *message: heard.append(message)
    deposit = store.create_deposit(deposit_for(submission))
    [(kind, body, headers)] = heard
    assert (kind, json.loads(body)["id"], set(json.loads(body))) == (
        "deposit",
        deposit.id,
        set(sample) - {"etag"},
    )
    assert headers["org.fcrepo.jms.baseURL"] + headers["org.fcrepo.jms.identifier"] == deposit.id
    assert headers["org.fcrepo.jms.userAgent"] == "pass-deposit/x.y.z"


def test_the_stand_in_has_the_traps_that_the_store_avoids(server, submission):
    body, accept = {"@context": CONTEXT}, {"Accept": "application/ld+json"}
    patch = {"Content-Type": "application/merge-patch+json"}
    with httpx.Client(auth=(server.user, server.password), headers=accept) as client:
        weak = client.get(submission.id).headers["ETag"]
        assert client.patch(submission.id, json=body, headers=patch | {"If-Match": weak}).status_code == 412
        assert client.patch(submission.id, json=body, headers=patch).headers["ETag"] != weak
        assert (
            client.patch(submission.id, json=body | {"statusMessage": ""}, headers=patch).status_code == 400
        )
        post = {"Content-Type": "application/ld+json"}
        assert client.post(f"{server.base}/deposits", json=body, headers=post).status_code == 406
    assert len(server.all("deposit")) == 1
