"""The base of the HTTP stand-ins: a threaded loopback server whose exchanges a test can break."""

import contextlib
import json
import socket
import threading
import time
import traceback
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Request:
    method: str
    target: str
    headers: object
    body: bytes

    @property
    def path(self):
        """Still percent-encoded."""
        return urlsplit(self.target).path

    @property
    def query(self):
        """(key, value) pairs, repeats kept."""
        return parse_qsl(urlsplit(self.target).query, keep_blank_values=True)

    def json(self):
        return json.loads(self.body)


@dataclass
class Response:
    """`body` is bytes, or an iterable of them with a Content-Length of the test's choice in `headers`."""

    status: int
    body: object = b""
    headers: list = field(default_factory=list)

    @classmethod
    def of_json(cls, status, document, headers=(), media_type="application/json"):
        return cls(status, json.dumps(document).encode(), [("Content-Type", media_type), *headers])


DROP = Response(0)
"""Close the connection without an answer."""


class StandIn:
    """Subclasses implement `handle(request) -> Response`, which runs under `lock`.

    `intercept(request, proceed)`, if set, answers in its place: it may call `proceed()` to let the server act,
    and may return `DROP` before or after. `delay` is added to each exchange, outside the lock.
    """

    def __init__(self):
        self.lock = threading.RLock()
        self.requests = []
        self.intercept = None
        self.delay = 0
        self.port = 0
        self._connections = set()
        self._server = None
        self._faults = []

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def handle(self, request):
        raise NotImplementedError

    def start(self):
        """After `stop`, on the same port."""
        self._server = _Server(("127.0.0.1", self.port), _Handler)
        self._server.stand_in = self
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None
        for connection in list(self._connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        assert not self._faults, f"the stand-in itself failed:\n{self._faults[0]}"

    def _answer(self, request):
        def proceed():
            with self.lock:
                return self.handle(request)

        self.requests.append(request)
        time.sleep(self.delay)
        try:
            return self.intercept(request, proceed) if self.intercept else proceed()
        except Exception:
            self._faults.append(traceback.format_exc())
            return Response(500)


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        connections = self.server.stand_in._connections
        connections.add(self.connection)
        with contextlib.suppress(OSError, EOFError):
            super().handle()
        connections.discard(self.connection)

    def exchange(self):
        response = self.server.stand_in._answer(Request(self.command, self.path, self.headers, self.body()))
        if response is DROP:
            self.close_connection = True
            return
        self.send_response(response.status)
        for name, value in response.headers:
            self.send_header(name, value)
        sized = isinstance(response.body, bytes) and "Content-Length" not in dict(response.headers)
        if sized:
            self.send_header("Content-Length", str(len(response.body)))
        else:
            self.send_header("Connection", "close")
        self.end_headers()
        if self.command != "HEAD":
            for chunk in [response.body] if isinstance(response.body, bytes) else response.body:
                self.wfile.write(chunk)

    def body(self):
        if self.headers.get("Transfer-Encoding") != "chunked":
            return self.exactly(int(self.headers.get("Content-Length", 0)))
        chunks = []
        while True:
            line = self.rfile.readline()
            if not line:
                raise EOFError
            size = int(line, 16)
            chunks.append(self.exactly(size + 2)[:size])
            if not size:
                return b"".join(chunks)

    def exactly(self, size):
        data = self.rfile.read(size)
        if len(data) < size:
            raise EOFError
        return data

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = exchange

    def log_message(self, *_):
        pass
