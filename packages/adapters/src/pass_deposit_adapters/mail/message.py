"""From the bytes of a mail to NIHMS's results. Anyone can send a mail, so every step has a limit."""

import codecs
import itertools
from collections.abc import Collection
from contextlib import suppress
from email.errors import MessageError
from email.header import decode_header
from email.message import Message
from email.parser import BytesParser
from email.policy import Compat32
from email.utils import getaddresses
from typing import Any

from pass_deposit_domain.errors import MalformedError
from pass_deposit_domain.ports import ResultMail

from .results import read_results
from .table import message_cells

SUBJECT = "Bulk submission"
MAX_MAIL_BYTES = 4 * 1024 * 1024
MAX_LINES = 100_000
MAX_PARTS = 30
MAX_HEADER_CHARACTERS = 2_000
_MAX_HEAD_BYTES = 256 * 1024
_UNREADABLE = (MessageError, ValueError, LookupError, TypeError, RecursionError)
"""What the `email` package lets out when headers are odd enough."""


class _ShortHeaders(Compat32):
    """The time that `email` takes over a header grows with the square of its length."""

    def header_source_parse(self, sourcelines: list[str]) -> tuple[str, str]:
        name, value = super().header_source_parse(sourcelines)
        return name, value[:MAX_HEADER_CHARACTERS]


def read_mail(mail_id: str, data: bytes, senders: Collection[str]) -> ResultMail | None:
    """None if this is some other mail. `senders` are in lower case."""
    if not _is_result_mail(data, senders):
        return None
    try:
        return read_results(mail_id, message_cells(_html(data)))
    except MalformedError as error:
        return ResultMail(id=mail_id, results=(), problem=str(error))
    except _UNREADABLE:
        return ResultMail(id=mail_id, results=(), problem="the mail's MIME structure cannot be read")


def _is_result_mail(data: bytes, senders: Collection[str]) -> bool:
    try:
        head = BytesParser(policy=_ShortHeaders()).parsebytes(data[:_MAX_HEAD_BYTES], headersonly=True)
        froms = getaddresses([str(value) for value in head.get_all("From", [])[:2]])
        subject = "".join(
            piece if isinstance(piece, str) else _decode(piece, charset)
            for piece, charset in decode_header(" ".join(str(head.get("Subject", "")).split()))
        )
    except _UNREADABLE:
        return False
    # An unquoted display name can itself look like an address, so one accepted address is not enough.
    addresses = {address.lower() for _, address in froms if "@" in address}
    return bool(addresses) and addresses <= set(senders) and SUBJECT in " ".join(subject.split())


def _html(data: bytes) -> str:
    if len(data) > MAX_MAIL_BYTES:
        raise MalformedError(f"the mail is over {MAX_MAIL_BYTES} bytes")
    if data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n") > MAX_LINES:
        raise MalformedError(f"the mail has over {MAX_LINES} lines")
    made = itertools.count()

    def new_part(**arguments: Any) -> Message:
        # The parser makes one part on trial before it starts.
        if next(made) > MAX_PARTS:
            raise MalformedError(f"the mail has over {MAX_PARTS} parts")
        return Message(**arguments)

    for part in BytesParser(new_part, policy=_ShortHeaders()).parsebytes(data).walk():
        if part.get_content_type() == "text/html" and isinstance(
            body := part.get_payload(decode=True), bytes
        ):
            return _decode(body, part.get_content_charset())
    raise MalformedError("the mail has no HTML part, which is where NIHMS puts its results")


def _decode(data: bytes, charset: str | None) -> str:
    with suppress(LookupError, ValueError):
        # Python also takes these for character sets; the first two need quadratic time.
        if charset and codecs.lookup(charset).name not in ("punycode", "idna", "unicode-escape"):
            return data.decode(charset, "replace")
    return data.decode("utf-8", "replace")
