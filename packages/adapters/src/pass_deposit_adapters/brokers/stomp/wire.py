"""The socket under stomp.py.

Its own transport waits for ever on a silent server, spins when a TLS peer hangs up, and keeps a frame of any
size in memory. It also sends heart-beats so late that ActiveMQ, which allows no slack, drops the connection.
"""

import selectors
import socket
import ssl
import threading
import time
from contextlib import suppress

from stomp.transport import BaseTransport
from stomp.utils import Frame, convert_frame, pack

from ..messages import MAX_MESSAGE_BYTES
from .settings import Address

_MEND = (
    "point SPRING_ACTIVEMQ_BROKER_URL (or FCREPO_JMS_PORT) at the broker's STOMP port, usually 61613, "
    "or add a stomp:// or auto:// transportConnector to activemq.xml"
)
_COMMANDS = (b"CONNECTED", b"MESSAGE", b"RECEIPT", b"ERROR")
_LENGTH = b"content-length:"
_LONGEST_LINE = 8 * 1024
_LONGEST_HEAD = 64 * 1024
_KEPT_BODY = MAX_MESSAGE_BYTES + 1
"""Enough to tell that a message is too large."""


class Wire(BaseTransport):  # type: ignore[misc]
    def __init__(self, address: Address, timeout: float, tls: ssl.SSLContext | None) -> None:
        super().__init__(auto_decode=False)
        self.vhost = None
        self.fault: str | None = None
        self.heart_beat = f"{int(timeout * 3000)},{int(timeout * 1000)}"
        self.patience: float | None = timeout * 3
        self._address = address
        self._timeout = timeout
        self._tls = tls
        self._buffer = bytearray()
        self._greeted = False
        self._sent_at = time.monotonic()
        self._lock = threading.Lock()
        """OpenSSL allows no read and write at the same time."""

    def attempt_connection(self) -> None:
        self.current_host_and_port = (self._address.host, self._address.port)
        self._socket = socket.create_connection(self.current_host_and_port, self._timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls is not None:
            self._socket = self._tls.wrap_socket(self._socket, server_hostname=self._address.host)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)

    def transmit(self, frame: Frame) -> None:
        """stomp.py's own logs each frame, and fails to hide a password that has a space or a colon in it."""
        self.send(pack(convert_frame(frame)))

    def send(self, encoded_frame: bytes) -> None:
        with self._lock:
            self._socket.settimeout(self._timeout)
            self._socket.sendall(encoded_frame)
            self._sent_at = time.monotonic()

    def receive(self) -> bytes:
        """One whole frame; nothing, once the connection has ended."""
        try:
            return self._frame()
        except OSError as error:
            if self._greeted:
                self.fault = f"the connection broke ({error})"
            elif b"ActiveMQ" in self._buffer[:16]:
                self.fault = f"this port speaks OpenWire, not STOMP; {_MEND}"
            else:
                self.fault = f"no STOMP answer ({error}); if the port speaks only OpenWire, {_MEND}"
            return b""

    def disconnect_socket(self) -> None:
        with self._lock, suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def cleanup(self) -> None:
        with self._lock:
            self._selector.close()
            self._socket.close()

    def _frame(self) -> bytes:
        while not self._greeted:
            self._fill()
            start = bytes(self._buffer[:64]).lstrip()
            self._greeted = start.startswith(_COMMANDS)
            if not self._greeted and len(self._buffer) >= 16:
                raise ConnectionError("the server speaks another protocol")
        # Between frames come heart-beats, and the rest of any text message that had a NUL in it.
        while (command := self._until(b"\n", _LONGEST_LINE).rstrip(b"\r")) not in _COMMANDS:
            pass
        head, length = bytearray(command + b"\n"), None
        while line := self._until(b"\n", _LONGEST_LINE).rstrip(b"\r"):
            if line.startswith(_LENGTH):
                digits = line.removeprefix(_LENGTH).strip()
                length = int(digits) if digits.isdigit() and len(digits) < 20 else None
            elif len(head) < _LONGEST_HEAD or (line.startswith(b"ack:") and b"\nack:" not in head):
                head += line.replace(b"\0", b"") + b"\n"
        body = self._exactly(length or 0, _KEPT_BODY)
        body += self._until(b"\0", _KEPT_BODY - len(body))
        return b"%b%b%d\n\n%b\0" % (bytes(head), _LENGTH, len(body), body)

    def _until(self, end: bytes, keep: int) -> bytes:
        kept = b""
        while (at := self._buffer.find(end)) < 0:
            kept += self._exactly(len(self._buffer), keep - len(kept))
            self._fill()
        kept += self._exactly(at, keep - len(kept))
        del self._buffer[0]
        return kept

    def _exactly(self, count: int, keep: int) -> bytes:
        kept = b""
        while count:
            if not self._buffer:
                self._fill()
            step = min(count, len(self._buffer))
            kept += self._buffer[: min(step, keep - len(kept))]
            del self._buffer[:step]
            count -= step
        return kept

    def _fill(self) -> None:
        started = time.monotonic()
        while True:
            if self._greeted and time.monotonic() - self._sent_at > self._timeout:
                self.send(b"\n")
            with self._lock, suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                self._socket.setblocking(False)
                if not (data := self._socket.recv(65536)):
                    raise ConnectionError("closed by the broker")
                self._buffer += data
                return
            if not self._selector.select(self._timeout / 4) and self._too_quiet(time.monotonic() - started):
                raise TimeoutError("no heart-beat")

    def _too_quiet(self, seconds: float) -> bool:
        return self.patience is not None and seconds > self.patience
