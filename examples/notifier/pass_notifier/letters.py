"""Which changes a researcher hears of, and in what words."""

import re
import textwrap
from email.headerregistry import Address
from email.message import EmailMessage

from pass_deposit_domain.model import AggregateStatus, DepositStatus, DepositStatusChanged, StatusChanged

_NEWS: dict[DepositStatus | None, tuple[str, str]] = {
    DepositStatus.SUBMITTED: ("Sent to {}", "was sent to {}, which has yet to decide on it."),
    DepositStatus.ACCEPTED: ("Accepted by {}", "was accepted by {}."),
    DepositStatus.REJECTED: ("Rejected by {}", "was rejected by {}."),
    DepositStatus.FAILED: ("Problem with {}", "met a problem on its way to {}, which needs attention."),
}
_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_MAILBOX = re.compile(rf"(?!.*=\?)({_ATOM}(?:\.{_ATOM})*)@([A-Za-z0-9-]+(?:\.[A-Za-z0-9-]+)*)")


def letter_for(event: StatusChanged, *, sender: str) -> EmailMessage | None:
    """None if the change is no news to the researcher, or there is no single address to write to."""
    news = _news(event)
    mailbox = _MAILBOX.fullmatch(event.submitter_email or "")
    if news is None or mailbox is None:
        return None
    headline, outcome = news
    name = _one_line(event.submitter_name or "")
    title = _one_line(event.title or f"submission {event.submission}")
    url = event.url if isinstance(event, DepositStatusChanged) else None
    paragraphs = [
        f"Dear {name or 'researcher'},",
        textwrap.fill(f'Your manuscript "{title}" {_one_line(outcome)}'),
        textwrap.fill(_one_line(event.message or "")),
        _one_line(url or ""),
    ]
    letter = EmailMessage()
    letter["From"] = sender
    letter["To"] = Address(name, mailbox[1], mailbox[2])
    letter["Subject"] = textwrap.shorten(f"{_one_line(headline)}: {title}", 150, placeholder=" ...")
    letter["Date"] = event.at
    letter["Auto-Submitted"] = "auto-generated"
    letter.set_content("\n\n".join(filter(None, paragraphs)))
    return letter


def _news(event: StatusChanged) -> tuple[str, str] | None:
    if isinstance(event, DepositStatusChanged):
        words = _NEWS.get(event.status)
        return words and (words[0].format(event.repository), words[1].format(event.repository))
    # Only a submission that could not start carries a reason. Any other failure was told with its deposit.
    if event.status is AggregateStatus.FAILED and event.message:
        return "Not deposited", "could not be deposited."
    return None


def _one_line(text: str) -> str:
    """Researchers write titles and names. A line break would start a header, also one hidden in =?...?=."""
    printable = "".join(each if each.isprintable() else " " for each in text)
    return " ".join(printable.replace("=?", "= ?").split())
