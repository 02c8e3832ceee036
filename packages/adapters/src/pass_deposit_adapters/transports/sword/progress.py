"""How far a deposit has got, as a resume token:  sw1:<stage>:<server>:<mark>:<version>:<link>"""

import hashlib
import re
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import urlsplit

from pass_deposit_domain.model import MAX_TOKEN_LENGTH

_TOKEN = re.compile(r"sw1:([upcd]):([0-9a-f]{8}):([A-Za-z0-9]{1,16}):([0-9a-f]{8}|):([!-~]{0,200})")


class Stage(StrEnum):
    UPLOADING = "u"
    """The package may have arrived. Only its file name can tell."""
    PARKED = "p"
    """The item is in the workspace, and has never been completed. The link is its edit URL."""
    COMPLETING = "c"
    """The item may have been completed. The link is its edit URL."""
    DELIVERED = "d"
    """Nothing more is to be sent, whatever the item's state. The link is the receipt's `ref`."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    stage: Stage
    mark: str
    """Part of the uploaded file's name, and of no other item's."""
    version: str = ""
    """A digest of the time when the item last changed, taken just before it was completed."""
    link: str | None = None

    def encode(self, service_doc: str) -> str:
        """A link that does not fit is left out, never cut; the mark can still lead to the item."""
        head = f"sw1:{self.stage}:{digest(service_doc)}:{self.mark}:{self.version}:"
        link, origin = self.link or "", _origin(service_doc)
        token = head + (link.removeprefix(origin) if link.startswith(f"{origin}/") else link)
        return token if len(token) <= MAX_TOKEN_LENGTH else head

    @classmethod
    def decode(cls, token: str | None, service_doc: str) -> "Progress | None":
        """None if the token is not one of ours, or is for another server."""
        match = _TOKEN.fullmatch(token or "")
        if match is None or match[2] != digest(service_doc):
            return None
        link = _origin(service_doc) + match[5] if match[5].startswith("/") else match[5]
        return cls(stage=Stage(match[1]), mark=match[3], version=match[4], link=link or None)

    def file_name(self, package_name: str) -> str:
        """Plain enough for any header parser, and to come back unchanged in the statement."""
        stem, dot, extensions = re.sub(r"[^A-Za-z0-9._-]", "-", package_name).partition(".")
        return f"{stem}_{self.mark}{dot}{extensions}"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8] if text else ""


def _origin(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc}"
