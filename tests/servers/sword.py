"""A stand-in for DSpace's SWORD v2 server, oddities included."""

import base64
import hashlib
import io
import re
import uuid
import zipfile
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from urllib.parse import quote
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from tests.servers.http import Response, StandIn, _Handler

TERMS = "http://purl.org/net/sword/terms/"
STATE = "http://dspace.org/state/"
METS, SIMPLE_ZIP, BINARY = (
    f"http://purl.org/net/sword/package/{name}" for name in ("METSDSpaceSIP", "SimpleZip", "Binary")
)
ARTICLES, THESES = "123456789/2", "123456789/9"
ATOM = 'xmlns="http://www.w3.org/2005/Atom"'
STATE_WORDS = {
    "inprogress": "The item is in the user workspace",
    "inreview": "The item is undergoing review prior to acceptance to the archive",
    "archived": "The item has been archived",
    "withdrawn": "The item has been withdrawn from the item and is no longer available",
}


@dataclass(frozen=True)
class Discarded:
    """What is left of a request body that was too large to keep."""

    size: int
    md5: str

    def __len__(self):
        return self.size


class _DiscardingHandler(_Handler):
    def body(self):
        size = int(self.headers.get("Content-Length", 0))
        if size <= self.server.stand_in.keeps:
            return super().body()
        digest, step = hashlib.md5(), 1024 * 1024
        for at in range(0, size, step):
            digest.update(self.exactly(min(step, size - at)))
        return Discarded(size, digest.hexdigest())


@dataclass
class Item:
    collection: str = ARTICLES
    title: str = "Untitled"
    file_name: str = "other.zip"
    package: bytes | Discarded = b""
    state: str = "inprogress"
    """The last part of a DSpace state, or a whole URI."""
    comment: str | None = None
    id: str = field(default_factory=lambda: str(uuid.uuid4()))
    changes: int = 0
    completions: int = 0

    def move(self, state, comment=None):
        """As a reviewer or an administrator does."""
        self.state, self.comment = state, comment
        self.changes += 1


