"""One login, with asyncssh's event loop on a thread of its own so that packaging and sending overlap."""

import asyncio
import math
import os
import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import asyncssh

from pass_deposit_domain.errors import PassingError

from ..drop import RefusalError, one_line
from .config import Config
from .host_keys import HostKeys, key_types
from .loop import GatheringLoop

T = TypeVar("T")

_FAST_CIPHERS_FIRST = "^aes128-gcm@openssh.com,aes256-gcm@openssh.com,aes128-ctr,aes256-ctr"
_KEEPALIVE_SECONDS = 30
_NO_ANSWER = (asyncssh.SFTPConnectionLost, asyncssh.SFTPNoConnection, asyncssh.SFTPBadMessage)


class AbsentError(RefusalError):
    """The server said that there is no such file."""


class _Client(asyncssh.SSHClient):
    def __init__(self, host_keys: HostKeys) -> None:
        self._host_keys = host_keys
        self.connection: asyncssh.SSHClientConnection | None = None
        self.fingerprint = "a certificate or a revoked key"

    def connection_made(self, conn: asyncssh.SSHClientConnection) -> None:
        self.connection = conn

    def validate_host_public_key(self, host: str, addr: str, port: int, key: asyncssh.SSHKey) -> bool:
        self.fingerprint = key.get_fingerprint()
        return self._host_keys.accepts(key)


class Session:
    sftp: asyncssh.SFTPClient
    fingerprint: str

    def __init__(self, config: Config, host_keys: HostKeys, loop: asyncio.AbstractEventLoop) -> None:
        self._config, self._host_keys, self._loop = config, host_keys, loop
        self._client = _Client(host_keys)
        self._server = f"{config.server_fqdn}:{config.server_port}"
        self._broken = False

    def call(self, step: str, action: Callable[[], Awaitable[T]]) -> T:
        return self.finish(step, self.begin(step, action))

    def begin(self, step: str, action: Callable[[], Awaitable[T]]) -> Future[T]:
        if self._broken:
            raise PassingError(f"{step} on {self._server}: the connection was lost")

        async def run() -> T:
            return await action()

        return asyncio.run_coroutine_threadsafe(run(), self._loop)

    def finish(self, step: str, future: Future[T], limit: float = math.inf) -> T:
        step, seconds = f"{step} on {self._server}", min(self._config.timeout_ms / 1000, limit)
        try:
            return future.result(seconds)
        except (asyncssh.Error, OSError, EOFError, ValueError) as error:
            if isinstance(error, asyncssh.SFTPNoSuchFile | asyncssh.SFTPNoSuchPath):
                raise AbsentError(f"{step}: there is no such file or directory") from None
            if isinstance(error, asyncssh.SFTPError) and not isinstance(error, _NO_ANSWER):
                raise RefusalError(f"{step}: the server answered: {one_line(error.reason)}") from None
            self._broken = True
            raise PassingError(f"{step}: {self._explain(error, seconds)}") from None

    async def log_in(self, known: asyncssh.SSHKnownHosts, key: asyncssh.SSHKey | None) -> None:
        config = self._config
        connection = await asyncssh.connect(
            config.server_fqdn,
            config.server_port,
            username=config.username,
            password=config.password.get_secret_value() or None,
            client_keys=[key] if key else None,
            client_factory=lambda: self._client,
            known_hosts=known,
            server_host_key_algs=key_types(known, config.server_fqdn, config.server_port),
            encryption_algs=_FAST_CIPHERS_FIRST,
            compression_algs=["none", "zlib@openssh.com", "zlib"],
            login_timeout=0,
            keepalive_interval=_KEEPALIVE_SECONDS,
            keepalive_count_max=3 + config.timeout_ms // 1000 // _KEEPALIVE_SECONDS,
            # The entry says everything: nothing comes from ~/.ssh, an agent or Kerberos.
            config=None,
            agent_path=None,
            gss_host=None,
            x509_trusted_certs=None,
        )
        host_key = connection.get_server_host_key()
        self.fingerprint = host_key.get_fingerprint() if host_key else ""
        self.sftp = await connection.start_sftp_client(path_errors="surrogateescape")

    async def hang_up(self) -> None:
        """Every request that matters has had its answer, so nothing waits for the server."""
        if connection := self._client.connection:
            connection.close()
            await asyncio.sleep(0)
            connection.abort()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    def _explain(self, error: Exception, seconds: float) -> str:
        if isinstance(error, TimeoutError):
            return f"no answer within {seconds:g} seconds"
        if isinstance(error, asyncssh.PermissionDenied):
            return f"the server refused the credentials of {self._config.username}"
        if isinstance(error, asyncssh.HostKeyNotVerifiable):
            return (
                f"the host key is not the expected one, but {self._client.fingerprint}, so nothing was sent. "
                f"If the server's operator confirms that key, {self._host_keys.mend}"
            )
        if isinstance(error, OSError) and error.errno:
            return os.strerror(error.errno) if error.errno > 0 else one_line(error.strerror)
        return f"the connection failed ({one_line(error) or type(error).__name__})"


def _report_unless_known(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """When one write fails, those beside it fail too, and asyncio would log a traceback for each."""
    if not isinstance(context.get("exception"), asyncssh.Error | OSError):
        loop.default_exception_handler(context)


@contextmanager
def logged_in(
    config: Config, host_keys: HostKeys, key: asyncssh.SSHKey | None, connect_timeout: float
) -> Iterator[Session]:
    known = host_keys.known()
    loop = GatheringLoop()
    loop.set_exception_handler(_report_unless_known)
    thread = threading.Thread(target=loop.run_forever, name="sftp", daemon=True)
    thread.start()
    session = Session(config, host_keys, loop)
    try:
        session.finish(
            "logging in", session.begin("logging in", lambda: session.log_in(known, key)), connect_timeout
        )
        yield session
    finally:
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(session.hang_up(), loop).result(config.timeout_ms / 1000)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
