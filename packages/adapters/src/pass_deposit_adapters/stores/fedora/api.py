"""Fedora 4 behind PASS's filters: compact JSON-LD, merge-patch and incoming links."""

import json
import re
from collections.abc import Sequence
from typing import Any

from pass_deposit_domain.errors import ConflictError, NotFoundError, StoreError

from ...web import Reply, excerpt
from ..places import Place, path_below
from ..remote import Remote, document_of, refusal, unexpected
from ..wire import Fields, Record

_CONTAINERS = {
    "contributor": "contributors",
    "deposit": "deposits",
    "file": "files",
    "funder": "funders",
    "grant": "grants",
    "journal": "journals",
    "policy": "policies",
    "publication": "publications",
    "publisher": "publishers",
    "repository": "repositories",
    "repositoryCopy": "repositoryCopies",
    "submission": "submissions",
    "submissionEvent": "submissionEvents",
    "user": "users",
}
_LINKS = ("submission", "repository", "repositories", "repositoryCopy", "publication")
_USUAL_ROOT = ("fcrepo", "rest")
_FEDORA = "http://fedora.info/definitions/v4/repository#"
# Without this Prefer, a POST is answered 406 after it has been committed.
_REPRESENTATION = {
    "Accept": "application/ld+json",
    "Prefer": f'return=representation; omit="{_FEDORA}ServerManaged"',
}
_INCOMING = {
    "Accept": "application/ld+json",
    "Prefer": f'return=representation; include="{_FEDORA}InboundReferences"; omit="{_FEDORA}ServerManaged"',
}


