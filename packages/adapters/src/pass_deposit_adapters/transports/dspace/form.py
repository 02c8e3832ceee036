"""A collection, its submission form, and where in that form each change of a patch belongs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from pass_deposit_domain.errors import PermanentError

from ..drafting.pace import Check
from ..drafting.replies import at, list_at, text_at
from .session import Session, document_of, refusal

UUID = r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
EMBARGO = "accessConditions"
LICENSE = "granted"
_STEP_TYPES = {EMBARGO: "accessCondition", LICENSE: "license"}
_CHECK_HANDLE = "check the collection's handle"
_READING = "reading the collection's submission form"


@dataclass(frozen=True, slots=True)
class Form:
    fields: Mapping[str, frozenset[str]] | None
    """By section, the members that a patch may set. None if the server does not show its configuration."""

    def places(self, section: str, members: Sequence[str]) -> list[str]:
        """Each `section/member` that may work, best first."""
        if self.fields is None:
            return [f"{section}/{member}" for member in members]
        fields = self.fields
        sections = sorted(fields, key=lambda each: each != section)
        return [f"{each}/{member}" for member in members for each in sections if member in fields[each]]


def find_collection(session: Session, handle: str, check: Check) -> str:
    """Its UUID. Discovery would answer from an index, and with items that merely mention the handle."""
    if re.fullmatch(UUID, handle):
        return handle
    step = f"finding the collection {handle}"
    reply = session.call("GET", f"/pid/find?id={quote(handle, safe='/')}", step, check, follow=False)
    # The redirect may name a host that only DSpace knows, so it is read and not followed.
    found = re.search(rf"/core/(\w+)/({UUID})", reply.headers.get("Location", ""))
    if found is None:
        if reply.status == 404 and not reply.body:
            raise reply.error(_CHECK_HANDLE)
        raise refusal(reply, _CHECK_HANDLE if reply.status in (404, 501) else "")
    if found[1] != "collections":
        raise PermanentError(f"{step}: that handle is not a collection's, but among the {found[1][:40]}")
    return found[2]


def read_form(session: Session, collection: str, check: Check) -> Form:
    def read(path: str) -> Any:
        reply = session.call("GET", f"/config/{path}", _READING, check)
        return None if reply.status in (204, 400, 403, 404, 405, 501) else document_of(reply)

    name = text_at(read(f"submissiondefinitions/search/findByCollection?uuid={collection}"), "id")
    listing = name and read(f"submissiondefinitions/{_segment(name)}/sections?size=100")
    fields = {}
    for step in list_at(listing, "_embedded", "submissionsections"):
        section, kind = text_at(step, "id"), at(step, "sectionType")
        members = {member for member, wanted in _STEP_TYPES.items() if kind == wanted}
        if kind == "submission-form":
            rows = list_at(read(f"submissionforms/{_segment(section)}"), "rows")
            if not rows:
                return Form(None)
            inputs = [each for row in rows for each in list_at(row, "fields")]
            members = {
                text_at(one, "metadata") for each in inputs for one in list_at(each, "selectableMetadata")
            }
        fields[section] = frozenset(members)
    return Form(fields or None)


def _segment(name: str) -> str:
    return quote(name, safe="", errors="replace")
