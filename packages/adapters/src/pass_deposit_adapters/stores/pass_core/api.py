"""pass-core's dialect of JSON:API."""

import html
import json
import re
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from pass_deposit_domain.errors import ConflictError, NotFoundError, StoreError

from ...web import Reply, excerpt
from ..remote import Remote, TooLargeError, document_of, refusal, unexpected
from ..wire import Fields, Record
from .rsql import compare

PAGE_ROWS = 500
_MEDIA_TYPE = "application/vnd.api+json"
_LINKS = ("submission", "repository", "repositoryCopy", "publication")
"""The relationships that we write. Each is named as the type that it points to."""


@dataclass(frozen=True, slots=True)
class Row:
    record: Record
    included: Mapping[tuple[str, str], Record]

    def linked(self, kind: str, record_id: str) -> Record | None:
        return self.included.get((kind, record_id))


class LockedError(StoreError):
    """pass-core's answer to any database failure, a foreign key's among them."""


def is_id(text: str) -> bool:
    return re.fullmatch(r"0|[1-9][0-9]{0,18}", text) is not None and int(text) < 2**63


class Api:
    def __init__(self, base: str, credentials: Mapping[str, str], *, timeout: float, user_agent: str) -> None:
        self.base = base
        # pass-core asks only that cookie and header agree, and would hand out a cookie of its own otherwise.
        token = secrets.token_hex(16)
        headers = {
            "Accept": _MEDIA_TYPE,
            "Cookie": f"XSRF-TOKEN={token}",
            "X-XSRF-TOKEN": token,
            **credentials,
        }
        self._remote = Remote(timeout=timeout, user_agent=user_agent, headers=headers)

    def get(self, kind: str, record_id: str, query: Mapping[str, str] | None = None) -> Row:
        step = f"reading {kind} {excerpt(record_id, 80)} from pass-core"
        reply = self._remote.read("GET", _with_query(self._url(kind, record_id), query), step=step)
        if _is_missing(reply):
            raise NotFoundError(f"pass-core has no {kind} {record_id}")
        return _rows(reply, many=False)[0]

    def page(self, kind: str, tests: Sequence[str], rows: int, query: Mapping[str, str]) -> Sequence[Row]:
        params = {**query, "sort": "id", "page[limit]": str(rows)} | (
            {"filter": ";".join(tests)} if tests else {}
        )
        step = f"listing {kind} records in pass-core"
        return _rows(
            self._remote.read("GET", _with_query(f"{self.base}/data/{kind}", params), step=step), many=True
        )

    def each(
        self,
        kind: str,
        tests: Sequence[str],
        query: Mapping[str, str] | None = None,
        too_large: Callable[[str], Row | None] | None = None,
    ) -> Iterator[Row]:
        """Pages by id, so rows may enter and leave the result meanwhile.

        `too_large` is given the id of a record that fits in no reply, and may stand in for it.
        """
        rows, narrowed, last = PAGE_ROWS, list(tests), -1
        while True:
            try:
                page = self.page(kind, narrowed, rows, query or {})
            except TooLargeError:
                if rows > 1:
                    rows = max(rows // 8, 1)
                    continue
                if too_large is None:
                    raise
                page = self.page(kind, narrowed, 1, {f"fields[{kind}]": "version"})
                yield from filter(None, (too_large(row.record.id) for row in page))
            else:
                yield from page
            if len(page) < rows:
                return
            if int(page[-1].record.id) <= last:
                raise StoreError(f"listing {kind} records in pass-core: the server ignores the filter")
            last = int(page[-1].record.id)
            rows, narrowed = min(rows * 2, PAGE_ROWS), [*tests, compare("id", ">", str(last))]

    def create(self, kind: str, fields: Fields) -> Record:
        given = {name: value for name, value in fields.items() if value is not None}
        step = f"creating a {kind} in pass-core"
        return _rows(self._write("POST", f"{self.base}/data/{kind}", step, kind, given), many=False)[0].record

    def update(self, kind: str, record_id: str, fields: Fields, version: str | None = None) -> Record:
        stale = ConflictError(f"{kind} {record_id} changed in pass-core since it was read")
        if version is not None and not is_id(version):
            raise stale
        if not fields:
            # A PATCH that changes nothing would not test the version.
            record = self.get(kind, record_id).record
            if version not in (None, record.version):
                raise stale
            return record
        url, step = self._url(kind, record_id), f"writing {kind} {record_id} to pass-core"
        fields = fields if version is None else {**fields, "version": int(version)}
        reply = self._write("PATCH", url, step, kind, fields, id=record_id)
        if reply.status == 409:
            raise stale
        if _is_missing(reply):
            # It may be an attribute or a linked record that is missing; only a read can tell.
            self.get(kind, record_id)
        return _rows(reply, many=False)[0].record

    def delete(self, kind: str, record_id: str) -> None:
        if not is_id(record_id):
            return
        step = f"deleting {kind} {record_id} from pass-core"
        reply = self._remote.once("DELETE", self._url(kind, record_id), step=step)
        if not reply.ok and not _is_missing(reply):
            raise _refusal(reply)

    def close(self) -> None:
        self._remote.close()

    def _url(self, kind: str, record_id: str) -> str:
        if not is_id(record_id):
            raise NotFoundError(
                f'"{excerpt(record_id, 200)}" is not the id of a {kind} in pass-core: those are numbers'
            )
        return f"{self.base}/data/{kind}/{record_id}"

    def _write(self, method: str, url: str, step: str, kind: str, fields: Fields, **identity: str) -> Reply:
        attributes = {name: value for name, value in fields.items() if name not in _LINKS}
        relationships = {
            name: {"data": None if value is None else {"type": name, "id": value}}
            for name, value in fields.items()
            if name in _LINKS
        }
        data = {"type": kind, **identity, "attributes": attributes, "relationships": relationships}
        body = json.dumps({"data": data}).encode()
        return self._remote.once(method, url, step=step, content=body, headers={"Content-Type": _MEDIA_TYPE})


def _with_query(url: str, query: Mapping[str, str] | None) -> str:
    """Given `params`, httpx parses the URL twice, a character at a time."""
    return f"{url}?{urlencode(query)}" if query else url


def _rows(reply: Reply, *, many: bool) -> Sequence[Row]:
    if not reply.ok:
        raise _refusal(reply)
    document = document_of(reply)
    try:
        if isinstance(document["data"], list) != many:
            raise unexpected(reply)
        included = {(each["type"], each["id"]): _record(each) for each in document.get("included") or ()}
        return [Row(_record(each), included) for each in (document["data"] if many else [document["data"]])]
    except (KeyError, TypeError, AttributeError, ValueError):
        raise unexpected(reply) from None


def _record(resource: Any) -> Record:
    if not is_id(resource["id"]):
        raise ValueError
    fields = dict(resource.get("attributes") or {})
    for name, relationship in (resource.get("relationships") or {}).items():
        data = (relationship or {}).get("data")
        fields[name] = [each["id"] for each in data] if isinstance(data, list) else data and data["id"]
    return Record(resource["id"], str(fields.get("version") or 0), fields)


def _detail(reply: Reply) -> str | None:
    try:
        return html.unescape(str(json.loads(reply.body)["errors"][0]["detail"])[:4000])
    except (ValueError, LookupError, TypeError, RecursionError):
        return None


def _is_missing(reply: Reply) -> bool:
    """A 404 that is not pass-core's own comes from a proxy or a wrong URL, and says nothing of the record."""
    return reply.status == 404 and _detail(reply) is not None


def _refusal(reply: Reply) -> StoreError:
    detail = _detail(reply)
    if reply.status == 423:
        return LockedError(str(reply.error(detail)))
    if reply.status == 401:
        detail = "check PASS_CORE_USER and PASS_CORE_PASSWORD (PASS_CLIENT_* win over them)"
    elif detail is None and (reply.status == 404 or reply.status < 400):
        detail = "check that PASS_CORE_URL (or PASS_CLIENT_URL) is pass-core's own address, without /data"
    return refusal(reply, detail)
