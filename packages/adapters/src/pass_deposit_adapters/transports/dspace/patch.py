"""A patch fitted to the collection's form, and what the workspace item says afterwards."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import structlog

from pass_deposit_domain.errors import PermanentError

from ...web import Reply, excerpt
from ..drafting.replies import at, list_at, text_at
from .config import Config
from .form import EMBARGO, LICENSE, Form
from .session import document_of

REFUSED = (400, 422)
_MEANINGS = {
    "error.validation.required": "is required by the collection's form",
    "error.validation.regex": "does not have the shape that the collection's form asks for",
    "error.validation.filerequired": "needs a file",
    "error.validation.license.notgranted": "needs the licence to be granted",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    member: str
    value: Any
    places: Sequence[str]
    """Paths below /sections/, best first."""
    optional: bool


def item_changes(patch: object, form: Form, config: Config) -> list[Change]:
    """Refuses a field that the form has no place for."""
    changes = []
    for section, member, value in _operations(patch):
        if not member.startswith("files/"):
            places = form.places(section, [member, *config.substitute_fields.get(member, ())])
            # Whether the embargo holds and whether a licence is wanted are read from the item afterwards.
            optional = member in (EMBARGO, LICENSE, *config.optional_fields)
            changes.append(Change(member=member, value=value, places=places, optional=optional))
            if not places:
                _leave_out(changes.pop())
    return changes


def file_changes(patch: object, upload_section: str) -> list[Change]:
    return [
        Change(member=member, value=value, places=[f"{upload_section}/{member}"], optional=True)
        for _, member, value in _operations(patch)
        if member.startswith("files/")
    ]


def apply(changes: Sequence[Change], send: Callable[[list[dict[str, Any]]], Reply]) -> Any:
    """The workspace item after the last change that was taken, if any was.

    A refusal does not name the field, so it is followed by one request for each change.
    """
    if not changes:
        return None
    values: dict[str, Any] = {}
    for change in changes:
        values |= _joined(values, change.places[0], change.value)
    if (reply := send(_adds(values))).status not in REFUSED:
        return document_of(reply)
    item, values = None, {}
    for change in changes:
        for place in change.places:
            if (reply := send(_adds(joined := _joined(values, place, change.value)))).status not in REFUSED:
                item, values = document_of(reply), values | joined
                break
        else:
            _leave_out(change)
    return item


def require_valid(item: object, *, apart_from: str | None = None) -> None:
    """A patch that leaves the form incomplete is answered with 200, and the faults are listed in the item."""
    faults = [
        f"{path.removeprefix('/sections/')} {_MEANINGS.get(message, f'is refused ({message})')}"
        for path, message in errors_of(item)
        if path.split("/")[2:3] != [apart_from]
    ]
    if faults:
        raise PermanentError(
            f"DSpace does not accept the item: {excerpt('; '.join(faults))}. "
            'Mend the metadata, or give the entry\'s assembler a value under "constants" or "fields"'
        )


def errors_of(item: object) -> list[tuple[str, str]]:
    return [
        (str(path), text_at(error, "message"))
        for error in list_at(item, "errors")
        for path in list_at(error, "paths") or ["the item"]
    ]


def require_embargo(item: object, files: Iterable[object], end: date, taken: Iterable[Change]) -> None:
    """A file is governed by its own conditions, or by the item's if it has none.

    A step that is hidden from submitters takes a patch and shows nothing. Only then do the changes that were
    `taken` speak for the item.
    """
    sections = at(item, "sections")
    shown = [name for name in sections or () if at(sections, name, EMBARGO) is not None]
    of_item = [each for name in shown for each in list_at(sections, name, EMBARGO)]
    for change in () if shown else taken:
        if not any(at(sections, place.partition("/")[0]) is not None for place in change.places):
            of_item += change.value
    for file in files:
        conditions = list_at(file, EMBARGO) or of_item
        if not conditions or any(_opens_on(each) != end for each in conditions):
            raise PermanentError(
                f"DSpace did not record the embargo until {end} as an access condition of the item or its files, "
                "so nothing was submitted. The collection must offer an embargo of that length"
            )


def _opens_on(condition: object) -> date | None:
    """Some releases give the day as the server's midnight in UTC."""
    try:
        return (datetime.fromisoformat(text_at(condition, "startDate")) + timedelta(hours=12)).date()
    except (ValueError, OverflowError):
        return None


def _operations(patch: Any) -> Iterable[tuple[str, str, Any]]:
    for operation in patch:
        section, _, member = operation["path"].removeprefix("/sections/").partition("/")
        yield section, member, operation["value"]


def _joined(values: dict[str, Any], place: str, value: Any) -> dict[str, Any]:
    """An "add" replaces, so where two changes come to one field, the second carries the first's values too."""
    return {place: values[place] + value if place in values else value}


def _adds(values: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"op": "add", "path": f"/sections/{place}", "value": value} for place, value in values.items()]


def _leave_out(change: Change) -> None:
    if not change.optional:
        tried = f" at {' or '.join(change.places)}" if change.places else ""
        raise PermanentError(
            f"the collection's submission form does not take {change.member}{tried}. Add it to the form, "
            'map it under the assembler\'s "fields", or list it under "optional-fields" in the entry'
        )
    structlog.get_logger().info("left out, as the collection's form does not take it", field=change.member)
