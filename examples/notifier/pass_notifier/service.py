"""The webhook's receiver. It writes each letter into a folder, once."""

import argparse
import hashlib
import logging
import os
import re
import tempfile
import time
from contextlib import suppress
from email.message import EmailMessage
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from pass_deposit_domain.errors import MalformedError
from pass_deposit_domain.model import decode_event

from .letters import letter_for
from .signature import is_genuine

LARGEST_EVENT = 256 * 1024
SECRET_VARIABLE = "PASS_DEPOSIT_EVENTS_WEBHOOK_SECRET"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"The secret is read from {SECRET_VARIABLE}."
    )
    parser.add_argument("folder", type=Path, help="where the .eml files go")
    parser.add_argument("--sender", default="PASS <pass@example.org>")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8025)
    options = parser.parse_args()
    if not (secret := os.fsencode(os.environ.get(SECRET_VARIABLE, ""))):
        parser.error(f"set {SECRET_VARIABLE} to the secret that pass-deposit signs with")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    options.folder.mkdir(parents=True, exist_ok=True)
    server = Notifier((options.host, options.port), secret, options.folder, options.sender)
    logging.info("listening on %s:%d", options.host, options.port)
    with server, suppress(KeyboardInterrupt):
        server.serve_forever()


class Notifier(ThreadingHTTPServer):
    def __init__(self, address: tuple[str, int], secret: bytes, folder: Path, sender: str) -> None:
        super().__init__(address, _Handler)
        self.secret, self.folder, self.sender = secret, folder, sender

    def notify(self, body: bytes) -> HTTPStatus:
        """pass-deposit tries again after a 503, and not after a 400."""
        try:
            event = decode_event(body)
        except MalformedError as error:
            logging.warning("refused: %s", error)
            return HTTPStatus.BAD_REQUEST
        if (letter := letter_for(event, sender=self.sender)) is not None:
            try:
                self._keep(event.id, letter)
            except OSError as error:
                logging.error("cannot write the letter for %r: %s", event.id, error)
                return HTTPStatus.SERVICE_UNAVAILABLE
        return HTTPStatus.NO_CONTENT

    def _keep(self, event_id: str, letter: EmailMessage) -> None:
        """The file is named after the event and appears whole, so a repeated request adds nothing."""
        name = hashlib.sha256(event_id.encode(errors="replace")).hexdigest()[:32]
        with tempfile.NamedTemporaryFile(dir=self.folder, prefix=".") as draft, suppress(FileExistsError):
            draft.write(bytes(letter))
            draft.flush()
            os.fsync(draft.fileno())
            os.link(draft.name, self.folder / f"{name}.eml")
            logging.info("wrote %s.eml for %r", name, event_id)


class _Handler(BaseHTTPRequestHandler):
    server: Notifier
    timeout = 10

    def do_POST(self) -> None:
        self.send_response(self._outcome())
        self.end_headers()

    def _outcome(self) -> HTTPStatus:
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch(r"[0-9]{1,12}", length):
            return HTTPStatus.LENGTH_REQUIRED
        if int(length) > LARGEST_EVENT:
            return HTTPStatus.REQUEST_ENTITY_TOO_LARGE
        body = self.rfile.read(int(length))
        genuine = is_genuine(
            body,
            timestamp=self.headers.get("Pass-Deposit-Timestamp", ""),
            signature=self.headers.get("Pass-Deposit-Signature", ""),
            secret=self.server.secret,
            now=time.time(),
        )
        return self.server.notify(body) if genuine else HTTPStatus.UNAUTHORIZED
