"""One IMAP connection to the inbox, with what `imaplib` leaves out: limits, quoting and sorted errors."""

import imaplib
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pydantic import SecretStr

from pass_deposit_domain.errors import PassingError

from ..web import excerpt
from .settings import MailSettings

MAX_REPLY_BYTES = 8 * 1024 * 1024
_LONGEST_CONNECT = 60
_SLOWEST_REPLY = 5
"""A reply that goes on and on is given up after this many timeouts."""


class _Client(imaplib.IMAP4_SSL):
    """`imaplib` takes in whatever a server sends, for as long as it sends; here each reply has an allowance."""

    def __init__(self, settings: MailSettings, context: ssl.SSLContext) -> None:
        self._timeout = settings.timeout_ms / 1000
        self._expect_reply()
        super().__init__(
            settings.host, settings.port, ssl_context=context, timeout=min(self._timeout, _LONGEST_CONNECT)
        )
        self.sock.settimeout(self._timeout)

    def log_in(self, user: str, password: bytes) -> None:
        # `login` leaves the user unquoted, and cannot send a password that is not ASCII. A literal holds any.
        self.literal = password  # type: ignore[assignment]
        status, _ = self._simple_command("LOGIN", _quoted(user))
        if status != "OK":
            raise self.error(status)
        self.state = "AUTH"

    def send(self, data: Any) -> None:
        self._expect_reply()
        super().send(data)

    def read(self, size: int) -> bytes:
        self._spend(size)
        return super().read(size)

    def readline(self) -> bytes:
        line = super().readline()
        # A line costs far more memory than its bytes, so a flood of short ones is charged for that.
        self._spend(max(len(line), 64))
        return line

    def _expect_reply(self) -> None:
        self._allowance = MAX_REPLY_BYTES
        self._deadline = time.monotonic() + self._timeout * _SLOWEST_REPLY

    def _spend(self, size: int) -> None:
        self._allowance -= size
        if self._allowance < 0:
            raise self.abort(f"the reply is over {MAX_REPLY_BYTES} bytes")
        if time.monotonic() > self._deadline:
            raise TimeoutError


class Inbox:
    """Mails are named by UID, which holds for as long as `validity` stays the same."""

    def __init__(self, client: _Client) -> None:
        self._client = client
        with _translated("opening the inbox"):
            _require_ok(client.select("INBOX"))
            self.validity = int(client.response("UIDVALIDITY")[1][-1] or b"")

    def unread(self, subject: str, senders: tuple[str, ...]) -> list[int]:
        """Oldest first. IMAP matches parts of a header in any case, so these are only candidates."""
        found: set[int] = set()
        with _translated("searching the inbox"):
            for sender in senders:
                criteria: tuple[Any, ...] = ("UNSEEN", "SUBJECT", _quoted(subject), "FROM", _quoted(sender))
                for line in _require_ok(self._client.uid("SEARCH", "UNDELETED", *criteria)):
                    found.update(map(int, (line or b"").split()))
        return sorted(found)

    def peek(self, uid: int, size: int) -> bytes | None:
        """The first `size` bytes, with the mail left unread; None if it has gone since the search."""
        with _translated("fetching a mail"):
            status, parts = self._client.uid("FETCH", str(uid), f"(BODY.PEEK[]<0.{size}>)")
        # Exchange says NO for a mail that was moved away, or that it cannot convert; the others still count.
        return next((part[1] for part in parts if status == "OK" and isinstance(part, tuple)), None)

    def mark_read(self, uid: int) -> None:
        with _translated("marking a mail as read"):
            _require_ok(self._client.uid("STORE", str(uid), "+FLAGS.SILENT", r"(\Seen)"))


@contextmanager
def open_inbox(settings: MailSettings, context: ssl.SSLContext, token: SecretStr | None) -> Iterator[Inbox]:
    """Never ends with CLOSE, which would expunge what a person has marked as deleted."""
    with _translated(f"connecting to {settings.host}:{settings.port}"):
        client = _Client(settings, context)
    try:
        with _translated("logging in"):
            _log_in(client, settings, token)
        yield Inbox(client)
        with suppress(PassingError), _translated("logging out"):
            client.logout()
    finally:
        with suppress(OSError):
            client.shutdown()


def _log_in(client: _Client, settings: MailSettings, token: SecretStr | None) -> None:
    # The server's words are left out here, because they may repeat what was sent.
    try:
        if token is None:
            client.log_in(
                settings.username, settings.password.get_secret_value().encode(errors="surrogateescape")
            )
        else:
            # XOAUTH2 refuses with a second challenge, which wants an empty answer.
            answers = iter([f"user={settings.username}\1auth=Bearer {token.get_secret_value()}\1\1".encode()])
            client.authenticate("XOAUTH2", lambda _: next(answers, b""))
    except imaplib.IMAP4.abort:
        raise imaplib.IMAP4.abort("the connection broke") from None
    except imaplib.IMAP4.error:
        mend = "NIHMS_MAIL_PASSWORD" if token is None else "the application's right to this mailbox"
        raise imaplib.IMAP4.error(
            f"the server refused {settings.username}; check NIHMS_MAIL_USERNAME and {mend}"
        ) from None


def _quoted(text: str) -> bytes:
    return ('"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"').encode()


def _require_ok(reply: tuple[str, list[Any]]) -> list[Any]:
    status, lines = reply
    if status != "OK":
        raise imaplib.IMAP4.error(f"the server answered {status} {lines[-1]!r}")
    return lines


@contextmanager
def _translated(step: str) -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise PassingError(f"NIHMS mailbox: {step}: the server did not answer in time") from None
    except ssl.SSLCertVerificationError as error:
        raise PassingError(
            f"NIHMS mailbox: {step}: the certificate is not trusted ({error.verify_message}); "
            "check NIHMS_MAIL_HOST, or name its issuer in NIHMS_MAIL_CA_FILE"
        ) from None
    except (OSError, imaplib.IMAP4.error) as error:
        raise PassingError(f"NIHMS mailbox: {step}: {excerpt(str(error), 200)}") from None
    except (ValueError, TypeError, AttributeError):
        # `imaplib` trusts the shape of a reply, and fails in these ways on one of another shape.
        raise PassingError(f"NIHMS mailbox: {step}: the exchange is not valid IMAP") from None
