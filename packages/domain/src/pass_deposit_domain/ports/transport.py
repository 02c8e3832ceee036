"""How a package reaches a repository, exactly once."""

from dataclasses import dataclass
from datetime import date
from typing import Protocol

from ..model import Receipt, Repository
from .packaging import Assembler, Package


class Attempt(Protocol):
    """A transport's hold on the Deposit, and its memory across crashes.

    Whatever `save` and `check` raise must pass through the transport untouched and with no clean-up: a
    save that raised may still have been stored, and another instance may be acting on it.
    """

    @property
    def token(self) -> str | None:
        """The last token saved, by this attempt or an earlier one."""

    @property
    def committing(self) -> bool:
        """Whether that token was saved with `committing=True`."""

    @property
    def nonce(self) -> str:
        """Eight letters and digits that no other attempt has, for temporary names."""

    @property
    def today(self) -> date:
        """In UTC."""

    def save(self, token: str | None, *, committing: bool = False) -> None:
        """Store a token of at most `MAX_TOKEN_LENGTH` characters, durably and only if the Deposit is ours.

        Save with `committing=True` before each step that cannot be undone. From then on a failure is
        reported as an unknown outcome, so when the repository clearly refuses that step, save again without it.
        But not if this attempt began as `committing`: an earlier attempt's request may still land.
        """

    def check(self) -> None:
        """Raise `LeaseLostError` if the Deposit is known to be no longer ours. Cheap: call it per chunk."""


class Transport(Protocol):
    """Serves one configured repository, and is safe to share between threads. Every call has a timeout."""

    @property
    def honours_embargo(self) -> bool:
        """Whether files stay closed until the date that the package carries."""

    def send(self, package: Package, attempt: Attempt) -> Receipt:
        """Deliver, or finish the delivery that `attempt.token` describes.

        Called again with the last token of a delivery that succeeded, it sends nothing and returns the
        receipt again. Raises `PassingError`, `PermanentError` or `UnknownOutcomeError`.
        """

    def ask(self, ref: str) -> Receipt | None:
        """How the item with this `Receipt.ref` stands now; None if this repository cannot say."""

    def check(self) -> str:
        """Log in, depositing nothing. Returns a few words on what was reached."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Target:
    """One entry of `repositories.json`, ready for use."""

    key: str
    assembler: Assembler
    transport: Transport
    paused: bool = False
    enforces_embargo: bool | None = None
    """The operator's word on it, in place of the assembler's and the transport's."""


class Targets(Protocol):
    def find(self, repository: Repository) -> Target | None: ...
