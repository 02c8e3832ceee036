"""One package as an InvenioRDM draft."""

import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import structlog

from pass_deposit_domain.errors import DepositError, PassingError, PermanentError
from pass_deposit_domain.model import DepositStatus, Receipt
from pass_deposit_domain.ports import Attempt, LoosePackage

from ...packaging.invenio import JOURNAL_FIELD
from ...web import Reply, excerpt
from ..drafting.custody import Draft
from ..drafting.replies import at, json_or_none, list_at, text_at
from ..drafting.upload import Fingerprint, Upload
from .api import Api, document_of, in_words, problems, refusal

_PREFIX = "invenio:"
_ID = r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}"
_PLAIN_URL = re.compile(r"https?://[A-Za-z0-9._~:/\[\]-]{1,240}")


class InvenioDrafts:
    def __init__(self, api: Api, package: LoosePackage, attempt: Attempt) -> None:
        self._api, self._package, self._attempt = api, package, attempt
        self._created: Any = None

    def reads(self, token: str) -> bool:
        return re.fullmatch(_PREFIX + _ID, token) is not None

    def create(self) -> str:
        reply = self._call("POST", "/records", "creating the draft", self._package.record)
        if reply.status in (404, 405):
            # Nothing about the submission is at fault, and an operator can mend it.
            raise PassingError(str(refusal(reply, f"(is {self._api.url} InvenioRDM's REST API?)")))
        self._created = self._accepted(reply)
        record_id = at(self._created, "id")
        if not isinstance(record_id, str | int) or not self.reads(token := f"{_PREFIX}{record_id}"):
            raise PassingError(f"{reply.step}: the reply gives no id for it")
        return token

    def look(self, token: str) -> Receipt | Draft:
        if receipt := self._published(token):
            return receipt
        reply = self._call("GET", f"{_record(token)}/draft", "looking for the draft")
        if reply.status not in (404, 410) and at(document_of(reply), "is_published") is not True:
            return Draft.OPEN
        # It may have been published since the first question. A published record that is being edited has a draft.
        if receipt := self._published(token):
            return receipt
        if reply.ok or json_or_none(reply) is None:
            raise PassingError(f"{reply.step}: the server's answers do not say whether it is published")
        return Draft.GONE

    def fill(self, token: str) -> None:
        draft = f"{_record(token)}/draft"
        stored = {}
        if self._created is None:
            reply = self._call("PUT", draft, "updating the draft", self._package.record)
            if reply.status in (404, 405, 501):
                reply = self._call("GET", draft, "checking the draft")
            self._check(self._accepted(reply))
            stored = self._entries(draft)
        else:
            self._check(self._created)
        for name in stored.keys() - self._package.files.keys():
            self._remove(draft, name)
        sent = {name: self._send(draft, name, stored.get(name)) for name in self._package.files}

        stored = self._entries(draft)
        if stored.keys() != sent.keys():
            raise PassingError("checking the draft: it does not hold exactly the files that were sent")
        for name, fingerprint in sent.items():
            # Each file was compared when it was committed, so a listing without sizes will do.
            if at(stored[name], "status") != "completed" or at(stored[name], "size") is not None:
                fingerprint.require(_fingerprint(stored[name]), name)
        self._require_embargo(document_of(self._call("GET", draft, "checking the draft")))

    def commit(self, token: str) -> Reply:
        return self._call("POST", f"{_record(token)}/draft/actions/publish", "publishing the draft")

    def refusal(self, reply: Reply) -> DepositError:
        error, until = refusal(reply), text_at(self._package.record, "access", "embargo", "until")
        ended_meanwhile = until and until <= self._attempt.today.isoformat()
        return PassingError(str(error)) if reply.status == 400 and ended_meanwhile else error

    def discard(self, token: str) -> bool:
        return self._call("DELETE", f"{_record(token)}/draft", "removing the draft").status == 204

    def _call(self, method: str, path: str, step: str, json: Any = None) -> Reply:
        return self._api.call(method, path, step, self._attempt.check, json)

    def _published(self, token: str) -> Receipt | None:
        reply = self._call("GET", _record(token), "looking for the published record")
        if reply.status == 404:
            return None
        if reply.status == 410 and at(document := json_or_none(reply), "tombstone"):
            note = excerpt(text_at(document, "tombstone", "note"))
            message = f"The record was published, and the repository has since removed it. {note}"
            return Receipt(status=DepositStatus.REJECTED, message=message.strip())
        if reply.status == 410:
            return None
        record, record_id = document_of(reply), token.removeprefix(_PREFIX)
        if str(at(record, "id")) != record_id:
            raise PassingError(f"{reply.step}: the reply is not that record")
        url = text_at(record, "links", "self_html")
        if not _PLAIN_URL.fullmatch(url):
            url = self._api.url.removesuffix("/api") + _record(token)
        return Receipt(status=DepositStatus.ACCEPTED, url=url, external_ids=(url,))

    def _accepted(self, reply: Reply) -> Any:
        if reply.ok:
            return reply.json()
        # For an id that is not in its vocabulary, the server names the value but not the field.
        said = text_at(json_or_none(reply), "message")
        fields = [path for path, value in _ids(self._package.record) if said == f"Invalid value {value}."]
        raise refusal(reply, f"(in {fields[0]})" if fields else "")

    def _check(self, draft: object) -> None:
        """The server saves a faulty draft without the faulty values, and lists them in its 200 or 201."""
        faults = []
        for field, message in problems(draft):
            if field == f"custom_fields.{JOURNAL_FIELD}":
                structlog.get_logger().info("the journal is left out of the record", reason=excerpt(message))
            elif field not in ("files", "files.enabled"):
                faults.append((field, message))
        if faults:
            raise PermanentError(f"the repository does not accept the record: {excerpt(in_words(faults))}")
        self._require_embargo(draft)

    def _require_embargo(self, draft: object) -> None:
        end = self._package.submission.metadata.embargoed_until(self._attempt.today)
        access = at(draft, "access")
        kept = at(access, "files"), at(access, "embargo", "active"), at(access, "embargo", "until")
        if end and kept != ("restricted", True, end.isoformat()):
            raise PermanentError(
                f"the repository did not record the embargo until {end} in the draft's access settings, "
                "so nothing was published"
            )

    def _entries(self, draft: str) -> dict[str, Any]:
        listing = document_of(self._call("GET", f"{draft}/files", "listing the draft's files"))
        return {text_at(entry, "key"): entry for entry in list_at(listing, "entries")}

    def _send(self, draft: str, name: str, stored: object) -> Fingerprint:
        upload, step = Upload(self._package, name, self._attempt.check), f"uploading {name}"
        if at(stored, "status") == "completed" and upload.is_stored_as(_fingerprint(stored)):
            return upload.sent
        if stored is not None:
            self._remove(draft, name)
        path = _file(draft, name)
        started = self._call("POST", f"{draft}/files", step, [{"key": name}])
        if started.status == 400 and name in self._entries(draft):
            raise PassingError(f"{step}: a late request of an earlier attempt has taken that name")
        _stored(started)
        _stored(self._api.upload(f"{path}/content", step, self._attempt.check, upload))
        upload.sent.require(_fingerprint(_stored(self._call("POST", f"{path}/commit", step))), name)
        return upload.sent

    def _remove(self, draft: str, name: str) -> None:
        reply = self._call("DELETE", _file(draft, name), f"removing an incomplete copy of {excerpt(name)}")
        if not reply.ok and reply.status != 404:
            raise refusal(reply)


def _record(token: str) -> str:
    return f"/records/{token.removeprefix(_PREFIX)}"


def _file(draft: str, name: str) -> str:
    return f"{draft}/files/{quote(name, safe='', errors='replace')}"


def _stored(reply: Reply) -> Any:
    """A failure of the server's storage comes in a 200."""
    document = document_of(reply)
    if words := in_words(problems(document)):
        raise PassingError(f"{reply.step}: the server could not store it: {excerpt(words)}")
    return document


def _fingerprint(entry: object) -> Fingerprint:
    algorithm, _, value = text_at(entry, "checksum").lower().partition(":")
    size = at(entry, "size") if at(entry, "status") == "completed" else None
    return Fingerprint(size, value if algorithm == "md5" else None)


def _ids(value: object, path: str = "") -> Iterator[tuple[str, object]]:
    members = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    for key, member in members:
        yield from [(path, member)] if key == "id" else _ids(member, f"{path}.{key}".lstrip("."))
