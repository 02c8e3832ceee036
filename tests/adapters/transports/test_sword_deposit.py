import hashlib
import json
import re
from dataclasses import replace
from datetime import timedelta

import pytest

from pass_deposit_adapters.config.entry import Entry
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.packaging import mets, simple
from pass_deposit_adapters.transports.sword import create
from pass_deposit_adapters.transports.sword.search import MAX_CANDIDATES
from pass_deposit_domain.errors import PassingError, PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Receipt
from tests.adapters.transports.contract import BytesPackage, Crash, FailingAttempt
from tests.servers.http import DROP, Response
from tests.servers.sword import ARTICLES, METS, SIMPLE_ZIP, THESES, SwordServer, error_document
from tests.support.entries import entry
from tests.support.needs import shared
from tests.support.samples import METADATA, TODAY, MemoryAttempt, sample

GATEWAY = Response(504, b"<html>Gateway Time-out</html>")
LOGIN_PAGE = Response(200, b"<html><body>Please log in</body></html>")
both_ways = pytest.mark.parametrize("two_step", [True, False], ids=["two-step", "one-step"])


@pytest.fixture
def server():
    with SwordServer() as running:
        yield running


def transport(server, environment=None, **binding):
    return create(entry(binding=server.binding(**binding), environment=environment))


def package(**metadata):
    return mets.create(entry(key="dspace", specification=METS)).assemble(*sample(**metadata), TODAY)


def is_upload(request):
    return request.method == "POST" and bool(request.body)


def is_completion(request):
    return request.method == "POST" and not request.body


def uploads(server):
    return list(filter(is_upload, server.requests))


def answer(server, chosen, response, *, acted):
    """The next chosen request gets `response`, whether or not the server has acted on it."""

    def intercept(request, proceed):
        if not chosen(request):
            return proceed()
        server.intercept = None
        if acted:
            proceed()
        return response

    server.intercept = intercept


def without(server, pattern, *, location=True):
    """No reply holds what matches `pattern`, nor, unless `location`, that header."""

    def intercept(_, proceed):
        response = proceed()
        headers = [each for each in response.headers if location or each[0] != "Location"]
        return replace(response, body=re.sub(pattern, b"", response.body), headers=headers)

    server.intercept = intercept


def test_a_deposit_is_parked_then_completed_with_the_headers_that_dspace_wants(server):
    server.mediation = ["mquill@example.org"]
    attempt = MemoryAttempt()
    receipt = transport(server, on_behalf_of="mquill@example.org", user_agent="snail/1").send(
        package(), attempt
    )
    (item,), (upload,) = server.delivered, uploads(server)
    assert (item.title, item.state, item.collection) == (METADATA.title, "inreview", ARTICLES)
    assert receipt == Receipt(
        status=DepositStatus.SUBMITTED, ref=server.statement_url(item), ask_after=timedelta(seconds=10)
    )
    expected = {
        "Content-Type": "application/zip",
        "Content-Length": str(len(item.package)),
        "Content-MD5": hashlib.md5(item.package).hexdigest(),
        "Content-Disposition": f'attachment; filename="880-dspace_{attempt.nonce}.zip"',
        "Packaging": METS,
        "In-Progress": "true",
    }
    assert {name: upload.headers[name] for name in expected} == expected
    assert {(each.headers["On-Behalf-Of"], each.headers["User-Agent"]) for each in server.requests} == {
        ("mquill@example.org", "snail/1")
    }
    assert [(item.id in token, committing) for token, committing in attempt.saved] == [
        (False, False),
        (True, False),
        (True, True),
        (True, True),
    ]


def test_one_step_is_one_post_with_the_wait_that_the_operator_set(server):
    sword = transport(server, {"PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS": "250"}, two_step="False")
    zipped = simple.create(entry(specification=SIMPLE_ZIP)).assemble(*sample(), TODAY)
    assert sword.send(zipped, MemoryAttempt()).ask_after == timedelta(milliseconds=250)
    assert [each.headers["In-Progress"] for each in server.requests] == [None, "false"]
    assert len(server.delivered) == 1


