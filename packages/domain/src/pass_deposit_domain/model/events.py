"""What happened, for whoever listens. Status changes have a JSON form that other services can rely on."""

import json
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import Any

from ..errors import MalformedError
from .status import AggregateStatus, DepositStatus, SubmissionStatus


@dataclass(frozen=True, slots=True, kw_only=True)
class _Change:
    id: str
    """The same for every delivery of one change, so a reader can drop repeats."""
    at: datetime
    submission: str
    title: str | None = None
    submitter_name: str | None = None
    submitter_email: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class DepositStatusChanged(_Change):
    deposit: str
    repository: str
    previous: DepositStatus | None = None
    status: DepositStatus | None = None
    message: str | None = None
    url: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class SubmissionStatusChanged(_Change):
    previous: AggregateStatus | None = None
    status: AggregateStatus | None = None
    submission_status: SubmissionStatus | None = None
    message: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class AttemptEnded:
    """For logs and metrics; it does not leave the process."""

    submission: str
    deposit: str
    repository: str
    attempt: int
    status: DepositStatus
    seconds: float
    bytes_read: int
    message: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ProblemNoticed:
    """Something for the operator's log that changes no status; it does not leave the process."""

    message: str
    submission: str | None = None
    deposit: str | None = None
    repository: str | None = None
    error: BaseException | None = None
    """Set when the cause is a fault in the code, so that the log can show where."""


StatusChanged = DepositStatusChanged | SubmissionStatusChanged
Event = StatusChanged | AttemptEnded | ProblemNoticed


def encode_event(event: StatusChanged) -> bytes:
    document = {"type": type(event).__name__, **asdict(event), "at": event.at.isoformat()}
    return json.dumps(document).encode()


def decode_event(body: bytes | str) -> StatusChanged:
    """Keys that a later release adds are ignored."""
    try:
        document = json.loads(body)
        if document["type"] == "DepositStatusChanged":
            readers = {"previous": DepositStatus, "status": DepositStatus}
            return DepositStatusChanged(**_values(DepositStatusChanged, document, readers))
        if document["type"] == "SubmissionStatusChanged":
            aggregates = {"previous": AggregateStatus, "status": AggregateStatus}
            others = {**aggregates, "submission_status": SubmissionStatus}
            return SubmissionStatusChanged(**_values(SubmissionStatusChanged, document, others))
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise MalformedError(f"not a status event: {error}") from error
    raise MalformedError("not a status event: its type is unknown")


def _moment(written: str) -> datetime:
    moment = datetime.fromisoformat(written)
    if moment.tzinfo is None:
        raise ValueError("its time has no zone")
    return moment


def _values(kind: type[StatusChanged], document: dict[str, Any], readers: dict[str, Any]) -> dict[str, Any]:
    readers = {"at": _moment, **readers}
    given = {each.name: document[each.name] for each in fields(kind) if document.get(each.name) is not None}
    if not all(isinstance(value, str) for value in given.values()):
        raise TypeError("every value must be text or null")
    return {name: readers.get(name, str)(value) for name, value in given.items()}
