"""One package as a DSpace workspace item."""

import re
from collections.abc import Sequence
from typing import Any

from pass_deposit_domain.errors import DepositError, PassingError, PermanentError
from pass_deposit_domain.model import Receipt
from pass_deposit_domain.ports import Attempt, LoosePackage

from ...web import Reply, excerpt
from ..drafting.custody import Draft
from ..drafting.replies import at, list_at, text_at
from ..drafting.upload import Fingerprint, Upload
from . import patch
from .config import Config
from .form import EMBARGO, UUID, find_collection, read_form
from .session import document_of, refusal
from .states import InWorkspace, States

_ITEMS = "/submission/workspaceitems"
_TOKEN = re.compile(rf"dspace:([0-9]{{1,18}}):({UUID})")


class Workspace:
    def __init__(self, config: Config, states: States, package: LoosePackage, attempt: Attempt) -> None:
        self._config, self._states, self._package, self._attempt = config, states, package, attempt
        self._session = states.session
        self._plan: tuple[str, list[patch.Change]] | None = None

    def reads(self, token: str) -> bool:
        return _TOKEN.fullmatch(token) is not None

    def create(self) -> str:
        """With no files: a create that carries them merges into the item any bibliography that it recognises."""
        path = f"{_ITEMS}?owningCollection={self._planned()[0]}&embed=item"
        reply = self._call("POST", path, "creating the workspace item", json={})
        item = document_of(reply, "(may the account submit to the collection?)")
        item = at(item, "_embedded", "workspaceitems", 0) or item
        workspace_id, uuid = at(item, "id"), text_at(item, "_embedded", "item", "uuid")
        if isinstance(workspace_id, int) and not uuid:
            uuid = text_at(
                document_of(self._call("GET", f"{_ITEMS}/{workspace_id}/item", reply.step)), "uuid"
            )
        if not self.reads(token := f"dspace:{workspace_id}:{uuid}"):
            raise PassingError(f"{reply.step}: the reply does not give the item's id and UUID")
        return token

    def look(self, token: str) -> Receipt | Draft:
        _, workspace_id, uuid = token.split(":")
        found = self._states.of(uuid, self._attempt.check)
        if isinstance(found, InWorkspace):
            # An item that reviewers send back gets a new workspace id.
            return Draft.OPEN if found.workspace_id == workspace_id else found.sent_back
        return found or Draft.GONE

    def fill(self, token: str) -> None:
        path = _path(token)
        item, embargo_taken = self._change(path, self._planned()[1])
        item = item or self._read(path)
        section = _upload_section(item)
        patch.require_valid(item, apart_from=section)
        sent = self._send_files(token, section, list_at(item, "sections", section, "files"))
        self._change(path, patch.file_changes(self._package.record, section))

        item = self._read(path)
        files = list_at(item, "sections", section, "files")
        if len(files) != len(sent):
            raise PassingError("checking the item: it does not hold exactly the files that were sent")
        for name, fingerprint, file in zip(self._package.files, sent, files, strict=True):
            fingerprint.require(_fingerprint(file), name)
        if end := self._package.submission.metadata.embargoed_until(self._attempt.today):
            patch.require_embargo(item, files, end, embargo_taken)
        patch.require_valid(item)

    def commit(self, token: str) -> Reply:
        uri = self._session.url + _path(token)
        step = "submitting the item"
        return self._call("POST", "/workflow/workflowitems", step, media_type="text/uri-list", content=uri)

    def refusal(self, reply: Reply) -> DepositError:
        return refusal(reply)

    def discard(self, token: str) -> bool:
        return self._call("DELETE", _path(token), "removing the workspace item").status == 204

    def _call(self, method: str, path: str, step: str, **arguments: Any) -> Reply:
        return self._session.call(method, path, step, self._attempt.check, **arguments)

    def _read(self, path: str) -> Any:
        return document_of(self._call("GET", path, "checking the item"))

    def _planned(self) -> tuple[str, list[patch.Change]]:
        """The collection, and the patch as its form takes it."""
        if self._plan is None:
            collection = find_collection(self._session, self._config.collection_handle, self._attempt.check)
            form = read_form(self._session, collection, self._attempt.check)
            self._plan = collection, patch.item_changes(self._package.record, form, self._config)
        return self._plan

    def _change(self, path: str, changes: Sequence[patch.Change]) -> tuple[Any, list[patch.Change]]:
        """The item afterwards, and the changes of its embargo unless all were refused.

        The embargo goes in a request of its own, since one that is too long is answered with a bare 500.
        """

        def apply(step: str, chosen: Sequence[patch.Change]) -> Any:
            return patch.apply(chosen, lambda operations: self._call("PATCH", path, step, json=operations))

        embargo = [each for each in changes if each.member.endswith(EMBARGO)]
        item = apply("filling in the form", [each for each in changes if not each.member.endswith(EMBARGO)])
        closed = apply("setting the embargo (a stock DSpace allows 36 months)", embargo)
        return (closed, embargo) if closed else (item, [])

    def _remove_files(self, token: str, section: str, positions: range) -> None:
        removals = [{"op": "remove", "path": f"/sections/{section}/files/{n}"} for n in reversed(positions)]
        reply = self._call("PATCH", _path(token), "removing an incomplete file", json=removals)
        if reply.status in patch.REFUSED and self.discard(token):
            self._attempt.save(None)
            raise PassingError(f"{refusal(reply)}. The item was removed, and the next attempt starts afresh")
        document_of(reply)

    def _send_files(self, token: str, section: str, stored: list[Any]) -> list[Fingerprint]:
        """A patch addresses files by position, and a name can be there twice. So the right ones are a prefix."""
        names, check = list(self._package.files), self._attempt.check
        sent: list[Fingerprint] = []
        for name, file in zip(names, stored, strict=False):
            upload = Upload(self._package, name, check)
            if not upload.is_stored_as(_fingerprint(file)):
                break
            sent.append(upload.sent)
        if wrong := range(len(sent), len(stored)):
            self._remove_files(token, section, wrong)
        for name in names[len(sent) :]:
            upload = Upload(self._package, name, check)
            reply = self._session.upload(_path(token), name, check, upload)
            item = document_of(reply, "(a stock DSpace takes 512 MB a file)" if reply.status == 413 else "")
            files = list_at(item, "sections", section, "files")
            if len(files) <= len(sent):
                said = [text for _, text in patch.errors_of(item) if not text.startswith("error.validation.")]
                raise PassingError(
                    f"{reply.step}: DSpace did not store it. {excerpt(' '.join(said))}".strip()
                )
            upload.sent.require(_fingerprint(files[-1]), name)
            sent.append(upload.sent)
        return sent


def _path(token: str) -> str:
    return f"{_ITEMS}/{token.split(':')[1]}"


def _upload_section(item: object) -> str:
    sections = at(item, "sections")
    if not isinstance(sections, dict):
        raise PassingError("checking the item: the reply is not a workspace item")
    for name in sections:
        if isinstance(at(sections, name, "files"), list):
            return str(name)
    raise PermanentError("the collection's submission form has no step for uploading files")


def _fingerprint(file: object) -> Fingerprint:
    is_md5 = text_at(file, "checkSum", "checkSumAlgorithm").upper() == "MD5"
    return Fingerprint(at(file, "sizeBytes"), text_at(file, "checkSum", "value").lower() if is_md5 else None)