class SwordServer(StandIn):
    """`items` is all that it holds, by id, and `delivered` those that are not in a workspace.

    With `review=False` the collections archive at once, and `dspace=8` writes malformed statements.
    `lists_items=False` has no collection feed, and `honours_in_progress=False` never parks an item.
    Links start with `base`, which is configured and not taken from the request. `tls` is an SSLContext.
    An upload of over `keeps` bytes is checked against its MD5 as it streams in, but not unpacked or held.
    """

    def __init__(
        self,
        *,
        review=True,
        dspace=6,
        honours_in_progress=True,
        lists_items=True,
        mediation=(),
        max_upload_size=None,
        path="/swordv2",
        username="deposits@example.org",
        password="a/b#c:%sword",
        tls=None,
        keeps=16 * 1024 * 1024,
    ):
        super().__init__()
        self.review, self.dspace, self.path = review, dspace, path
        self.honours_in_progress, self.lists_items = honours_in_progress, lists_items
        self.mediation, self.max_upload_size = mediation, max_upload_size
        self.username, self.password = username, password
        self.accounts = {username: password}
        self.link_origin = None
        self.tls, self.keeps = tls, keeps
        self.items = {}

    def start(self):
        super().start()
        self._server.RequestHandlerClass = _DiscardingHandler
        if self.tls:
            accept = self._server.socket.accept
            self._server.get_request = lambda: (self.tls.wrap_socket(accept()[0], server_side=True), None)
        return self

    @property
    def url(self):
        return f"{'https' if self.tls else 'http'}://127.0.0.1:{self.port}"

    @property
    def base(self):
        return (self.link_origin or self.url) + self.path

    @property
    def delivered(self):
        return [item for item in self.items.values() if item.state != "inprogress"]

    def binding(self, **changes):
        """A `protocol-binding` for this server; `two_step=False` stands for `"two-step": false`."""
        return {
            "protocol": "SWORDv2",
            "username": self.username,
            "password": self.password,
            "service-doc": f"{self.url}{self.path}/servicedocument",
            "default-collection": self.collection_url(ARTICLES),
            **{key.replace("_", "-"): value for key, value in changes.items()},
        }

    def add(self, **fields):
        item = Item(**fields)
        self.items[item.id] = item
        return item

    def collection_url(self, handle):
        return f"{self.url}{self.path}/collection/{handle}"

    def statement_url(self, item):
        return f"{self.base}/statement/{item.id}.atom"

    def page_url(self, item):
        return f"{self.url}/handle/123456789/{int(item.id[:4], 16)}"

    def handle(self, request):
        if not request.path.startswith(self.path + "/"):
            return Response(404)
        kind, _, name = request.path.removeprefix(self.path + "/").partition("/")
        refusal = self._check_body(request) if request.method == "POST" else None
        if refusal := refusal or self._check_account(request):
            return refusal
        if kind == "servicedocument":
            return self._service_document()
        if kind == "collection" and name in (ARTICLES, THESES):
            return self._deposit(request, name) if request.method == "POST" else self._listing(name)
        item = self.items.get(name.partition(".")[0])
        if item is None or kind not in ("edit", "statement"):
            return Response(404)
        if item.state == "withdrawn":
            return _page(403)
        if kind == "statement":
            response = self._rdf_statement(item) if name.endswith(".rdf") else self._statement(item)
            changed = datetime(2030, 1, 15, 9, tzinfo=UTC) + timedelta(minutes=item.changes)
            response.headers.append(("Last-Modified", format_datetime(changed)))
            return response
        return self._complete(request, item) if request.method == "POST" else self._receipt(200, item)

    def _check_body(self, request):
        """Size and checksum are looked at before the password is."""
        if request.headers.get("In-Progress", "false") not in ("true", "false"):
            return error_document(400, "ErrorBadRequest", "The In-Progress header MUST be 'true' or 'false'")
        if self.max_upload_size and len(request.body) > self.max_upload_size:
            return error_document(413, "MaxUploadSizeExceeded", "The uploaded file exceeded the maximum size")
        md5 = (
            request.body.md5 if isinstance(request.body, Discarded) else hashlib.md5(request.body).hexdigest()
        )
        if request.headers.get("Content-MD5") not in (None, md5):
            return error_document(412, "ErrorChecksumMismatch", "The received MD5 checksum did not match")
        return None

    def _check_account(self, request):
        header = request.headers.get("Authorization")
        if header is None:
            return Response(401, headers=[("WWW-Authenticate", 'Basic realm="SWORD2"')])
        user, _, password = base64.b64decode(header.removeprefix("Basic ")).decode().partition(":")
        if self.accounts.get(user) != password:
            return _page(403)
        owner = request.headers.get("On-Behalf-Of")
        if owner and not self.mediation:
            return error_document(
                412, "MediationNotAllowed", "Mediated deposit to this service is not permitted"
            )
        if owner and owner not in self.mediation:
            return error_document(403, "TargetOwnerUnknown", "Unable to identify on-behalf-of user")
        return None

    def _deposit(self, request, collection):
        quoted, bare = r'"([^"]+)"', r"([^\s:;\"]+)" if self.dspace >= 8 else r"([^\s;\"]+)"
        name = re.fullmatch(
            f"attachment; filename=(?:{quoted}|{bare})", request.headers["Content-Disposition"] or ""
        )
        if name is None:
            return error_document(400, "ErrorBadRequest", "Filename could not be extracted")
        packaging = request.headers.get("Packaging", BINARY)
        if packaging not in (METS, SIMPLE_ZIP, BINARY):
            return error_document(415, "ErrorContent", f"Unacceptable packaging type: {packaging}")
        try:
            title = _title(request.body, packaging)
        except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
            return _page(500)
        item = self.add(
            collection=collection, title=title, file_name=name[1] or name[2], package=request.body
        )
        if request.headers.get("In-Progress") != "true" or not self.honours_in_progress:
            self._start_workflow(item)
        return self._receipt(201, item)

    def _complete(self, request, item):
        if request.body or request.headers.get("Content-Length") != "0":
            return error_document(400, "ErrorBadRequest", "This stand-in only completes items")
        if item.state != "inprogress":
            return error_document(405, "MethodNotAllowed", "The item can no longer be modified")
        if request.headers.get("In-Progress") != "true":
            self._start_workflow(item)
        return self._receipt(200, item)

    def _start_workflow(self, item):
        item.completions += 1
        item.move("inreview" if self.review else "archived")

    def _service_document(self):
        terms = f'xmlns="{TERMS}"'
        packagings = "".join(
            f"<acceptPackaging {terms}>{each}</acceptPackaging>" for each in (METS, SIMPLE_ZIP, BINARY)
        )
        collections = "".join(
            f'<collection href="{self.collection_url(handle)}"><atom:title type="text">{title}</atom:title>'
            f"<accept>*/*</accept><mediation {terms}>{str(bool(self.mediation)).lower()}</mediation>"
            f"{packagings}</collection>"
            for handle, title in ((ARTICLES, "Articles"), (THESES, "Theses"))
        )
        limit = (
            f"<maxUploadSize {terms}>{self.max_upload_size}</maxUploadSize>" if self.max_upload_size else ""
        )
        return _xml(
            200,
            "application/atomserv+xml",
            '<service xmlns="http://www.w3.org/2007/app" xmlns:atom="http://www.w3.org/2005/Atom"><workspace>'
            f'<atom:title type="text">Example</atom:title>{collections}</workspace>'
            f"<version {terms}>2.0</version>{limit}</service>",
        )

    def _listing(self, collection):
        if not self.lists_items:
            return _page(405)
        entries = "".join(
            f'<entry><id>{self.base}/edit/{item.id}</id><title type="text">{escape(item.title)}</title>'
            f'<link rel="edit-media" href="{self.base}/edit-media/{item.id}"/></entry>'
            for item in sorted(self.items.values(), key=lambda item: item.id)
            if item.collection == collection and item.state != "withdrawn"
        )
        return _xml(200, "application/atom+xml;type=feed", f"<feed {ATOM}>{entries}</feed>")

    def _receipt(self, status, item):
        edit, statement = f"{self.base}/edit/{item.id}", f"{self.base}/statement/{item.id}"
        page = {"archived": self.page_url(item), "inprogress": f"{self.url}/submit?workspaceID=7"}.get(
            item.state
        )
        response = _xml(
            status,
            "application/atom+xml;type=entry",
            f'<entry {ATOM}><id>{edit}</id><title type="text">{escape(item.title)}</title>'
            f'<link rel="edit" href="{edit}"/><link rel="{TERMS}add" href="{edit}"/>'
            f'<link rel="edit-media" type="application/zip" href="{self.base}/edit-media/{item.id}"/>'
            f'<link rel="{TERMS}statement" type="application/rdf+xml" href="{statement}.rdf"/>'
            f'<link rel="{TERMS}statement" type="application/atom+xml; type=feed" href="{statement}.atom"/>'
            + (f'<link rel="alternate" href="{page}"/>' if page else "")
            + "</entry>",
        )
        response.headers += [("Location", edit), ("Content-MD5", hashlib.md5(response.body).hexdigest())]
        return response

    def _statement(self, item):
        """`updated` is a metadata field that the ingest sets; a reviewer's decision leaves it as it is."""
        tag = f"{TERMS}depositedOn" if self.dspace >= 8 else "depositedOn"
        state, words = _state(item)
        return _xml(
            200,
            "application/atom+xml;type=feed",
            f'<feed {ATOM}><id>{self.statement_url(item)}</id><link href="{self.statement_url(item)}" rel="self"/>'
            f'<title type="text">{escape(item.title)}</title><updated>2030-01-15T09:00:00.000Z</updated>'
            f'<entry><content type="application/zip" src="{self._original(item)}"/>'
            f'<category term="{TERMS}originalDeposit" scheme="{TERMS}" label="Original Deposit"/>'
            f'<{tag} xmlns="">2030-01-15T09:00:00</{tag}></entry>'
            f'<category term="{state}" scheme="{TERMS}state" label="State">{words}</category></feed>',
        )

    def _rdf_statement(self, item):
        state, words = _state(item)
        return _xml(
            200,
            "application/rdf+xml",
            f'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:j.0="{TERMS}">'
            f'<rdf:Description rdf:about="{self.base}/edit/{item.id}"><j.0:state rdf:resource="{state}"/>'
            f'<j.0:originalDeposit rdf:resource="{self._original(item)}"/></rdf:Description>'
            f'<rdf:Description rdf:about="{state}"><j.0:stateDescription>{words}</j.0:stateDescription>'
            "</rdf:Description></rdf:RDF>",
        )

    def _original(self, item):
        return f"{self.base}/edit-media/bitstream/{uuid.uuid5(uuid.NAMESPACE_URL, item.id)}/{quote(item.file_name)}"