@pytest.mark.parametrize(
    ("tags", "collection"),
    [((), ARTICLES), (("other",), ARTICLES), (("COVID 19|x",), THESES), (("article", "Covid 19|x"), THESES)],
)
def test_the_first_configured_hint_among_the_tags_picks_the_collection(server, tags, collection):
    hints = {"covid 19|x": server.collection_url(THESES), "article": server.collection_url(ARTICLES)}
    transport(server, collection_hints=hints).send(package(collection_tags=tags), MemoryAttempt())
    assert [item.collection for item in server.items.values()] == [collection]


def test_a_collection_that_is_not_offered_gets_nothing_and_check_finds_it(server):
    sword = transport(server, collection_hints={"x": server.collection_url(THESES) + "/"})
    with pytest.raises(PermanentError, match=f"does not offer .*it offers: .*{ARTICLES}"):
        sword.send(package(collection_tags=("x",)), MemoryAttempt())
    with pytest.raises(PermanentError, match="does not offer"):
        sword.check()
    assert uploads(server) == []
    assert transport(server).check() == "SWORD v2 as deposits@example.org, depositing to Articles"


@both_ways
@pytest.mark.parametrize("status", [415, 200])
def test_report_16_an_error_document_is_a_failure_in_the_servers_words(server, two_step, status):
    answer(server, is_upload, error_document(status, "ErrorContent", "Paquet refusé"), acted=False)
    attempt = MemoryAttempt()
    with pytest.raises(
        PermanentError, match=rf"uploading the package: .*{status}.*Paquet refusé \(ErrorContent\)$"
    ):
        transport(server, two_step=two_step).send(package(), attempt)
    assert (attempt.token, attempt.committing) == (None, False)


@pytest.mark.parametrize(
    ("two_step", "step", "kind"),
    [
        (True, is_upload, PassingError),
        (True, is_completion, PassingError),
        (False, is_upload, UnknownOutcomeError),
    ],
)
def test_report_16_a_page_that_comes_with_200_is_no_receipt(server, two_step, step, kind):
    answer(server, step, LOGIN_PAGE, acted=False)
    with pytest.raises(kind, match="no deposit receipt"):
        transport(server, two_step=two_step).send(package(), MemoryAttempt())


@pytest.mark.parametrize(
    "reply", [Response(502), Response(500), Response(303), DROP], ids=lambda each: each.status
)
def test_report_18_one_step_adopts_the_item_behind_a_gateway_error(server, reply):
    namesake = server.add(title=METADATA.title, file_name="880-dspace.zip", state="archived")
    answer(server, is_upload, reply, acted=True)
    receipt = transport(server, two_step=False).send(package(), MemoryAttempt())
    (item,) = [each for each in server.items.values() if each is not namesake]
    assert receipt.ref == server.statement_url(item)


def test_report_18_one_step_never_resends_what_it_cannot_find_and_adopts_it_if_it_turns_up(server):
    server.add(title=METADATA.title, file_name="880-dspace_0therone.zip", state="archived")
    answer(server, is_upload, GATEWAY, acted=False)
    sword, attempt = transport(server, two_step=False), MemoryAttempt()
    with pytest.raises(UnknownOutcomeError, match="uploading the package: the server answered 504"):
        sword.send(package(), attempt)
    with pytest.raises(UnknownOutcomeError):
        sword.send(package(), attempt.again())
    (slow_ingest,) = uploads(server)
    server.handle(slow_ingest)
    assert sword.send(package(), attempt.again()).ref == server.statement_url(server.delivered[-1])
    assert len(uploads(server)) == 1


def test_report_18_an_outage_that_hides_the_item_is_waited_out(server):
    def fall_over(request, proceed):
        if is_upload(request):
            proceed()
        return GATEWAY if uploads(server) else proceed()

    server.intercept = fall_over
    sword, attempt = transport(server, two_step=False), MemoryAttempt()
    with pytest.raises(PassingError, match="looking for the item"):
        sword.send(package(), attempt)
    server.intercept = None
    assert attempt.committing
    assert sword.send(package(), attempt.again()).ref == server.statement_url(*server.items.values())


