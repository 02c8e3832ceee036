"""Whether a URI that a researcher wrote lies under a prefix that we trust."""

import re
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

MAX_URI_LENGTH = 4096
_DEFAULT_PORTS = {"http": 80, "https": 443}
_DECODINGS = 3
"""A proxy, a container and an application may each decode a path."""


@dataclass(frozen=True, slots=True)
class Place:
    origin: tuple[str, str, int | None]
    segments: tuple[str, ...]
    """Still percent-encoded."""
    query: str

    @classmethod
    def of(cls, uri: str) -> "Place | None":
        """None for a URI that two parsers could read differently, or whose path could climb."""
        if (
            len(uri) > MAX_URI_LENGTH
            or uri != uri.strip()
            or re.search(r"[\x00-\x1f\x7f\\#\ud800-\udfff]", uri)
        ):
            return None
        try:
            parts = urlsplit(uri)
            port = parts.port or _DEFAULT_PORTS.get(parts.scheme)
        except ValueError:
            return None
        root, *segments = parts.path.removesuffix("/").split("/")
        if root or "@" in parts.netloc or not parts.netloc.isascii() or not all(map(_is_plain, segments)):
            return None
        return cls((parts.scheme, parts.hostname or "", port), tuple(segments), parts.query)

    @property
    def scheme(self) -> str:
        return self.origin[0]

    @property
    def host(self) -> str:
        return self.origin[1]

    def below(self, prefix: "Place") -> tuple[str, ...] | None:
        """The segments that follow the prefix; None if this lies elsewhere."""
        depth = len(prefix.segments)
        if self.origin != prefix.origin or [*map(unquote, self.segments[:depth])] != [
            *map(unquote, prefix.segments)
        ]:
            return None
        return self.segments[depth:]


def _is_plain(segment: str) -> bool:
    for _ in range(_DECODINGS):
        segment = unquote(segment)
    # Servlet containers drop what follows a semicolon, so "..;" climbs too.
    return segment.partition(";")[0].strip() not in ("", ".", "..") and not re.search(r"[/\\\x00]", segment)


def path_below(uri: str, prefix: str) -> tuple[str, ...] | None:
    """The segments of a URI with no query that follow the prefix; None if it lies elsewhere or is unsafe."""
    place, root = Place.of(uri), Place.of(prefix)
    return place.below(root) if place and root and not place.query else None