def error_document(status, name, summary):
    """Declared as ISO-8859-1 and sent as UTF-8."""
    return _xml(
        status,
        "text/xml;charset=UTF-8",
        '<?xml version="1.0" encoding="ISO-8859-1"?>'
        f'<sword:error href="http://purl.org/net/sword/error/{name}" xmlns:sword="{TERMS}" '
        'xmlns:atom="http://www.w3.org/2005/Atom"><atom:title>ERROR</atom:title>'
        f"<sword:treatment>Processing failed</sword:treatment><atom:summary>{escape(summary)}</atom:summary>"
        "<sword:verboseDescription>at org.dspace.sword2.CollectionDepositManagerDSpace.createNew"
        "</sword:verboseDescription></sword:error>",
    )


def _state(item):
    state = item.state if ":" in item.state else STATE + item.state
    return state, escape(item.comment or STATE_WORDS.get(item.state, ""))


def _title(package, packaging):
    if packaging == BINARY or isinstance(package, Discarded):
        return "Untitled"
    with zipfile.ZipFile(io.BytesIO(package)) as archive:
        if packaging == SIMPLE_ZIP:
            return "Untitled"
        mets = ElementTree.fromstring(archive.read("mets.xml"))
    titles = (
        each.text for each in mets.iter() if each.tag.endswith("}title") or each.get("element") == "title"
    )
    return next(titles, None) or "Untitled"


def _xml(status, media_type, text):
    return Response(status, text.encode(), [("Content-Type", media_type)])


def _page(status):
    return _xml(
        status, "text/html", f"<!doctype html><html><body><h1>HTTP Status {status}</h1></body></html>"
    )
