"""What a repository says about a submission that it was sent."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from .status import DepositStatus

SentStatus = Literal[DepositStatus.SUBMITTED, DepositStatus.ACCEPTED, DepositStatus.REJECTED]

NIHMS_PACKAGE = "nihms-package:"
NIHMS_ID = "nihms-id:"


@dataclass(frozen=True, slots=True, kw_only=True)
class Receipt:
    status: SentStatus
    ref: str | None = None
    """For `depositStatusRef`, at most 255 characters: what `Transport.ask` needs, or other components expect."""
    url: str | None = None
    """Where readers find the item; a valid URI, with nothing left unescaped."""
    external_ids: tuple[str, ...] = ()
    message: str | None = None
    needs_attention: bool = False
    """The item is in a state that a person must look at; `message` holds the repository's words."""
    ask_after: timedelta | None = None
    """When a first `Transport.ask` is worth making. Without it, the next sweep asks."""
