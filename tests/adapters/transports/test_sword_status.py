import base64
import ssl

import pytest

from pass_deposit_adapters.transports.sword import create
from pass_deposit_domain.errors import PassingError
from pass_deposit_domain.model import DepositStatus, Receipt
from tests.servers.certificates import loopback_certificate
from tests.servers.http import DROP, Response
from tests.servers.sword import STATE, SwordServer, error_document
from tests.support.entries import entry
from tests.support.needs import shared

SUBMITTED, ACCEPTED, REJECTED = DepositStatus.SUBMITTED, DepositStatus.ACCEPTED, DepositStatus.REJECTED
STOCK = {STATE + "archived": "accepted", STATE + "withdrawn": "rejected", "default-mapping": "submitted"}


@pytest.fixture
def server():
    with SwordServer() as running:
        yield running


@pytest.fixture
def other():
    with SwordServer(username="reader", password="reading") as running:
        yield running


def transport(server, *, mapping=None, realms=(), environment=None, **binding):
    members = {"deposit-config": {"mapping": mapping}}
    return create(
        entry(binding=server.binding(**binding), auth_realms=realms, environment=environment, **members)
    )


def realm(url, username="reader", password="reading"):
    return {"mech": "basic", "url": url, "username": username, "password": password}


def users(server):
    headers = (each.headers["Authorization"] for each in server.requests)
    return [header and base64.b64decode(header.split()[1]).decode().partition(":")[0] for header in headers]


@pytest.mark.parametrize("mapping", [STOCK, None], ids=["stock mapping", "no mapping"])
@pytest.mark.parametrize(
    ("name", "status", "attention", "words"),
    [
        ("archived", ACCEPTED, False, ""),
        ("multiple", ACCEPTED, False, ""),
        ("withdrawn", REJECTED, False, "has been withdrawn"),
        ("inreview", SUBMITTED, False, ""),
        ("dspace6-full-inreview", SUBMITTED, False, ""),
        ("inprogress", SUBMITTED, True, "workspace"),
        ("unknown", SUBMITTED, True, 'state/moo: "Moo"'),
        ("missing", SUBMITTED, True, "names no state"),
    ],
)
def test_real_statements_give_their_status(server, mapping, name, status, attention, words):
    body = shared(f"reference/data/sword/statement-{name}.xml").read_bytes()
    server.intercept = lambda request, proceed: (
        Response(200, body) if "statement" in request.path else proceed()
    )
    ref = f"{server.base}/statement/e2881568-2b84-451a-8a98-24900107a34a.atom"
    receipt = transport(server, mapping=mapping).ask(ref)
    assert (receipt.status, receipt.needs_attention, receipt.ref) == (status, attention, ref)
    assert words in receipt.message if words else receipt.message is None


@pytest.mark.parametrize(("dspace", "suffix"), [(6, ".atom"), (8, ".atom"), (8, ".rdf")])
def test_the_url_is_filled_in_once_the_item_is_archived_and_not_before(server, dspace, suffix):
    server.dspace = dspace
    item, sword = server.add(), transport(server)
    ref = server.statement_url(item).replace(".atom", suffix)
    assert sword.ask(ref).url is None
    item.move("inreview")
    assert sword.ask(ref) == Receipt(status=SUBMITTED, ref=ref)
    item.move("archived")
    page = server.page_url(item)
    assert sword.ask(ref) == Receipt(status=ACCEPTED, ref=ref, url=page, external_ids=(page,))


def test_an_outage_does_not_cost_an_archived_item_its_url(server):
    server.intercept = lambda request, proceed: Response(503) if "/edit/" in request.path else proceed()
    with pytest.raises(PassingError, match="503"):
        transport(server).ask(server.statement_url(server.add(state="archived")))


@pytest.mark.parametrize(
    ("mapping", "state", "status", "attention"),
    [
        ({STATE + "inprogress": "REJECTED"}, "inprogress", REJECTED, False),
        ({STATE + "inprogress": "submitted"}, "inprogress", SUBMITTED, True),
        ({"urn:queued": "submitted"}, "urn:queued", SUBMITTED, False),
        ({"urn:broken": "failed"}, "urn:broken", SUBMITTED, True),
        ({"urn:live": "accepted"}, "archived", SUBMITTED, True),
        ({"default-mapping": "accepted"}, "urn:live", ACCEPTED, False),
    ],
)
def test_the_entrys_mapping_decides(server, mapping, state, status, attention):
    receipt = transport(server, mapping=mapping).ask(server.statement_url(server.add(state=state)))
    assert (receipt.status, receipt.needs_attention) == (status, attention)


def test_report_30_an_unmapped_state_needs_attention_and_carries_the_moderators_words(server):
    item = server.add(state="urn:update", comment="Please add\n the <accepted> version")
    receipt = transport(server, mapping=STOCK).ask(server.statement_url(item))
    assert (receipt.status, receipt.needs_attention) == (SUBMITTED, True)
    assert 'urn:update: "Please add the <accepted> version"' in receipt.message


