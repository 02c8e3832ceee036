"""What the InvenioRDM and DSpace stand-ins share: routes, and uploads of any size that are not kept in memory."""

import hashlib
import re
from dataclasses import dataclass
from urllib.parse import unquote

from tests.servers.http import Response, StandIn, _Handler

LARGEST_KEPT = 8 * 1024 * 1024
_CHUNK = 1024 * 1024


@dataclass(frozen=True)
class Blob:
    """A stored file. Of one over `LARGEST_KEPT`, only the size and checksum remain."""

    size: int
    md5: str
    data: bytes | None = None

    @classmethod
    def of(cls, data):
        return cls(len(data), hashlib.md5(data).hexdigest(), data)


@dataclass(frozen=True)
class LargeBody:
    head: bytes
    """The headers of the only part, if the body is multipart."""
    blob: Blob


class RefusalError(Exception):
    def __init__(self, response):
        self.response = response


class RoutedStandIn(StandIn):
    """`routes` holds (method, pattern of the path below `root`, name of the method that answers)."""

    root = ""
    routes = ()

    @property
    def api_url(self):
        return self.url + self.root

    def start(self):
        super().start()
        self._server.RequestHandlerClass = _StreamingHandler
        return self

    def route(self, request):
        for method, pattern, name in self.routes:
            if method == request.method and (match := re.fullmatch(self.root + pattern, request.path)):
                try:
                    return getattr(self, name)(request, *map(unquote, match.groups()))
                except RefusalError as refusal:
                    return refusal.response
        return Response.of_json(404, {"status": 404, "message": "Not found."})


class _StreamingHandler(_Handler):
    def body(self):
        left = int(self.headers.get("Content-Length", 0))
        if left <= LARGEST_KEPT:
            return super().body()
        head = tail = b""
        if boundary := self.headers.get_boundary():
            tail = f"\r\n--{boundary}--\r\n".encode()
            while not head.endswith(b"\r\n\r\n"):
                head += self.exactly(1)
        size = left = left - len(head) - len(tail)
        digest = hashlib.md5()
        while left:
            digest.update(chunk := self.exactly(min(left, _CHUNK)))
            left -= len(chunk)
        if self.exactly(len(tail)) != tail:
            raise EOFError
        return LargeBody(head, Blob(size, digest.hexdigest()))
