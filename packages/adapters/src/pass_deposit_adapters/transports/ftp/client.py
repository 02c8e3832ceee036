"""ftplib, with what it lacks: implicit TLS, TLS session reuse, bounded replies and a guarded active mode."""

import ftplib
import socket
import ssl
import time
from typing import cast

from .config import Config

_MOST_REPLY_LINES = 1000
_SLOWEST_REPLY = 5
"""A reply that trickles in is given up after this many timeouts."""


class Client(ftplib.FTP):
    def __init__(self, config: Config, tls: ssl.SSLContext | None) -> None:
        self._config, self._tls, self._seconds = config, tls, config.timeout_ms / 1000
        super().__init__(timeout=self._seconds)
        self.host = config.server_fqdn
        self.set_pasv(config.use_pasv)
        self._lines = 0
        self._deadline = 0.0

    @property
    def _control(self) -> socket.socket:
        if self.sock is None:
            raise EOFError
        return self.sock

    def open(self) -> None:
        self.sock = socket.create_connection((self.host, self._config.server_port), self._seconds)
        self.af = self.sock.family
        # The control connection is idle during an upload, and firewalls forget idle connections.
        self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        if hasattr(socket, "TCP_KEEPIDLE"):
            self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 60)
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        implicit = self._config.tls == "implicit"
        self._listen(self._tls if implicit else None)
        if self.getresp().startswith("1"):
            self.voidresp()
        if self._tls and not implicit:
            self.voidcmd("AUTH TLS")
            self._listen(self._tls)

    def getmultiline(self) -> str:
        self._lines, self._deadline = 0, time.monotonic() + self._seconds * _SLOWEST_REPLY
        return super().getmultiline()

    def getline(self) -> str:
        self._lines += 1
        if self._lines > _MOST_REPLY_LINES or time.monotonic() > self._deadline:
            raise ftplib.error_proto("a reply that does not end")
        return super().getline()

    def makeport(self) -> socket.socket:
        """ftplib would listen on every interface."""
        address = self._control.getsockname()[0]
        listener = socket.create_server((address, 0), family=self._control.family, backlog=1)
        try:
            listener.settimeout(self._seconds)
            announce = self.sendport if self.af == socket.AF_INET else self.sendeprt
            announce(address, listener.getsockname()[1])
        except BaseException:
            listener.close()
            raise
        return listener

    def ntransfercmd(self, cmd: str, rest: int | str | None = None) -> tuple[socket.socket, int | None]:
        data, size = super().ntransfercmd(cmd, rest)
        with data:
            if data.getpeername()[0] != self._control.getpeername()[0]:
                raise ftplib.error_proto("a data connection from another address than the server's")
            data.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls is None:
                return data.dup(), size
            # vsftpd and others take a data connection only if it resumes the control connection's session.
            session = cast(ssl.SSLSocket, self._control).session
            return self._tls.wrap_socket(data, server_hostname=self.host, session=session), size

    def _listen(self, tls: ssl.SSLContext | None) -> None:
        if self.file:
            self.file.close()
        if tls:
            self.sock = tls.wrap_socket(self._control, server_hostname=self.host)
        self.file = self._control.makefile("r", encoding=self.encoding, errors="replace")
