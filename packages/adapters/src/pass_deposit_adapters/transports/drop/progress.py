"""The resume token of a drop.

    drop1:<stage>:<site>:<day>:<size>:<marks>:<package name>

A host and a directory have no bound on their length, so `site` is a digest of them.
"""

import hashlib
import re
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from .folder import Name

PACKAGE_NAME = re.compile(r"[\w-][\w.+@=,~ -]{0,99}", re.ASCII)
MOST_MARKS = 3
_TOKEN = re.compile(r"drop1:(.):([0-9a-f]{16}):([0-9]{8}):([0-9]{1,15}):([A-Za-z0-9,]*):(.+)")


class Stage(StrEnum):
    WRITING = "w"
    """The temporary files are incomplete or unchecked, and nobody will rename them."""
    RENAMING = "r"
    """The temporary file is whole, and may have been renamed."""
    REFUSED = "n"
    """The temporary file is whole, and the only request to rename it was refused."""
    DIRECT = "d"
    """A holder is, or was, writing under the final name."""
    BROKEN = "b"
    """That holder met an error and has stopped."""
    SENT = "s"
    """That holder finished."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    stage: Stage
    site: str
    day: date
    package: str
    size: int = 0
    """Of the whole package; 0 until it is known, and if the file on the server is known to be bad."""
    marks: tuple[str, ...] = ()
    """Of the temporary files, newest first."""

    @property
    def temporaries(self) -> list[Name]:
        return [Name(self.package, mark) for mark in self.marks]

    def encode(self) -> str:
        marks = ",".join(self.marks)
        return f"drop1:{self.stage}:{self.site}:{self.day:%Y%m%d}:{self.size}:{marks}:{self.package}"

    @classmethod
    def decode(cls, token: str | None) -> "Progress | None":
        match = _TOKEN.fullmatch(token or "")
        if match is None or not PACKAGE_NAME.fullmatch(match[6]):
            return None
        try:
            stage, day = Stage(match[1]), date.fromisoformat(match[3])
        except ValueError:
            return None
        marks = tuple(filter(None, match[5].split(",")))
        if stage in (Stage.RENAMING, Stage.REFUSED) and not marks:
            return None
        return cls(stage=stage, site=match[2], day=day, size=int(match[4]), marks=marks, package=match[6])


def site_digest(address: str) -> str:
    return hashlib.sha256(address.encode(errors="backslashreplace")).hexdigest()[:16]