@pytest.mark.parametrize("honours", [True, False], ids=["parked", "In-Progress ignored"])
def test_report_18_two_step_goes_on_with_the_item_whose_receipt_was_lost(server, honours):
    server.honours_in_progress = honours
    answer(server, is_upload, GATEWAY, acted=True)
    attempt = MemoryAttempt()
    with pytest.raises(PassingError):
        transport(server).send(package(), attempt)
    assert not transport(server).send(package(), attempt.again()).needs_attention
    assert [(item.state, item.completions) for item in server.items.values()] == [("inreview", 1)]


def test_the_search_is_bounded_and_finds_the_item_in_a_large_collection(server):
    for number in range(500):
        server.add(title=f"Paper {number}", state="archived")
    sword = transport(server, two_step=False)
    answer(server, is_upload, DROP, acted=True)
    assert sword.send(package(), MemoryAttempt()).ref == server.statement_url(server.delivered[-1])
    server.requests.clear()
    answer(server, is_upload, DROP, acted=False)
    with pytest.raises(UnknownOutcomeError):
        sword.send(package(), MemoryAttempt())
    assert len(server.requests) == 3 + 2 * MAX_CANDIDATES


@pytest.mark.parametrize(
    ("step", "name"),
    [
        (lambda request: "servicedocument" in request.path, "reading the service document"),
        (is_upload, "uploading the package"),
        (is_completion, "completing the deposit"),
    ],
)
def test_report_20_an_html_outage_page_is_an_outage_with_its_status_and_step(server, step, name):
    answer(server, step, GATEWAY, acted=False)
    attempt = MemoryAttempt()
    with pytest.raises(PassingError, match=f"^{name}: the server answered 504 Gateway Timeout$"):
        transport(server).send(package(), attempt)
    transport(server).send(package(), attempt.again())
    assert [item.state for item in server.items.values()] == ["inreview"]


def test_report_24_the_password_is_in_no_url_and_no_token(server):
    attempt = MemoryAttempt()
    receipt = transport(server).send(package(), attempt)
    assert server.password.startswith("a/b#c:%")
    assert "a/b" not in repr(
        (receipt, attempt.saved, [each.target for each in server.requests], transport(server))
    )


@both_ways
def test_report_26_too_large_fails_for_good_in_whichever_unit_the_limit_is(server, two_step):
    sword = transport(server, two_step=two_step)
    server.max_upload_size = 100
    with pytest.raises(PermanentError, match=r"413 .*exceeded the maximum size"):
        sword.send(package(), MemoryAttempt())
    server.max_upload_size = 1
    with pytest.raises(PermanentError, match="maxUploadSize of 1"):
        sword.send(package(), MemoryAttempt())
    assert len(uploads(server)) == 1


@both_ways
@pytest.mark.parametrize("status", [429, 503])
def test_report_26_a_request_to_wait_is_a_clear_refusal_and_is_honoured(server, two_step, status):
    answer(server, is_upload, Response(status, headers=[("Retry-After", "120")]), acted=False)
    attempt = MemoryAttempt()
    with pytest.raises(PassingError) as caught:
        transport(server, two_step=two_step).send(package(), attempt)
    assert (caught.value.retry_after, attempt.committing) == (timedelta(seconds=120), False)


def test_one_step_takes_its_intent_back_when_the_upload_could_not_connect(server):
    class Stopping(MemoryAttempt):
        def save(self, token, *, committing=False):
            super().save(token, committing=committing)
            server.stop()

    attempt = Stopping()
    with pytest.raises(PassingError, match="cannot connect"):
        transport(server, two_step=False).send(package(), attempt)
    assert [committing for _, committing in attempt.saved] == [True, False]


def test_a_500_says_that_the_package_may_be_at_fault(server):
    with pytest.raises(PassingError, match=r"500 .*a package that it cannot read"):
        transport(server).send(BytesPackage(*sample(), specification=METS), MemoryAttempt())


