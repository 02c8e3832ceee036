"""A stand-in for Fedora 4 behind PASS's JSON-LD filters (strict, minimal), with its index and messages."""

import base64
import hashlib
import itertools
import json
import random
import uuid
from collections import defaultdict

from . import fedora_messages as jms
from .elasticsearch import Elasticsearch
from .http import Response
from .pass_records import PassStandIn

ROOT = "/fcrepo/rest"
CONTEXT = "https://eclipse-pass.github.io/pass-data-model/src/main/resources/context-3.5.jsonld"
_LINKS = """accessUrl coPis directFunder effectivePolicies grants institution link journal performedBy pi policy
    policyUrl preparers primaryFunder publisher publication repository repositoryCopy repositories schemas
    submission submitter submitterEmail uri url user"""
_LITERALS = """abstract affiliation agreementText aggregatedDepositStatus awardDate awardNumber awardStatus comment
    copyStatus depositStatus depositStatusRef description displayName doi email endDate eventType externalIds
    fileRole firstName formSchema integrationType issue issns lastName locatorIds journalName localKey metadata
    middleName mimeType name nlmta orcidId performedDate performerRole pmcParticipation pmid projectName
    repositoryKey roles source startDate submissionStatus submitted submittedDate submitterName title username
    volume"""
LINKS = set(_LINKS.split())
TERMS = LINKS | set(_LITERALS.split())
_KINDS = (
    "contributor deposit file funder grant journal policy publication publisher repository repositoryCopy"
)
_CONTAINERS = {
    kind: f"{kind[:-1]}ies" if kind.endswith("y") else f"{kind}s"
    for kind in [*_KINDS.split(), "submission", "submissionEvent", "user"]
}
_LDP = "http://www.w3.org/ns/ldp#"


