"""What PASS's messages say: pass-core's short notes, and Fedora's events."""

import json
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

from pass_deposit_domain.errors import MalformedError

MAX_MESSAGE_BYTES = 256 * 1024
MAX_ID_LENGTH = 2048

_PASS = "http://oapass.org/ns/pass#"
_EVENT = "http://fedora.info/definitions/v4/event#"
_CHANGES = frozenset({f"{_EVENT}ResourceCreation", f"{_EVENT}ResourceModification"})
_SOFTWARE_AGENT = "http://www.w3.org/ns/prov#SoftwareAgent"


class Subject(StrEnum):
    SUBMISSION = "submission"
    DEPOSIT = "deposit"


def compose(subject: Subject, identifier: str) -> tuple[bytes, dict[str, str]]:
    """The body and headers that pass-core sends when this record changes."""
    kind = "SubmissionReady" if subject is Subject.SUBMISSION else "DepositStatus"
    body = json.dumps({subject.value: identifier, "type": kind}, separators=(",", ":"))
    return body.encode(), {"type": kind}


def check_size(body: bytes, headers: Mapping[str, str]) -> None:
    if len(body) + sum(len(name) + len(value) for name, value in headers.items()) > MAX_MESSAGE_BYTES:
        raise MalformedError(f"the message is over {MAX_MESSAGE_BYTES} bytes")


def record_id(subject: Subject, body: bytes, headers: Mapping[str, str], *, own_agent: str) -> str | None:
    """The record to look at, or None for a Fedora event that is not for us; else `MalformedError`."""
    check_size(body, headers)
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        raise MalformedError("the message is not JSON") from None
    if not isinstance(document, dict):
        raise MalformedError("the message is not a JSON object")
    if subject in document:
        return _checked(document[subject], subject)
    if "id" in document:
        return _changed_resource(subject, document, headers, own_agent)
    for other in (*Subject, "submission-event"):
        if other in document:
            raise MalformedError(
                f"a {other} message is on the {subject} queue; check the names of the queues"
            )
    raise MalformedError(f'the message has neither "{subject}", as from pass-core, nor "id", as from Fedora')


def _changed_resource(
    subject: Subject, document: dict[str, Any], headers: Mapping[str, str], own_agent: str
) -> str | None:
    activity = document.get("wasGeneratedBy")
    resource_types = _header_tokens(headers, "resourceType") or _types_of(document)
    event_types = _header_tokens(headers, "eventType") or _types_of(activity)
    if not event_types:
        raise MalformedError("the message does not say what happened to the resource")
    # Whole tokens are compared: the broker's own selectors let #SubmissionEvent pass for #Submission.
    if _PASS + subject.title() not in resource_types or not event_types & _CHANGES:
        return None
    if subject is Subject.SUBMISSION and _software_agent(document) == own_agent:
        return None
    return _checked(document["id"], "id")


def _header_tokens(headers: Mapping[str, str], name: str) -> set[str]:
    twin = f"orgFcrepoJms{name[0].upper()}{name[1:]}"
    value = headers.get(f"org.fcrepo.jms.{name}") or headers.get(twin, "")
    return {token.strip() for token in value.split(",")} - {""}


def _types_of(node: object) -> set[str]:
    types = _as_list(node.get("type")) if isinstance(node, dict) else []
    return {each for each in types if isinstance(each, str)}


def _software_agent(document: dict[str, Any]) -> object:
    agents = _as_list(document.get("wasAttributedTo"))
    return next((each.get("name") for each in agents if _SOFTWARE_AGENT in _types_of(each)), None)


def _as_list(value: object) -> list[Any]:
    """Compact JSON-LD writes a list of one as the value alone."""
    return value if isinstance(value, list) else [value]


def _checked(value: object, key: str) -> str:
    text = str(value) if type(value) is int else value
    if not isinstance(text, str) or not text.strip() or len(text) > MAX_ID_LENGTH or not text.isprintable():
        raise MalformedError(f'"{key}" is not an id: printable text of 1 to {MAX_ID_LENGTH} characters')
    return text
