"""Where an item stands. DSpace has no one field that says so."""

import re
from dataclasses import dataclass
from typing import Any

from pass_deposit_domain.errors import PassingError
from pass_deposit_domain.model import DepositStatus, Receipt

from ...web import Reply, excerpt
from ..drafting.pace import Check
from ..drafting.replies import at, json_or_none, list_at, text_at
from .form import UUID
from .session import Session, document_of

_PREFIX = "dspace-item:"
_STEP = "asking how the item stands"
_CLOSED = (401, 403)


@dataclass(frozen=True, slots=True)
class InWorkspace:
    workspace_id: str
    sent_back: Receipt
    """What it means, if the item has been in the workflow."""


@dataclass(frozen=True, slots=True)
class States:
    session: Session
    website: str

    def ask(self, ref: str) -> Receipt | None:
        if not (match := re.fullmatch(f"{_PREFIX}({UUID})", ref)):
            return None
        found = self.of(match[1], lambda: None)
        if found is None:
            return _unclear(match[1], f"DSpace no longer has the item {match[1]}; it was probably deleted")
        return found.sent_back if isinstance(found, InWorkspace) else found

    def of(self, uuid: str, check: Check) -> Receipt | InWorkspace | None:
        """None if there is no such item."""
        item = self._item(uuid, check)
        if item.body and _is_own(item, 404):
            return None
        if settled := self._settled(uuid, item):
            return settled
        if workspace := self._search("submission/workspaceitems", uuid, check):
            return InWorkspace(str(at(workspace, "id")), _sent_back(uuid, json_or_none(item)))
        if self._search("workflow/workflowitems", uuid, check):
            return Receipt(status=DepositStatus.SUBMITTED, ref=_PREFIX + uuid)
        # A reviewer may have decided between two of these questions.
        if workspace := self._search("submission/workspaceitems", uuid, check):
            return InWorkspace(str(at(workspace, "id")), _sent_back(uuid, json_or_none(item)))
        # The searches were answered, so DSpace is up and the login holds.
        item = self._item(uuid, check)
        if _is_own(item, 404):
            return None
        if _is_own(item, *_CLOSED):
            # An embargo closes an archived item even to its submitter, while a withdrawn one is shown to all.
            return self._archived(uuid)
        unknown = f"the item {uuid} is neither archived, withdrawn, under review nor in a workspace"
        return self._settled(uuid, item) or _unclear(uuid, unknown)

    def _item(self, uuid: str, check: Check) -> Reply:
        return self.session.call("GET", f"/core/items/{uuid}", _STEP, check)

    def _settled(self, uuid: str, reply: Reply) -> Receipt | None:
        if _is_own(reply, 404, *_CLOSED):
            return None
        item = _found(reply)
        if at(item, "withdrawn") is True:
            message = "The repository has withdrawn the item."
            return Receipt(status=DepositStatus.REJECTED, ref=_PREFIX + uuid, message=message)
        return self._archived(uuid) if at(item, "inArchive") is True else None

    def _search(self, kind: str, uuid: str, check: Check) -> Any:
        reply = self.session.call("GET", f"/{kind}/search/item?uuid={uuid}", _STEP, check)
        return None if reply.status == 204 else _found(reply)

    def _archived(self, uuid: str) -> Receipt:
        url = f"{self.website}/items/{uuid}"
        return Receipt(status=DepositStatus.ACCEPTED, url=url, external_ids=(url,))


def _is_own(reply: Reply, *statuses: int) -> bool:
    """Not the error page of a proxy or a firewall in front of DSpace."""
    return reply.status in statuses and (not reply.body or isinstance(json_or_none(reply), dict))


def _found(reply: Reply) -> Any:
    document = document_of(reply)
    if at(document, "id") is None and at(document, "uuid") is None:
        raise PassingError(f"{reply.step}: the reply names no item")
    return document


def _sent_back(uuid: str, item: object) -> Receipt:
    notes = [text_at(each, "value") for each in list_at(item, "metadata", "dc.description.provenance")]
    reason = next((excerpt(note) for note in reversed(notes) if "Rejected by" in note), "")
    message = f"The repository's reviewers sent the item back. {reason}".strip()
    return Receipt(status=DepositStatus.REJECTED, ref=_PREFIX + uuid, message=message)


def _unclear(uuid: str, message: str) -> Receipt:
    return Receipt(status=DepositStatus.SUBMITTED, ref=_PREFIX + uuid, message=message, needs_attention=True)
