"""One login, and its errors in plain words."""

import ftplib
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from pass_deposit_domain.errors import PassingError

from ..drop import RefusalError, one_line
from .client import Client
from .config import Config


class ReplyError(RefusalError):
    def __init__(self, step: str, reply: str) -> None:
        super().__init__(f"{step}: the server answered {reply}")
        self.reply = reply


class Session:
    def __init__(self, config: Config, client: Client) -> None:
        self.config, self._client = config, client
        self._broken = False

    @contextmanager
    def doing(self, step: str) -> Iterator[Client]:
        step = f"{step} on {self.config.server_fqdn}:{self.config.server_port}"
        if self._broken:
            raise PassingError(f"{step}: the connection was lost")
        try:
            yield self._client
        except (ftplib.Error, OSError, EOFError, ValueError) as error:
            # 421 may come at any time, so it says nothing about the last command.
            if isinstance(error, ftplib.error_perm | ftplib.error_temp) and not str(error).startswith("421"):
                raise ReplyError(step, one_line(error)) from None
            self._broken = True
            raise PassingError(f"{step}: {self._explain(error)}") from None

    def abandon(self) -> None:
        """Replies can no longer be matched with commands."""
        self._broken = True

    def log_in(self) -> None:
        config = self.config
        with self.doing("connecting") as client:
            client.open()
        with self.doing("logging in") as client:
            try:
                client.login(config.username, config.password.get_secret_value())
            except ftplib.Error as error:
                # Some servers repeat the command that they turn down.
                words = str(error)
                secret = config.password.get_secret_value()
                raise type(error)(words.replace(secret, "***") if secret else words) from None
            if config.encrypted:
                client.voidcmd("PBSZ 0")
                client.voidcmd("PROT P")
            client.voidcmd("TYPE I")

    def log_out(self) -> None:
        """Every command that matters has had its reply, so this one's is not waited for."""
        with suppress(PassingError), self.doing("logging out") as client:
            client.putcmd("QUIT")

    def _explain(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"no answer within {self.config.timeout_ms / 1000:g} seconds"
        if isinstance(error, ssl.SSLCertVerificationError):
            return f'its certificate is not trusted ({one_line(error.verify_message)}); check the name and "ca-file"'
        if isinstance(error, ssl.SSLError):
            return f'TLS failed ({error.reason or type(error).__name__}); check "tls" and the port'
        if isinstance(error, OSError):
            return one_line(error.strerror or type(error).__name__)
        if isinstance(error, EOFError):
            return "the server closed the connection"
        return f"the server sent {one_line(error)}"


@contextmanager
def logged_in(config: Config, tls: ssl.SSLContext | None) -> Iterator[Session]:
    with closing(Client(config, tls)) as client:
        session = Session(config, client)
        try:
            session.log_in()
            yield session
        finally:
            session.log_out()
