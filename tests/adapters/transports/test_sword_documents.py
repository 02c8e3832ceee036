from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pass_deposit_adapters.transports.sword.documents import (
    MAX_NODES,
    read_item,
    read_listing,
    read_refusal,
    read_service,
    web_url,
)
from pass_deposit_adapters.transports.sword.progress import Progress, Stage
from pass_deposit_adapters.web import MAX_REPLY_BYTES
from pass_deposit_domain.errors import MalformedError
from pass_deposit_domain.model import Checkpoint
from tests.servers.sword import ATOM, METS, STATE, TERMS, SwordServer, error_document
from tests.support.needs import shared

BASE = "https://dspace.example.org/swordv2/edit/1"
CATEGORY = f'<category term="{STATE}archived" scheme="{TERMS}state">Archivé</category>'
FEED = f"<feed {ATOM}>{CATEGORY}</feed>"
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


def real(name):
    return shared(f"reference/data/sword/{name}.xml").read_bytes()


@pytest.mark.parametrize(
    ("name", "state"),
    [
        *((name, STATE + name) for name in ("archived", "inprogress", "inreview", "withdrawn")),
        ("dspace6-full-inreview", STATE + "inreview"),
        ("multiple", STATE + "archived"),
        ("unknown", STATE + "moo"),
        ("missing", None),
    ],
)
def test_real_statements_give_their_state_and_their_one_original_deposit(name, state):
    statement = read_item(real(f"statement-{name}"), BASE)
    assert statement.state == state
    assert len(statement.originals) == 1
    assert statement.updated.endswith(".000Z")


def test_a_real_service_document_gives_its_collections():
    service = read_service(real("service-document-dspace"))
    articles = service.collections["http://dspace.example.org/swordv2/collection/1/2"]
    assert (len(service.collections), service.max_upload_size) == (3, None)
    assert (articles.title, articles.mediation) == ("FAS Scholarly Articles", True)
    assert METS in articles.packagings


def test_the_malformed_statement_of_dspace_8_is_read():
    odd = f'<entry><{TERMS}depositedOn xmlns="">2025-01-02T03:04:05</{TERMS}depositedOn></entry>'
    assert read_item(f"<feed {ATOM}>{odd}{CATEGORY}</feed>".encode(), BASE).state == STATE + "archived"


def test_only_a_category_of_the_feed_itself_is_the_state():
    assert read_item(f"<feed {ATOM}><entry>{CATEGORY}</entry></feed>".encode(), BASE).state is None


def test_an_rdf_statement_may_describe_its_state_in_place():
    body = (
        f'<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="{TERMS}"><r:Description><state>'
        '<r:Description r:about="urn:held"><stateDescription>Held</stateDescription></r:Description>'
        "</state></r:Description></r:RDF>"
    )
    statement = read_item(body.encode(), BASE)
    assert (statement.state, statement.words) == ("urn:held", "Held")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_the_declared_encoding_is_not_believed(encoding):
    body = f'<?xml version="1.0" encoding="ISO-8859-1"?>{FEED}'.encode(encoding)
    assert read_item(body, BASE).words == "Archivé"


def test_an_error_document_gives_its_summary_without_the_stack_trace():
    refusal = read_refusal(error_document(415, "ErrorContent", "Pas\nacceptée").body)
    assert (refusal.name, refusal.summary) == ("ErrorContent", "Pas acceptée")


@pytest.mark.parametrize(
    ("href", "url"),
    [
        (" ../statement/é 1%20.atom", "https://dspace.example.org/swordv2/statement/%C3%A9%201%20.atom"),
        ("javascript:alert(1)", None),
        ("file:///etc/hostname", None),
        ("https://user:secret@dspace.example.org/", None),
        ("https://[/", None),
        ("/" + "x" * 2000, None),
        (" ", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_link_becomes_a_plain_escaped_web_url_or_nothing(href, url):
    assert web_url(href, BASE) == url


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_a_document_with_entities_is_refused_and_nothing_is_fetched(encoding):
    with SwordServer() as server:
        doctype = f'<!DOCTYPE feed SYSTEM "{server.url}/dtd" [<!ENTITY e SYSTEM "{server.url}/entity">]>'
        with pytest.raises(MalformedError):
            read_item(
                f'<?xml version="1.0"?>{doctype}{FEED.replace("Archivé", "&e;")}'.encode(encoding), BASE
            )
        assert server.requests == []


@pytest.mark.parametrize(
    ("inside", "words"),
    [
        (lambda: " " * MAX_REPLY_BYTES, f"over {MAX_REPLY_BYTES} bytes"),
        (lambda: "<a/>" * MAX_NODES, f"over {MAX_NODES} tags"),
        (lambda: "<a>" * 5000 + "</a>" * 5000, "not a statement"),
    ],
    ids=["bytes", "tags", "depth"],
)
def test_a_document_past_a_limit_is_refused(inside, words):
    with pytest.raises(MalformedError, match=words):
        read_item(f"<feed {ATOM}>{inside()}</feed>".encode(), BASE)


def test_the_statement_of_an_item_with_ten_thousand_files_is_within_the_limits():
    head, entry, rest = real("statement-dspace6-full-inreview").split(b"<entry>", 2)
    body = head + (b"<entry>" + entry) * 10_000 + b"<entry>" + rest
    assert read_item(body, BASE).state == STATE + "inreview"


DOCUMENTS = [
    FEED,
    f'<feed {ATOM}><entry><id>{BASE}</id><title>T</title><link rel="edit" href="{BASE}"/></entry></feed>',
    f'<entry {ATOM}><link rel="edit" href="{BASE}"/><link rel="{TERMS}statement" href="s"/></entry>',
    f'<service xmlns="http://www.w3.org/2007/app"><maxUploadSize xmlns="{TERMS}">12</maxUploadSize></service>',
    error_document(415, "ErrorContent", "No").body.decode(),
]


@seeded
@given(
    st.sampled_from(DOCUMENTS),
    st.integers(0, 400),
    st.integers(0, 20),
    st.binary(max_size=12)
    | st.text(max_size=12).map(str.encode)
    | st.sampled_from([b"<?p?>", b"[", b"&#0;"]),
)
def test_any_bytes_give_a_result_or_a_typed_error(document, at, length, noise):
    body = document.encode()[:at] + noise + document.encode()[at + length :]
    for read in (read_service, read_refusal, lambda b: list(read_listing(b)), lambda b: read_item(b, BASE)):
        with suppress(MalformedError):
            assert read(body) is not None


@seeded
@given(st.sampled_from(Stage), st.sampled_from([BASE, "http://other.example.org/"]), st.text(max_size=120))
def test_a_token_fits_a_checkpoint_and_holds_its_link_whole_or_not_at_all(stage, start, rest):
    progress = Progress(stage=stage, mark="a1B2c3D4", version="0123abcd", link=web_url(start + rest, ""))
    token = Checkpoint.decode(Checkpoint(token=progress.encode(BASE)).encode()).token
    again = Progress.decode(token, BASE)
    assert (again.stage, again.mark, again.version) == (stage, "a1B2c3D4", "0123abcd")
    assert again.link == progress.link or (again.link is None and len(progress.link) > 160)
    assert Progress.decode(token, "https://other.example.org/swordv2/servicedocument") is None
