"""The mailbox that NIHMS writes to, over IMAP."""

import ssl
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import structlog

from pass_deposit_domain.errors import PassingError
from pass_deposit_domain.ports import Mailbox, ResultMail

from ..config.errors import ConfigError
from ..config.properties import Properties
from .connection import Inbox, open_inbox
from .message import MAX_MAIL_BYTES, SUBJECT, read_mail
from .microsoft import access_token
from .settings import MailSettings, read_settings

log = structlog.get_logger()


def create(properties: Properties) -> Mailbox | None:
    """None unless the mailbox is switched on. Connects to nothing."""
    settings = read_settings(properties)
    if settings is None:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError:
        raise ConfigError(
            "environment: NIHMS_MAIL_CA_FILE: must be a readable file of PEM certificates"
        ) from None
    context.check_hostname = settings.check_host_name
    return ImapMailbox(settings, context, properties.user_agent)


class ImapMailbox:
    """A mail's id is `UIDVALIDITY:UID`: a server that rebuilds a mailbox gives old UIDs to other mails."""

    def __init__(self, settings: MailSettings, context: ssl.SSLContext, user_agent: str) -> None:
        self._settings = settings
        self._context = context
        self._user_agent = user_agent
        self._polling: dict[int, Inbox] = {}
        """By thread, the connection of the poll under way, so that marking a mail needs no new login."""

    def unread(self) -> Iterator[ResultMail]:
        thread = threading.get_ident()
        with self._open() as inbox:
            self._polling[thread] = inbox
            try:
                for uid in inbox.unread(SUBJECT, self._settings.senders):
                    mail_id = f"{inbox.validity}:{uid}"
                    data = inbox.peek(uid, MAX_MAIL_BYTES + 1)
                    if data is None:
                        log.warning("a mail could not be fetched; the next poll tries again", mail=mail_id)
                    elif mail := read_mail(mail_id, data, self._settings.senders):
                        yield mail
            finally:
                self._polling.pop(thread, None)

    def mark_read(self, mail: ResultMail) -> None:
        validity, _, uid = mail.id.partition(":")
        polling = self._polling.get(threading.get_ident())
        with nullcontext(polling) if polling else self._open() as inbox:
            if validity != str(inbox.validity):
                raise PassingError(
                    "NIHMS mailbox: the server has renumbered its mail, so nothing was marked as read; "
                    "the next poll finds this mail again"
                )
            inbox.mark_read(int(uid))

    def check(self) -> str:
        with self._open() as inbox:
            waiting = len(inbox.unread(SUBJECT, self._settings.senders))
        return f"inbox of {self._settings.username} at {self._settings.host}, unread result mails: {waiting}"

    def _open(self) -> AbstractContextManager[Inbox]:
        token = None if self._settings.auth == "LOGIN" else access_token(self._settings, self._user_agent)
        return open_inbox(self._settings, self._context, token)