def test_a_refused_completion_is_taken_back_and_a_retry_completes_the_same_item(server):
    answer(server, is_completion, error_document(400, "ErrorBadRequest", "No licence"), acted=False)
    attempt = MemoryAttempt()
    with pytest.raises(PermanentError, match=r"completing the deposit: .*No licence"):
        transport(server).send(package(), attempt)
    assert not attempt.committing
    transport(server).send(package(), attempt.again())
    assert [item.state for item in server.items.values()] == ["inreview"]


@pytest.mark.parametrize("reply_lost", [True, False])
def test_an_item_that_a_reviewer_sent_back_is_never_completed_again(server, reply_lost):
    attempt = FailingAttempt(3, Crash(), stored=not reply_lost)
    with pytest.raises(Crash):
        transport(server).send(package(), attempt)
    (item,) = server.delivered
    item.move("inprogress")
    receipt = transport(server).send(package(), attempt.again())
    assert (item.state, item.completions, len(server.items)) == ("inprogress", 1, 1)
    assert transport(server).ask(receipt.ref).needs_attention


def test_a_server_that_ignores_in_progress_is_not_asked_to_complete(server):
    server.honours_in_progress = False
    assert not transport(server).send(package(), MemoryAttempt()).needs_attention
    assert not any(map(is_completion, server.requests))


def test_an_item_whose_completion_is_refused_in_an_unknown_state_is_flagged_and_not_failed(server):
    server.honours_in_progress = False
    without(server, rb'<category term="http://dspace.*</category>')
    receipt = transport(server).send(package(), MemoryAttempt())
    assert (receipt.status, receipt.needs_attention) == (DepositStatus.SUBMITTED, True)
    assert "405" in receipt.message


def deposit_until_save(server, at):
    attempt = FailingAttempt(at, Crash(), stored=True)
    with pytest.raises(Crash):
        transport(server).send(package(), attempt)
    return attempt.again()


def test_a_parked_item_that_was_deleted_is_uploaded_again_but_one_that_may_have_been_completed_is_not(server):
    parked, completing = deposit_until_save(server, 1), deposit_until_save(server, 2)
    server.items.clear()
    with pytest.raises(UnknownOutcomeError, match="cannot be found"):
        transport(server).send(package(), completing)
    transport(server).send(package(), parked)
    assert len(server.items) == 1


def test_a_server_that_is_being_redeployed_has_not_lost_the_item(server):
    attempt = deposit_until_save(server, 2)
    server.intercept = lambda *_: Response(404)
    with pytest.raises(PassingError, match="404"):
        transport(server).send(package(), attempt)


def test_a_token_for_another_server_is_an_unknown_outcome_only_after_the_intent(server):
    parked, completing = deposit_until_save(server, 1), deposit_until_save(server, 2)
    with SwordServer() as other:
        with pytest.raises(UnknownOutcomeError):
            transport(other).send(package(), completing)
        assert other.requests == []
        transport(other).send(package(), parked)
        assert len(other.delivered) == 1


@both_ways
@pytest.mark.parametrize(
    ("missing", "location", "ref_holds", "flagged"),
    [
        (rb"<link [^>]*\.atom\"/>", True, ".rdf", False),
        (rb"<link [^>]*terms/statement[^>]*>", True, "/edit/", True),
        (rb"<link rel=\"edit\"[^>]*>|<link [^>]*terms/add[^>]*>", True, ".atom", False),
        (rb"<link rel=\"edit\"[^>]*>", False, ".atom", False),
    ],
    ids=["Atom statement", "both statements", "edit link", "edit link and Location"],
)
def test_a_missing_link_never_fails_a_deposit_that_exists(
    server, two_step, missing, location, ref_holds, flagged
):
    without(server, missing, location=location)
    sword = transport(server, two_step=two_step)
    receipt = sword.send(package(), MemoryAttempt())
    assert (receipt.status, len(server.delivered)) == (DepositStatus.SUBMITTED, 1)
    assert ref_holds in receipt.ref
    assert sword.ask(receipt.ref).needs_attention == flagged


