"""A stand-in for InvenioRDM's REST API, with the answers that release 14 gives."""

import re
import secrets
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime

from tests.servers.http import Response
from tests.servers.invenio_rules import NO_FILES, fault, record_faults, unknown_id
from tests.servers.routed import Blob, LargeBody, RefusalError, RoutedStandIn

_RECORD = r"/records/([^/]+)"
_FILE = _RECORD + r"/draft/files/([^/]+)"


@dataclass
class File:
    blob: Blob | None = None
    completed: bool = False


@dataclass
class Record:
    id: str
    body: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)
    published: bool = False
    editing: bool = False
    tombstone: str | None = None

    @property
    def title(self):
        return self.body.get("metadata", {}).get("title")


class InvenioServer(RoutedStandIn):
    """`rate_limit` is requests a minute by `now`. `journal` enables that custom field; `dois`, registration."""

    root = "/api"
    routes = (
        ("GET", "/user/records", "_search"),
        ("POST", "/records", "_create"),
        ("GET", _RECORD, "_read"),
        ("GET", _RECORD + "/files/([^/]+)/content", "_download"),
        ("GET", _RECORD + "/draft", "_read_draft"),
        ("PUT", _RECORD + "/draft", "_update"),
        ("DELETE", _RECORD + "/draft", "_delete"),
        ("POST", _RECORD + "/draft/actions/publish", "_publish"),
        ("GET", _RECORD + "/draft/files", "_list_files"),
        ("POST", _RECORD + "/draft/files", "_start_file"),
        ("PUT", _FILE + "/content", "_upload"),
        ("POST", _FILE + "/commit", "_commit_file"),
        ("DELETE", _FILE, "_delete_file"),
    )

    def __init__(self, *, journal=False, dois=False, rate_limit=None, max_files=100, now=time.time):
        super().__init__()
        self.token = secrets.token_hex(20)
        self.journal, self.dois, self.max_files = journal, dois, max_files
        self.rate_limit, self.now = rate_limit, now
        self.records = {}
        self.limited = 0
        self._window_ends, self._used = 0, 0

    def binding(self):
        return {
            "protocol": "invenioRdm",
            "api-url": self.api_url,
            "token": self.token,
            "publish-pause-ms": 10,
        }

    def entry(self):
        """For repositories.json."""
        assembler = {"specification": "invenioRdm", "beanName": "invenioRdmAssembler"}
        return {"assembler": assembler, "transport-config": {"protocol-binding": self.binding()}}

    def environment(self):
        """For an entry that has only `"protocol": "invenioRdm"`."""
        return {"INVENIORDM_API_BASE_URL": self.api_url, "INVENIORDM_API_TOKEN": self.token}

    @property
    def published(self):
        return [record for record in self.records.values() if record.published]

    @property
    def drafts(self):
        return [record for record in self.records.values() if not record.published]

    def handle(self, request):
        now, limit = self.now(), self.rate_limit or 10**9
        if now >= self._window_ends:
            self._window_ends, self._used = int(now) + 60, 0
        self._used += 1
        self.limited += self._used > limit
        response = _error(429, f"{limit} per 1 minute") if self._used > limit else self.route(request)
        response.headers += [
            ("X-RateLimit-Limit", str(limit)),
            ("X-RateLimit-Remaining", str(max(0, limit - self._used))),
            ("X-RateLimit-Reset", str(self._window_ends)),
            ("Retry-After", str(self._window_ends - int(now))),
        ]
        return response

    def _require_login(self, request):
        if request.headers.get("Authorization") != f"Bearer {self.token}":
            raise RefusalError(_error(403, "Permission denied."))

    def _draft(self, request, id):
        record = self.records.get(id)
        if record is None or (record.published and not record.editing):
            raise RefusalError(_error(404, "The persistent identifier does not exist."))
        self._require_login(request)
        return record

    def _published(self, id):
        record = self.records.get(id)
        if record is None or not record.published:
            raise RefusalError(_error(404, "The persistent identifier is not registered."))
        if record.tombstone:
            raise RefusalError(_error(410, "Record deleted", tombstone={"note": record.tombstone}))
        return record

    def _file(self, request, id, key):
        if key not in (files := self._draft(request, id).files):
            raise RefusalError(_error(404, f"Record '{id}' has no file '{key}'."))
        return files[key]

    def _show(self, status, record, errors=()):
        links = {"self_html": f"{self.url}/{'records' if record.published else 'uploads'}/{record.id}"}
        document = {**record.body, "id": record.id, "is_published": record.published, "links": links}
        return Response.of_json(status, document | ({"errors": errors} if errors else {}))

    def _save(self, record, body):
        """Faults do not stop a draft from being saved."""
        if value := unknown_id(body):
            raise RefusalError(_error(400, f"Invalid value {value}."))
        known = ["journal:journal"] if self.journal else []
        custom = body.get("custom_fields", {})
        record.body = {
            "metadata": body.get("metadata", {}),
            "access": body.get("access", {"record": "public", "files": "public"}),
            "custom_fields": {key: value for key, value in custom.items() if key in known},
        }
        unknown = [fault(f"custom_fields.{key}", "Unknown field.") for key in custom if key not in known]
        return record_faults(record.body, self._today()) + unknown

    def _today(self):
        return datetime.fromtimestamp(self.now(), UTC).date()

    def _search(self, request):
        self._require_login(request)
        hits = [{"id": id, "is_published": each.published} for id, each in self.records.items()]
        size = int(dict(request.query).get("size", 25))
        return Response.of_json(200, {"hits": {"hits": hits[:size], "total": len(hits)}})

    def _create(self, request):
        self._require_login(request)
        record = Record(f"{secrets.token_hex(3)[:5]}-{secrets.token_hex(3)[:5]}")
        errors = self._save(record, request.json())
        self.records[record.id] = record
        return self._show(201, record, errors)

    def _read(self, _, id):
        return self._show(200, self._published(id))

    def _download(self, request, id, key):
        record = self._published(id)
        if record.body["access"]["files"] != "public":
            self._require_login(request)
        return Response(200, record.files[key].blob.data)

    def _read_draft(self, request, id):
        return self._show(200, self._draft(request, id))

    def _update(self, request, id):
        record = self._draft(request, id)
        return self._show(
            200, record, self._save(record, request.json()) + ([] if record.files else [NO_FILES])
        )

    def _delete(self, request, id):
        record = self._draft(request, id)
        record.editing = False
        if not record.published:
            del self.records[id]
        return Response(204)

    def _publish(self, request, id):
        record = self._draft(request, id)
        errors = record_faults(record.body, self._today()) + ([] if record.files else [NO_FILES])
        if not all(file.completed for file in record.files.values()):
            errors.append(fault("files", "One or more files have not completed their transfer, please wait."))
        if self.dois and not record.body["metadata"].get("publisher"):
            errors.append(
                fault("metadata.publisher", "Missing publisher field required for DOI registration.")
            )
        if errors:
            return _error(400, "A validation error occurred.", errors=errors)
        record.published, record.editing = True, False
        return self._show(202, record)

    def _list_files(self, request, id, status=200):
        entries = [_entry(key, file) for key, file in self._draft(request, id).files.items()]
        return Response.of_json(status, {"enabled": True, "entries": entries})

    def _start_file(self, request, id):
        files = self._draft(request, id).files
        for key in (each["key"] for each in request.json()):
            if key in files:
                return _error(400, f"File with key {key} already exists.")
            if len(files) >= self.max_files:
                return _error(
                    400, "Uploading selected files will result in exceeding the max amount per record."
                )
            if len(key) > 255 or re.search("[\x00/]", key):
                return _error(500, "The server encountered an internal error.")
            files[key] = File()
        return self._list_files(request, id, 201)

    def _upload(self, request, id, key):
        file = self._file(request, id, key)
        if file.completed:
            return _error(403, "Permission denied.")
        if "Content-Length" not in request.headers:
            return _error(400, "The browser (or proxy) sent a request that this server could not understand.")
        file.blob = request.body.blob if isinstance(request.body, LargeBody) else Blob.of(request.body)
        return Response.of_json(200, _entry(key, file))

    def _commit_file(self, request, id, key):
        file = self._file(request, id, key)
        if file.blob is None:
            return _error(500, "The server encountered an internal error.")
        file.completed = True
        return Response.of_json(200, _entry(key, file))

    def _delete_file(self, request, id, key):
        self._file(request, id, key)
        del self.records[id].files[key]
        return Response(204)


def _entry(key, file):
    if not file.completed:
        return {"key": key, "status": "pending"}
    return {"key": key, "status": "completed", "size": file.blob.size, "checksum": f"md5:{file.blob.md5}"}


def _error(status, message, **members):
    return Response.of_json(status, {"status": status, "message": message, **members})