def test_an_item_that_is_hidden_or_gone_needs_attention_and_is_not_guessed_at(server):
    item, sword = server.add(state="withdrawn"), transport(server)
    hidden = sword.ask(server.statement_url(item))
    server.items.clear()
    gone = sword.ask(server.statement_url(item))
    assert {(each.status, each.needs_attention) for each in (hidden, gone)} == {(SUBMITTED, True)}
    assert ("withdrawn" in hidden.message, "deleted" in gone.message) == (True, True)


@pytest.mark.parametrize(
    "reply",
    [
        *map(Response, (401, 403, 404, 500)),
        Response(200, b"<html>Please log in</html>"),
        Response(504, b"<html>Gateway Time-out</html>"),
        error_document(400, "BadUrl", "Not a SWORD URL"),
        DROP,
    ],
    ids=lambda each: each.status,
)
def test_report_20_trouble_in_asking_is_always_passing(server, reply):
    server.intercept = lambda *_: reply
    with pytest.raises(PassingError, match=r"^reading the"):
        transport(server).ask(server.statement_url(server.add()))


def test_the_longest_realm_wins_over_shorter_ones_and_over_the_depositing_account(server):
    server.accounts["reader"] = "reading"
    realms = [realm(server.url, "short"), realm(f"{server.base}/statement"), realm(server.base, "middle")]
    transport(server, realms=realms).ask(server.statement_url(server.add()))
    assert users(server) == ["reader"]


def test_another_server_gets_only_the_credentials_of_its_realm(server, other):
    ref = other.statement_url(other.add(state="archived"))
    assert transport(server, realms=[realm(other.base)], on_behalf_of="mquill").ask(ref).status is ACCEPTED
    with pytest.raises(PassingError, match="401"):
        transport(server, realms=[realm(other.base, "")]).ask(ref)
    assert users(other) == ["reader", "reader", None]
    assert [each.headers["On-Behalf-Of"] for each in other.requests] == [None] * 3


@pytest.mark.parametrize(
    "ref",
    [
        "{other}/elsewhere/statement/1.atom",
        "{other}/swordv2-old/statement/1.atom",
        "{other}/swordv2/../admin",
        "{other}/swordv2/%2e%2e/admin",
        "{other}/swordv2/..;/admin",
        "{other}/swordv2/..\\admin",
        "{own}@{other_host}/swordv2/statement/1.atom",
        "http://127.0.0.1:port/swordv2/statement/1.atom",
        "file://{this_file}",
        "classpath:/statement.xml",
        "nihms-id:9000001",
        "",
    ],
)
def test_a_ref_outside_every_configured_server_and_realm_is_not_fetched(server, other, ref):
    names = {
        "own": server.url,
        "other": other.url,
        "other_host": f"127.0.0.1:{other.port}",
        "this_file": __file__,
    }
    assert transport(server, realms=[realm(other.base)]).ask(ref.format(**names)) is None
    assert server.requests == other.requests == []


def test_a_realm_that_only_starts_like_the_refs_origin_does_not_match(server, other):
    assert transport(server, realms=[realm(other.url[:-1])]).ask(other.statement_url(other.add())) is None
    assert other.requests == []


@pytest.mark.parametrize(("follow", "configured"), [("true", True), ("true", False), ("false", True)])
def test_a_redirect_to_another_origin_needs_the_setting_and_a_realm_there(server, other, follow, configured):
    moved = Response(302, headers=[("Location", other.statement_url(other.add(state="inreview")))])
    server.intercept = lambda *_: moved
    sword = transport(
        server,
        realms=[realm(other.url)] * configured,
        environment={
            "PASS_DEPOSIT_SVC_JAVA_OPTS": f"-Dpass.deposit.transport.swordv2.followRedirects={follow}"
        },
    )
    if follow == "true" and configured:
        assert sword.ask(f"{server.base}/statement/1.atom").status is SUBMITTED
        assert users(other) == ["reader"]
    else:
        with pytest.raises(PassingError, match="302"):
            sword.ask(f"{server.base}/statement/1.atom")
        assert other.requests == []


def test_a_realm_that_cannot_be_used_is_a_warning(server):
    loaded = entry(
        binding=server.binding(), auth_realms=[realm("dspace"), realm(server.url) | {"mech": "digest"}]
    )
    create(loaded).ask(server.statement_url(server.add()))
    assert [each.split(": ")[1].rpartition("realms")[2] for each in loaded.warnings] == [
        "[0].url",
        "[1].mech",
    ]
    assert users(server) == [server.username]


def test_a_certificate_is_checked_and_ca_file_names_a_private_issuer(tmp_path):
    certificate, context = loopback_certificate(tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate.cert, certificate.key)
    with SwordServer(tls=context) as server:
        with pytest.raises(PassingError, match="CERTIFICATE_VERIFY_FAILED"):
            transport(server).check()
        assert "Articles" in transport(server, ca_file=str(certificate.cert)).check()
