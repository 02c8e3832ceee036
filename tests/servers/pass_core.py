"""A stand-in for pass-core: its JSON:API, its file service and its messages, traps included."""

import base64
import copy
import itertools
import json
import mimetypes
import random
import re
import uuid
from urllib.parse import quote, unquote

from . import pass_core_rsql as rsql
from .http import Response
from .pass_core_schema import (
    ATTRIBUTES,
    LISTS,
    MEDIA_TYPE,
    RELATIONSHIPS,
    TO_MANY,
    Refused,
    check_column,
    check_form,
)
from .pass_core_tables import Tables
from .pass_records import PassStandIn

PUBLIC_URL = "https://pass.example.org"
_MESSAGE_TYPES = {"submission": "SubmissionReady", "deposit": "DepositStatus"}


class PassCore(PassStandIn):
    """`false_404s` is how many of the next downloads fail as parallel ones can.

    A file's data is bytes, or (length, callable that gives the chunks) for one too large to hold.
    """

    def __init__(self):
        super().__init__()
        self.tables = Tables()
        self.files = {}
        self.false_404s = 0

    def environment(self):
        return {"PASS_CORE_URL": self.url, "PASS_CORE_USER": self.user, "PASS_CORE_PASSWORD": self.password}

    def add(self, kind, **fields):
        with self._writing():
            versioned = {"version": 0} if kind in _MESSAGE_TYPES else {}
            record = self.tables.insert(kind, {**fields, **versioned})
            self._announce(record)
            return record["id"]

    def change(self, record_id, **fields):
        with self._writing():
            record = self.tables.records[record_id]
            if any(record.get(name) != value for name, value in fields.items()):
                versioned = {"version": record["version"] + 1} if "version" in record else {}
                self.tables.update(record, {**fields, **versioned})
                self._announce(record)

    def remove(self, record_id):
        with self.lock:
            self.tables.delete(self.tables.records[record_id])

    def read(self, record_id):
        with self.lock:
            record = self.tables.records.get(record_id)
            if record is None:
                return None
            kind = self.kind_of(record_id)
            unset = {
                name: [] if name in LISTS else None for name in [*ATTRIBUTES[kind], *RELATIONSHIPS[kind]]
            }
            return unset | {name: copy.copy(value) for name, value in record.items()}

    def all(self, kind):
        with self.lock:
            return [self.read(record["id"]) for record in self.tables.select(kind)]

    def kind_of(self, record_id):
        return self.tables.kinds.get(record_id)

    def version(self, record_id):
        return str(self.tables.records[record_id]["version"])

    def upload(self, name, data):
        """Characters that the real service could never serve are replaced in the key."""
        folder, name = uuid.uuid4(), re.sub(r"[;%/\\\x00-\x1f\ud800-\udfff]|^[. ]+$", "_", name)
        self.files[f"{folder}/{name}"] = data
        return f"/file/{folder}/{quote(name)}"

    def handle(self, request):
        try:
            self._guard(request)
            response = self._route(request)
        except Refused as refused:
            response = refused.response
        if "XSRF-TOKEN=" not in request.headers.get("Cookie", ""):
            response.headers.append(("Set-Cookie", f"XSRF-TOKEN={uuid.uuid4()}; Path=/"))
        return response

    def _guard(self, request):
        if re.search(r"%(3b|25|2f|5c|2e)|;|//|/\.\.?(/|$)", request.path, re.IGNORECASE):
            raise Refused(400)
        if request.method != "GET":
            cookie = re.search(r"XSRF-TOKEN=([^;]+)", request.headers.get("Cookie", ""))
            if not cookie or cookie[1] != request.headers.get("X-XSRF-TOKEN"):
                raise Refused(403)
        login = base64.b64encode(f"{self.user}:{self.password}".encode()).decode()
        if request.headers.get("Authorization") != f"Basic {login}":
            raise Refused(401)

    def _route(self, request):
        if request.path.startswith("/file/") and request.method == "GET":
            return self._download(unquote(request.path.removeprefix("/file/")))
        if not (match := re.fullmatch(r"/data/(\w+)(?:/([^/]+))?", request.path)):
            raise Refused(404)
        kind, record_id = match.groups()
        if request.headers.get("Accept", "*/*") not in (MEDIA_TYPE, "*/*"):
            raise Refused(406)
        if kind not in ATTRIBUTES:
            raise Refused(404, f"Unknown collection {kind}")
        if record_id is not None and self.kind_of(record_id) != kind:
            raise Refused(404, f"Unknown identifier {record_id} for {kind}")
        record = self.tables.records.get(record_id)
        match request.method, record:
            case "GET", _:
                return self._get(request, kind, record)
            case "POST", None:
                created = self.add(kind, **self._fields(request, kind))
                return _answer(201, {"data": self._resource(self.tables.records[created])})
            case "PATCH", dict():
                return self._patch(request, kind, record)
            case "DELETE", dict():
                if "Content-Type" in request.headers:
                    raise Refused(400)
                if self.tables.is_referenced(record):
                    raise Refused(423, "update or delete violates foreign key constraint")
                self.tables.delete(record)
                return Response(204)
        raise Refused(405)

    def _get(self, request, kind, record):
        query = dict(request.query)
        known = r"include|sort|filter|fields\[\w+]|page\[(offset|limit|totals)]"
        if len(query) < len(request.query) or not all(re.fullmatch(known, key) for key in query):
            raise Refused(400, "Found undefined keys in request")
        sparse = {key[7:-1]: value.split(",") for key, value in query.items() if key.startswith("fields[")}
        for each, names in sparse.items():
            if each not in ATTRIBUTES or not set(names) <= {*ATTRIBUTES[each], *RELATIONSHIPS[each]}:
                raise Refused(400, f"Invalid value: {each} does not contain the fields: {names}")
        records = [record] if record else self._page(kind, query)
        data = [self._resource(each, sparse) for each in records]
        document = {"data": data[0] if record else data}
        if included := self._included(kind, records, query.get("include", "")):
            document["included"] = [self._resource(each, sparse) for each in included]
        return _answer(200, document)

    def _page(self, kind, query):
        limit, offset = int(query.get("page[limit]", 500)), int(query.get("page[offset]", 0))
        if not 1 <= limit <= 10_000:
            raise Refused(400, "Pagination limit must be between 1 and 10000")
        rows = self.tables.select(kind, rsql.parse(kind, query["filter"]) if "filter" in query else None)
        if "sort" not in query:
            rows = list(rows)
            random.Random(len(self.requests)).shuffle(rows)
        elif query["sort"] != "id":
            raise Refused(400, "The stand-in sorts only by id")
        return list(itertools.islice(rows, offset, offset + limit))

    def _included(self, kind, records, paths):
        included = {}
        for path in filter(None, paths.split(",")):
            at, found = kind, records
            for name in path.split("."):
                if (at := RELATIONSHIPS[at].get(name)) is None:
                    raise Refused(400, f"Invalid value: {path}")
                ids = {
                    i
                    for each in found
                    for i in (each.get(name) or () if name in TO_MANY else [each.get(name)])
                }
                found = [self.tables.records[each] for each in ids if each in self.tables.records]
                included |= {each["id"]: each for each in found}
        return list(included.values())

    def _resource(self, record, sparse=None):
        kind = self.kind_of(record["id"])
        link = f"{PUBLIC_URL}/data/{kind}/{record['id']}"

        def shown(names):
            return [name for name in names if not sparse or name in sparse.get(kind, ())]

        def linkage(name):
            target, value = RELATIONSHIPS[kind][name], record.get(name)
            if name in TO_MANY:
                return [{"type": target, "id": each} for each in sorted(value or (), key=int)]
            return value and {"type": target, "id": value}

        attributes = {
            name: record.get(name, [] if name in LISTS else None) for name in shown(ATTRIBUTES[kind])
        }
        relationships = {
            name: {"links": {"related": f"{link}/{name}"}, "data": linkage(name)}
            for name in shown(RELATIONSHIPS[kind])
        }
        members = {"attributes": attributes, "relationships": relationships, "links": {"self": link}}
        return {"type": kind, "id": record["id"], **{name: value for name, value in members.items() if value}}

    def _patch(self, request, kind, record):
        fields = self._fields(request, kind)
        if request.json()["data"].get("id") != record["id"]:
            raise Refused(400, "Id in request body does not match id in url")
        if "version" in record:
            version = fields.pop("version", None)
            changes = any(record.get(name) != value for name, value in fields.items())
            if changes if version is None else version < record["version"]:
                theirs = -1 if version is None else version + 1
                raise Refused(409, f"Optimistic lock check failed: {theirs}, {record['version'] + 1}")
        self.change(record["id"], **fields)
        return _answer(200, {"data": self._resource(record)})

    def _fields(self, request, kind):
        if request.headers.get("Content-Type") != MEDIA_TYPE:
            raise Refused(415)
        data = request.json()["data"]
        fields = dict(data.get("attributes") or {})
        for name, value in fields.items():
            if name not in ATTRIBUTES[kind]:
                raise Refused(404, f"Unknown attribute {name} in {kind}")
            if value is not None:
                check_form(name, value)
                check_column(name, value)
        for name, relationship in (data.get("relationships") or {}).items():
            linkage = (relationship or {}).get("data") or []
            targets = linkage if isinstance(linkage, list) else [linkage]
            for each in targets:
                if not self.kind_of(each["id"]) == each["type"] == RELATIONSHIPS[kind].get(name):
                    raise Refused(404, f"Unknown identifier {each['id']} for {each['type']}")
            ids = [each["id"] for each in targets]
            fields[name] = ids if name in TO_MANY else next(iter(ids), None)
        return fields

    def _download(self, key):
        if self.false_404s or key not in self.files:
            self.false_404s = max(self.false_404s - 1, 0)
            return Response(404)
        headers = [("Content-Type", mimetypes.guess_type(key)[0] or "application/octet-stream")]
        if isinstance(data := self.files[key], bytes):
            return Response(200, data, headers)
        return Response(200, data[1](), [*headers, ("Content-Length", str(data[0]))])

    def _announce(self, record):
        kind = self.kind_of(record["id"])
        if kind == "deposit" or (kind == "submission" and record.get("submitted")):
            body = json.dumps({kind: record["id"], "type": _MESSAGE_TYPES[kind]}, separators=(",", ":"))
            self._emit(kind, body.encode(), {"type": _MESSAGE_TYPES[kind]})


def _answer(status, document):
    return Response.of_json(status, document, media_type=MEDIA_TYPE)