class Fedora(PassStandIn):
    """Start it before adding records: ids are URIs with its port. `index` starts and stops with it.

    Every resource type sends messages; those not about a Deposit have the kind "submission". With
    `public_base` set, other clients write through that address, which their messages and the index then show.
    """

    abstract_field = "abstract"

    def __init__(self):
        super().__init__()
        self.index = Elasticsearch()
        self.public_base = None
        self.contexts = {CONTEXT}
        self.binaries = {}
        self._records = {}
        self._kinds = {}
        self._versions = {}
        self._tombstones = set()
        self._incoming = defaultdict(set)
        self._clock = itertools.count()
        self._random = random.Random(0)

    @property
    def base(self):
        return self.url + ROOT

    def __enter__(self):
        self.index.start()
        return self.start()

    def __exit__(self, *details):
        self.stop()
        self.index.__exit__(*details)
        super().__exit__(*details)

    def environment(self):
        return {
            "PASS_FEDORA_BASEURL": f"{self.base}/",
            "PASS_FEDORA_USER": self.user,
            "PASS_FEDORA_PASSWORD": self.password,
            "PASS_ELASTICSEARCH_URL": f"{self.index.url}/{self.index.name}",
        }

    def add(self, kind, *, request=None, **fields):
        with self._writing():
            uri = self._mint(_CONTAINERS[kind])
            self._records[uri], self._kinds[uri] = {}, kind
            self._write(uri, fields, jms.CREATED, request)
            return uri

    def change(self, uri, **fields):
        with self._writing():
            self._write(uri, fields, jms.CHANGED, None)

    def remove(self, uri, request=None):
        with self._writing():
            self._write(uri, dict.fromkeys(self._records[uri]), jms.DELETED, request)
            self._tombstones.add(uri)
            del self._records[uri], self._kinds[uri]

    def read(self, uri):
        """A field that is not set reads as None."""
        with self.lock:
            return defaultdict(lambda: None, self._records[uri], id=uri) if uri in self._records else None

    def all(self, kind):
        with self.lock:
            return [self.read(uri) for uri, each in self._kinds.items() if each == kind]

    def kind_of(self, uri):
        return self._kinds.get(uri)

    def version(self, uri):
        return self._versions[uri]

    def upload(self, name, data):
        with self.lock:
            uri = self._mint("submissions") + "/binary"
            self.binaries[uri] = data
            return uri

    def handle(self, request):
        login = base64.b64encode(f"{self.user}:{self.password}".encode()).decode()
        if request.headers.get("Authorization") != f"Basic {login}":
            return Response(401, headers=[("WWW-Authenticate", 'Basic realm="fcrepo"')])
        uri = self.url + request.path.removesuffix("/")
        container = next((kind for kind, name in _CONTAINERS.items() if uri == f"{self.base}/{name}"), None)
        if uri in self._tombstones:
            return _text(410, "Discovered tombstone resource")
        match request.method:
            case "GET" if uri in self.binaries:
                return self._binary(self.binaries[uri])
            case "GET" if uri == self.base or container:
                return _document(200, {"@id": uri, "@context": CONTEXT})
            case "POST" if container:
                return self._refuse_body(request, "application/ld+json") or self._post(request, container)
            case _ if uri not in self._records:
                return Response(404, b"<html>Not Found</html>", [("Content-Type", "text/html")])
            case "GET":
                return self._get(request, uri)
            case "PATCH":
                return self._refuse_body(request, "application/merge-patch+json") or self._patch(request, uri)
            case "DELETE":
                self.remove(uri, request)
                return Response(204)
        return Response(405)

    def _binary(self, data):
        """Bytes, or (length, callable that gives the chunks)."""
        link = ("Link", f'<{_LDP}NonRDFSource>;rel="type"')
        if isinstance(data, bytes):
            return Response(200, data, [link])
        return Response(200, data[1](), [link, ("Content-Length", str(data[0]))])

    def _get(self, request, uri):
        if request.headers.get("Accept") != "application/ld+json":
            return Response(200, f"<{uri}> a <{_LDP}Container> .".encode(), _RDF_HEADERS)
        document = self._compact(uri)
        if "#InboundReferences" in request.headers.get("Prefer", "") and self._incoming.get(uri):
            nodes = [{"@id": source, name: uri} for source, name in self._incoming[uri]]
            nodes.append({**document, "@type": [document["@type"]]})
            self._random.shuffle(nodes)
            document = {"@graph": nodes}
        return _document(200, {**document, "@context": CONTEXT}, [self._etag(uri)])

    def _post(self, request, kind):
        uri = self.add(kind, request=request, **_fields(request))
        if "return=" not in request.headers.get("Prefer", ""):
            return Response(406)
        return _document(
            201, {**self._compact(uri), "@context": CONTEXT}, [("Location", uri), self._etag(uri)]
        )

    def _patch(self, request, uri):
        if request.headers.get("If-Match") not in (None, f'"{self._versions[uri]}"'):
            return _text(412, "ETag mismatch")
        self._write(uri, _fields(request), jms.CHANGED, request)
        return Response(204, headers=[self._etag(uri)])

    def _refuse_body(self, request, media_type):
        if not request.headers.get("Content-Type", "").startswith(media_type):
            return Response(415)
        if request.json().get("@context") not in self.contexts:
            return _text(400, "Could not load the context")
        if unknown := set(_fields(request)) - TERMS:
            return _text(400, f"Unknown attribute {min(unknown)}")
        return None

    def _write(self, uri, fields, events, request):
        record, kind = self._records[uri], self._kinds[uri]
        for name, value in fields.items():
            for target in self._targets(name, record.pop(name, None)):
                self._incoming[target].discard((uri, name))
            if value not in (None, []):
                record[name] = list(dict.fromkeys(value)) if isinstance(value, list) else value
            for target in self._targets(name, value):
                self._incoming[target].add((uri, name))
        path = uri.removeprefix(self.base)
        self._versions[uri] = hashlib.sha1(f"{path}{next(self._clock)}".encode()).hexdigest()
        base = self.base if request else self.public_base or self.base
        type_name = kind[0].upper() + kind[1:]
        self.index.put(
            uri, None if events is jms.DELETED else {**record, "@id": base + path, "@type": type_name}
        )
        if self.on_message:
            agent = request.headers.get("User-Agent") if request else "Mozilla/5.0"
            sent = jms.message(
                base=base, path=path, type_name=type_name, events=events, user=self.user, agent=agent
            )
            self._emit("deposit" if kind == "deposit" else "submission", *sent)

    def _targets(self, name, value):
        values = (value if isinstance(value, list) else [value]) if name in LINKS else []
        return [each for each in values if each and each.startswith(f"{self.base}/")]

    def _compact(self, uri):
        kind = self._kinds[uri]
        fields = {
            name: self._random.sample(value, len(value)) if isinstance(value, list) else value
            for name, value in self._records[uri].items()
        }
        return {"@id": uri, "@type": kind[0].upper() + kind[1:], **fields}

    def _etag(self, uri):
        return "ETag", f'W/"{self._versions[uri]}"'

    def _mint(self, container):
        name = str(uuid.UUID(int=self._random.getrandbits(128), version=4))
        return f"{self.base}/{container}/{name[:2]}/{name[2:4]}/{name[4:6]}/{name[6:8]}/{name}"


_RDF_HEADERS = [("Link", f'<{_LDP}Resource>;rel="type"'), ("Link", f'<{_LDP}Container>;rel="type"')]


def _fields(request):
    return {name: value for name, value in json.loads(request.body).items() if not name.startswith("@")}


def _document(status, document, headers=()):
    return Response.of_json(status, document, [*_RDF_HEADERS, *headers], "application/ld+json")


def _text(status, text):
    return Response(status, text.encode(), [("Content-Type", "text/plain")])
