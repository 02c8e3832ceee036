"""`/metrics`, `/healthz` and `/readyz`."""

import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from pass_deposit_adapters.config.errors import ConfigError

Page = Callable[[], tuple[int, bytes]]


def verdict(problem: Callable[[], str | None]) -> Page:
    return lambda: (503, f"{found}\n".encode()) if (found := problem()) else (200, b"ok\n")


@contextmanager
def serving(host: str, port: int, pages: Mapping[str, Page]) -> Iterator[None]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            page = pages.get(self.path.partition("?")[0])
            status, body = page() if page else (404, f"try {', '.join(pages)}\n".encode())
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def handle(self) -> None:
            with suppress(OSError):
                super().handle()

        def log_message(self, format: str, *args: object) -> None:
            """Probes would fill the log."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise ConfigError(
            f"environment: PASS_DEPOSIT_METRICS_PORT: cannot listen on {host}:{port} ({error.strerror}); "
            "choose another port, or correct PASS_DEPOSIT_METRICS_HOST"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="health", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
