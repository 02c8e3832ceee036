"""A Deposit in Fedora, which has neither the status `retry` nor `statusMessage`.

Fedora takes any term of PASS's JSON-LD context on any type, and the Java clients ignore the keys that they do
not know. So two terms that no Deposit uses hold what is lacking, and `depositStatusRef` stays as it is.
"""

from dataclasses import replace

from pass_deposit_domain.model import Deposit, DepositStatus

from .. import wire

_MESSAGE = "comment"
_RETRY_MARK = "description"


def stored_status(status: DepositStatus | None) -> DepositStatus | None:
    """No status means "not sent yet" to the Java clients; an unknown one would make their read fail."""
    return None if status is DepositStatus.RETRY else status


def deposit_fields(deposit: Deposit) -> wire.Fields:
    fields = wire.deposit_fields(deposit)
    fields[_MESSAGE] = fields.pop("statusMessage")
    fields[_RETRY_MARK] = DepositStatus.RETRY if deposit.status is DepositStatus.RETRY else None
    fields["depositStatus"] = stored_status(deposit.status)
    return fields


def deposit_changes(before: Deposit, after: Deposit) -> wire.Fields:
    fields = deposit_fields(after)
    changes = wire.differences(deposit_fields(before), fields)
    # Another client may have set a status and left the mark behind, where it must not come back to life.
    return changes | {_RETRY_MARK: fields[_RETRY_MARK]} if "depositStatus" in changes else changes


def as_written(deposit: Deposit, version: str) -> Deposit:
    return replace(deposit, version=version, message=deposit_fields(deposit)[_MESSAGE])


def restored(record: wire.Record) -> wire.Record:
    """The record as pass-core would hold it."""
    fields = {**record.fields, "statusMessage": record.text(_MESSAGE)}
    if record.text("depositStatus") is None and record.text(_RETRY_MARK) == DepositStatus.RETRY:
        fields["depositStatus"] = DepositStatus.RETRY
    return replace(record, fields=fields)