@both_ways
def test_an_empty_201_is_followed_by_its_location(server, two_step):
    server.intercept = lambda request, proceed: (
        replace(proceed(), body=b"") if request.method == "POST" else proceed()
    )
    sword = transport(server, two_step=two_step)
    receipt = sword.send(package(), MemoryAttempt())
    server.delivered[0].move("archived")
    assert sword.ask(receipt.ref).url == server.page_url(server.delivered[0])


@both_ways
def test_a_201_with_no_link_at_all_is_flagged_and_never_sent_again(server, two_step):
    server.lists_items = False
    answer(server, is_upload, Response(201), acted=True)
    sword, attempt = transport(server, two_step=two_step), MemoryAttempt()
    for receipt in (sword.send(package(), attempt), sword.send(package(), attempt.again())):
        assert (receipt.status, receipt.ref, receipt.needs_attention) == (DepositStatus.SUBMITTED, None, True)
    assert len(server.items) == 1


@pytest.mark.parametrize(("length", "ref_holds"), [(160, "/statement/"), (185, "/edit/"), (300, None)])
def test_urls_too_long_for_a_token_or_a_ref_are_never_cut(length, ref_holds):
    with SwordServer(path="/" + "s" * length) as server:
        attempt = deposit_until_save(server, 2)
        receipt = transport(server).send(package(), attempt)
        assert transport(server).send(package(), attempt.again()) == receipt
        assert [item.state for item in server.items.values()] == ["inreview"]
        if ref_holds:
            assert ref_holds in receipt.ref
            assert transport(server).ask(receipt.ref) == Receipt(
                status=DepositStatus.SUBMITTED, ref=receipt.ref
            )
        else:
            assert (receipt.ref, receipt.needs_attention) == (None, True)


def test_links_with_the_servers_internal_name_are_rewritten(server):
    with SwordServer() as internal:
        server.link_origin = internal.url
        environment = {
            "JSCHOLARSHIP_HACK_SWORD_STATEMENT_URI_PREFIX": f"{internal.url}/swordv2/",
            "JSCHOLARSHIP_HACK_SWORD_STATEMENT_URI_REPLACEMENT": f"{server.url}/swordv2/",
        }
        receipt = transport(server, environment).send(package(), MemoryAttempt())
        assert receipt.ref == f"{server.url}/swordv2/statement/{server.delivered[0].id}.atom"
        assert internal.requests == []


def test_links_to_a_server_that_is_not_configured_are_not_followed(server):
    with SwordServer() as stranger:
        server.link_origin = stranger.url
        with pytest.raises(PassingError, match="on no configured server"):
            transport(server).send(package(), MemoryAttempt())
        assert transport(server, two_step=False).send(package(), MemoryAttempt()).needs_attention
        assert stranger.requests == []


def test_the_page_of_a_server_unlike_dspace_is_taken_from_its_receipt(server):
    server.review = False
    without(server, rb"\.atom")
    receipt = transport(server).send(package(), MemoryAttempt())
    assert receipt.url == server.page_url(*server.delivered)


def test_the_java_services_entry_loads_unchanged_and_claims_no_embargo():
    properties = Properties({})
    data = json.loads(properties.expand(shared("spec/fedora-era-repositories.json").read_text()))
    loaded = Entry.parse("JScholarship", data["JScholarship"], properties, "repositories.json")
    assert create(loaded).honours_embargo is False
    assert loaded.warnings == []


@pytest.mark.parametrize(
    ("binding", "words"),
    [
        ({"timeout": 5}, 'timeout: is not a known key; did you mean "timeout-ms"'),
        ({"password": ""}, "password: must not be empty"),
        (
            {"service_doc": "https://user:secret@dspace.example.org/"},
            "service-doc: must not hold a user name",
        ),
        ({"collection_hints": {"x": "123456789/9"}}, "collection-hints.x: must be a URL"),
        ({"on_behalf_of": "a\r\nIn-Progress: false"}, "on-behalf-of: is sent as an HTTP header"),
        ({"ca_file": __file__}, "ca-file: must be a readable file of PEM"),
    ],
)
def test_report_23_a_wrong_setting_fails_at_start_and_is_named(server, binding, words):
    with pytest.raises(ConfigError, match=words):
        transport(server, **binding)
