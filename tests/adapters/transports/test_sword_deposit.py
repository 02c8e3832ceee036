import hashlib
import itertools
import tracemalloc
from contextlib import nullcontext
from datetime import timedelta

import pytest

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.packaging import mets, simple
from pass_deposit_adapters.transports.sword import create
from pass_deposit_adapters.transports.sword.search import MAX_CANDIDATES
from pass_deposit_domain.errors import PassingError, PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Receipt
from pass_deposit_domain.ports import LoosePackage
from tests.adapters.transports.contract import BytesPackage
from tests.servers.http import DROP, Response
from tests.servers.sword import ARTICLES, METS, SIMPLE_ZIP, THESES, Discarded, SwordServer, error_document
from tests.support.entries import entry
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
    completion = server.requests[-1].headers
    assert (completion["In-Progress"], completion["Content-Length"]) == ("false", "0")
    assert completion["Content-Type"] == "application/octet-stream"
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


def test_a_large_package_is_held_in_memory_at_neither_end(server):
    block, blocks = bytes(range(256)) * 4096, 48
    large = BytesPackage(*sample(), specification=SIMPLE_ZIP)
    large.chunks = lambda: itertools.repeat(block, blocks)
    sword = transport(server)
    sword.check()
    tracemalloc.start()
    try:
        sword.send(large, MemoryAttempt())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 12 * len(block)
    assert server.delivered[0].package == Discarded(
        blocks * len(block), hashlib.md5(block * blocks).hexdigest()
    )


@pytest.mark.parametrize(
    ("mediation", "words"), [((), "MediationNotAllowed"), (["other"], "TargetOwnerUnknown")]
)
def test_a_refused_on_behalf_of_is_named_before_anything_is_uploaded(server, mediation, words):
    server.mediation = mediation
    with pytest.raises(PassingError, match=words):
        transport(server, on_behalf_of="mquill").send(package(), MemoryAttempt())
    assert uploads(server) == []


@both_ways
def test_an_endless_receipt_is_cut_off_and_the_item_is_found_without_it(server, two_step):
    answer(server, is_upload, Response(201, itertools.repeat(b" " * 2**20)), acted=True)
    sword, attempt = transport(server, two_step=two_step), MemoryAttempt()
    with pytest.raises(PassingError, match="the reply is over") if two_step else nullcontext():
        sword.send(package(), attempt)
    assert sword.send(package(), attempt.again()).ref == server.statement_url(*server.items.values())


def test_loose_files_are_refused_before_any_request(server):
    submission, content = sample()
    loose = LoosePackage(submission=submission, record_name="item.json", record={}, files={}, content=content)
    with pytest.raises(PermanentError, match="one archive"):
        transport(server).send(loose, MemoryAttempt())
    assert server.requests == []


@pytest.mark.parametrize("word", [None, False, True])
def test_an_embargo_is_honoured_only_on_the_operators_word(server, word):
    assert create(entry(binding=server.binding(), **{"enforces-embargo": word})).honours_embargo is bool(word)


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