class Api:
    """Kinds are spelt as in pass-core."""

    def __init__(self, remote: Remote, *, base: str, context: str) -> None:
        self.base = base
        self._remote = remote
        self._context = context
        root = Place.of(base)
        self._roots = [root.segments, _USUAL_ROOT] if root else [_USUAL_ROOT]

    def locate(self, uri: str, kind: str | None = None) -> str | None:
        """The URI under our base; None if it cannot name such a record.

        Fedora spells an id with the host that the writer used, so messages and the index may carry another
        than ours. Only the path is taken, and no other host is ever called.
        """
        place = Place.of(uri)
        if place is None or place.query or place.scheme not in ("http", "https"):
            return None
        for root in self._roots:
            path = place.segments[len(root) :]
            if place.segments[: len(root)] == root and len(path) > 1:
                elsewhere = kind and path[0] != _CONTAINERS[kind] and path[0] in _CONTAINERS.values()
                service = any(re.match(r"(?i)(fcr|tx)(:|%3a)", each) for each in path)
                return None if elsewhere or service else f"{self.base}/{'/'.join(path)}"
        return None

    def find(self, kind: str, uri: str) -> Record | None:
        url = self.locate(uri, kind)
        if url is None or (reply := self._get(url, _REPRESENTATION)) is None:
            return None
        document = document_of(reply)
        return self._record(reply, document) if type_name(kind) in _values(document.get("@type")) else None

    def get(self, kind: str, uri: str) -> Record:
        if (record := self.find(kind, uri)) is None:
            raise _not_found(kind, uri)
        return record

    def linking(self, kind: str, link: str, target: str) -> Sequence[str]:
        """What points at the target through `link` and may be of that kind. This view never lags."""
        url = self.locate(target, link)
        if url is None or (reply := self._get(url, _INCOMING)) is None:
            return []
        document = document_of(reply)
        nodes = document.get("@graph", [document])
        if not isinstance(nodes, list) or not all(isinstance(each, dict) and "@id" in each for each in nodes):
            raise unexpected(reply)
        found = {self.locate(str(each["@id"]), kind) for each in nodes if link in each}
        return sorted(each for each in found if each and each != url)

    def create(self, kind: str, fields: Fields) -> Record:
        given = {name: value for name, value in fields.items() if value not in (None, [])}
        reply = self._remote.once(
            "POST",
            f"{self.base}/{_CONTAINERS[kind]}",
            step=f"creating a {kind} in Fedora",
            headers={**_REPRESENTATION, "Content-Type": "application/ld+json; charset=utf-8"},
            content=self._body(kind, "", given),
        )
        if reply.status != 201:
            raise _refusal(reply)
        return self._record(reply, document_of(reply))

    def update(self, kind: str, uri: str, fields: Fields, version: str | None = None) -> str:
        """Returns the new version. With no version given, the write is unconditional."""
        if (url := self.locate(uri, kind)) is None:
            raise _not_found(kind, uri)
        stale = ConflictError(f"{kind} {url} changed in Fedora since it was read")
        if not fields:
            # Even a PATCH that alters nothing would move the ETag and send a message.
            current = self.get(kind, url).version
            if version not in (None, current):
                raise stale
            return current
        if version is not None and not re.fullmatch(r"[!#-~]+", version):
            raise stale
        headers = {
            "Accept": "application/ld+json",
            "Content-Type": "application/merge-patch+json; charset=utf-8",
        }
        reply = self._remote.once(
            "PATCH",
            url,
            step=f"writing {url}",
            headers=headers if version is None else {**headers, "If-Match": f'"{version}"'},
            content=self._body(kind, url, fields),
        )
        if reply.status == 412:
            raise stale
        if reply.status in (404, 410):
            self.get(kind, url)
        if reply.status != 204:
            raise _refusal(reply)
        return _version(reply)

    def delete(self, kind: str, uri: str) -> None:
        # Fedora deletes whatever the URI names, with all that lies under it, so its type is read first.
        if record := self.find(kind, uri):
            reply = self._remote.once("DELETE", record.id, step=f"deleting {record.id}")
            if reply.status not in (204, 410):
                raise _refusal(reply)

    def ping(self) -> None:
        reply = self._remote.read("GET", f"{self.base}/", step="reaching Fedora", headers=_REPRESENTATION)
        if reply.status != 200:
            raise _refusal(reply)

    def close(self) -> None:
        self._remote.close()

    def _get(self, url: str, headers: dict[str, str]) -> Reply | None:
        reply = self._remote.read("GET", url, step=f"reading {url}", headers=headers)
        if reply.status == 404:
            # Tomcat answers 404 to everything until Fedora has started.
            self.ping()
            reply = self._remote.read("GET", url, step=reply.step, headers=headers)
        if reply.status in (404, 410) or "ldp#NonRDFSource" in reply.headers.get("Link", ""):
            return None
        if reply.status != 200:
            raise _refusal(reply)
        return reply

    def _record(self, reply: Reply, document: dict[str, Any]) -> Record:
        own = str(document.get("@id"))
        if not (path := path_below(own, self.base)):
            # Our links would be kept as mere text, so a Deposit would not be found again, and be made twice.
            raise StoreError(
                f"{reply.step}: Fedora calls the record {excerpt(own, 200)}; "
                "set PASS_FEDORA_BASEURL to the address by which Fedora knows itself"
            )
        fields = {}
        for name, value in document.items():
            values = _values(value)
            # Arrays are RDF sets, which come in any order.
            fields[name] = sorted(
                {self.locate(each) or each for each in values} if name in _LINKS else values
            )
        return Record(f"{self.base}/{'/'.join(path)}", _version(reply), fields)

    def _body(self, kind: str, url: str, fields: Fields) -> bytes:
        # Fedora records a link as incoming only if it lies under the base that this request uses.
        links = {
            name: self.locate(value) or value for name, value in fields.items() if name in _LINKS and value
        }
        return json.dumps(
            {"@context": self._context, "@id": url, "@type": type_name(kind), **fields, **links}
        ).encode()


def type_name(kind: str) -> str:
    return kind[0].upper() + kind[1:]


def _values(value: object) -> list[str]:
    values = value if isinstance(value, list) else [value]
    plain = (each.get("@value", each.get("@id")) if isinstance(each, dict) else each for each in values)
    return [str(each) for each in plain if isinstance(each, str | int | float)]


def _version(reply: Reply) -> str:
    """The ETag is served weak and compared strong."""
    version: str = reply.headers.get("ETag", "").removeprefix("W/").strip('"')
    if not version:
        raise StoreError(f"{reply.step}: the answer has no ETag, without which no write is safe")
    return version


def _not_found(kind: str, uri: str) -> NotFoundError:
    return NotFoundError(f'Fedora has no {kind} "{excerpt(uri, 300)}"')


def _refusal(reply: Reply) -> StoreError:
    if reply.status in (401, 403):
        return refusal(reply, "check PASS_FEDORA_USER and PASS_FEDORA_PASSWORD")
    if reply.status == 404 or reply.status < 400:
        return refusal(reply, "check PASS_FEDORA_BASEURL, or FCREPO_HOST and FCREPO_PORT")
    plain = reply.headers.get("Content-Type", "").startswith("text/plain")
    return refusal(reply, reply.body[:300].decode(errors="replace") if plain else None)
