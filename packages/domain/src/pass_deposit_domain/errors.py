"""Everything that can go wrong, sorted by what the workflow must do about it.

The text of a `DepositError` is written to `statusMessage`, which researchers read: plain words, no secrets.
"""

from datetime import timedelta

__all__ = [
    "BrokerError",
    "ConflictError",
    "DepositError",
    "LeaseLostError",
    "MalformedError",
    "NotFoundError",
    "PassingError",
    "PermanentError",
    "RefusedError",
    "StoreError",
    "UnknownOutcomeError",
]


class DepositError(Exception):
    """A deposit did not go through. Raise one of the three kinds below."""


class PassingError(DepositError):
    """Trying again may work: an outage, a timeout, a rate limit, credentials that an operator can mend."""

    def __init__(self, message: str, *, retry_after: timedelta | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class PermanentError(DepositError):
    """The same input would fail again: an invalid package, refused content, no configuration."""


class UnknownOutcomeError(DepositError):
    """The repository may hold the submission, and has no way to tell us."""


class LeaseLostError(Exception):
    """The Deposit is no longer ours. Whoever meets this stops, and cleans nothing up."""


class StoreError(Exception):
    """The store did not answer, or not usefully. A write that raises this may have been committed."""


class ConflictError(StoreError):
    """The record changed since it was read; nothing was written."""


class NotFoundError(StoreError):
    """The store is up, and has no such record."""


class BrokerError(Exception):
    """The broker cannot be reached or refused the call. The same call may be repeated later."""


class MalformedError(ValueError):
    """A message, checkpoint, event or metadata blob cannot be read."""


class RefusedError(Exception):
    """An operator's order does not apply to the record as it stands. The text says why."""
