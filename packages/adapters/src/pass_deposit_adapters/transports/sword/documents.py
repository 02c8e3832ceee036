"""The XML that a SWORD server answers with. Any bytes give a result or a `MalformedError`."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import quote, urljoin, urlsplit

from lxml import etree

from pass_deposit_domain.errors import MalformedError

from ...web import MAX_REPLY_BYTES, excerpt

MAX_NODES = 300_000
"""Tags and attributes: a tree takes up to a hundred times the memory of its text."""
MAX_URL_LENGTH = 2_000

_TERMS = "http://purl.org/net/sword/terms/"
_SWORD = f"{{{_TERMS}}}"
_ATOM = "{http://www.w3.org/2005/Atom}"
_APP = "{http://www.w3.org/2007/app}"
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"

Element = etree._Element


@dataclass(frozen=True, slots=True, kw_only=True)
class Collection:
    title: str
    packagings: frozenset[str]
    mediation: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Service:
    collections: dict[str, Collection]
    """By URL."""
    max_upload_size: int | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Links:
    """What a deposit receipt says about an item."""

    edit: str | None = None
    add: str | None = None
    statement: str | None = None
    alternate: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Statement:
    state: str | None
    words: str
    updated: str
    originals: tuple[str, ...]
    """The URLs of the packages as they were uploaded."""
    alternate: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Refusal:
    name: str
    summary: str


def read_service(body: bytes) -> Service:
    root = _parse(body, "a service document", f"{_APP}service")
    size = _text(root.find(f"{_SWORD}maxUploadSize"))
    return Service(
        collections={
            each.get("href", "").strip(): Collection(
                title=_text(each.find(f"{_ATOM}title")),
                packagings=frozenset(map(_text, each.iterfind(f"{_SWORD}acceptPackaging"))),
                mediation=_text(each.find(f"{_SWORD}mediation")).lower() == "true",
            )
            for each in root.iterfind(f"{_APP}workspace/{_APP}collection")
        },
        max_upload_size=int(size) if size.isdecimal() else None,
    )


def read_listing(body: bytes) -> Iterator[tuple[str, str]]:
    """The title and the edit URL of each item in a collection's feed. DSpace gives that URL only as the id."""
    root = _parse(body, "a collection's feed", f"{_ATOM}feed")
    return (
        (_text(entry.find(f"{_ATOM}title")), edit)
        for entry in root.iterfind(f"{_ATOM}entry")
        if (edit := _link(entry, "", "edit") or web_url(entry.findtext(f"{_ATOM}id"), ""))
    )


def read_item(body: bytes, base: str) -> Statement | Links:
    """A statement in Atom or RDF, or a receipt: a stored reference may lead to any of them."""
    root = _parse(body, "a statement", f"{_ATOM}feed", f"{_RDF}RDF", f"{_ATOM}entry")
    if root.tag == f"{_ATOM}entry":
        return _links(root, base)
    return _atom_statement(root, base) if root.tag == f"{_ATOM}feed" else _rdf_statement(root)


def read_refusal(body: bytes) -> Refusal:
    """`verboseDescription` is left out: DSpace fills it with a stack trace."""
    root = _parse(body, "an error document", f"{_SWORD}error")
    return Refusal(
        name=excerpt(root.get("href", "").rpartition("/")[2], 60),
        summary=_text(root.find(f"{_ATOM}summary")) or _text(root.find(f"{_SWORD}treatment")),
    )


def web_url(href: str | None, base: str) -> str | None:
    """Absolute and escaped; None for anything but a plain http(s) URL."""
    if not href or not href.strip() or len(href) > MAX_URL_LENGTH:
        return None
    try:
        url = quote(urljoin(base, href.strip()), safe="%/:?#[]@!$&'()*+,;=")
        parts = urlsplit(url)
    except ValueError:
        return None
    return url if parts.scheme in ("http", "https") and parts.hostname and "@" not in parts.netloc else None


def _atom_statement(root: Element, base: str) -> Statement:
    state = root.find(f"{_ATOM}category[@scheme='{_TERMS}state']")
    return Statement(
        state=None if state is None else state.get("term", "").strip() or None,
        words=_text(state),
        updated=_text(root.find(f"{_ATOM}updated")),
        originals=tuple(
            content.get("src", "")
            for entry in root.iterfind(f"{_ATOM}entry")
            if entry.find(f"{_ATOM}category[@term='{_TERMS}originalDeposit']") is not None
            for content in entry.iterfind(f"{_ATOM}content")
        ),
        alternate=_link(root, base, "alternate"),
    )


def _rdf_statement(root: Element) -> Statement:
    states = _rdf_objects(root, "state")
    return Statement(
        state=states[0] if states else None,
        words=_text(root.find(f".//{_SWORD}stateDescription")),
        updated="",
        originals=_rdf_objects(root, "originalDeposit"),
    )


def _rdf_objects(root: Element, predicate: str) -> tuple[str, ...]:
    """RDF/XML names an object in an attribute, or describes it in place."""
    named = (
        each.get(f"{_RDF}resource") or next((child.get(f"{_RDF}about") for child in each), None)
        for each in root.iter(_SWORD + predicate)
    )
    return tuple(filter(None, named))


def _links(entry: Element, base: str) -> Links:
    statement = f"{_TERMS}statement"
    return Links(
        edit=_link(entry, base, "edit"),
        add=_link(entry, base, f"{_TERMS}add"),
        statement=_link(entry, base, statement, "application/atom+xml") or _link(entry, base, statement),
        alternate=_link(entry, base, "alternate"),
    )


def _link(parent: Element, base: str, relation: str, media_type: str = "") -> str | None:
    for link in parent.iterfind(f"{_ATOM}link"):
        if link.get("rel", "alternate") == relation and link.get("type", "").lower().startswith(media_type):
            return web_url(link.get("href"), base)
    return None


def _text(element: Element | None) -> str:
    return "" if element is None else excerpt("".join(element.itertext()))


def _parse(body: bytes, what: str, *roots: str) -> Element:
    if len(body) > MAX_REPLY_BYTES:
        raise MalformedError(f"the reply is over {MAX_REPLY_BYTES} bytes")
    body = _as_utf8(body).lstrip()
    if body.count(b"<") + body.count(b"=") > MAX_NODES:
        raise MalformedError(f"the reply has over {MAX_NODES} tags and attributes")
    # No SWORD document has a DTD, and without one there is no entity to expand or fetch.
    if b"<!DOCTYPE" in body:
        raise MalformedError(f"the reply is not {what}")
    # DSpace 8 and later write whole URIs as tag names, which is not XML.
    body = body.replace(f"<{_TERMS}".encode(), b"<").replace(f"</{_TERMS}".encode(), b"</")
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True)
    try:
        root = etree.fromstring(body, parser)
    except etree.XMLSyntaxError:
        raise MalformedError(f"the reply is not {what}") from None
    if root.tag not in roots:
        raise MalformedError(f"the reply is not {what}")
    return root


def _as_utf8(body: bytes) -> bytes:
    """The XML declaration is not believed: DSpace's error documents say ISO-8859-1 and are UTF-8."""
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return body.decode("utf-16", "replace").encode()
    try:
        body.decode()
    except UnicodeDecodeError:
        return body.decode("latin-1").encode()
    return body.removeprefix(codecs.BOM_UTF8)
