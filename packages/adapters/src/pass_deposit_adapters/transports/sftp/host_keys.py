"""The three ways to know a server's key: it is given, it is in a file, or it is the first one seen."""

import fcntl
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import asyncssh
import structlog

from pass_deposit_domain.errors import PassingError

_FINGERPRINT = re.compile(r"SHA256:[A-Za-z0-9+/]{43}")
_USUAL_TYPES = ("ssh-ed25519", "ecdsa-sha2-nistp256", "ecdsa-sha2-nistp384", "rsa-sha2-512", "ssh-rsa")


class HostKeys(Protocol):
    def known(self) -> asyncssh.SSHKnownHosts:
        """The trusted keys. A server that has several is asked for one of these types."""

    def accepts(self, key: asyncssh.SSHKey) -> bool:
        """Called for a key that is not among them."""

    @property
    def mend(self) -> str:
        """What to do if the server's key has really changed."""


def key_types(known: asyncssh.SSHKnownHosts, host: str, port: int) -> list[str] | tuple[()]:
    """The trusted types first. Asked for those alone, a server with a new type would hang up without a word."""
    keys, authorities, *_ = known.match(host, "", None if port == 22 else port)
    trusted = [each.decode() for key in keys for each in key.sig_algorithms]
    return list(dict.fromkeys([*trusted, *_USUAL_TYPES])) if keys and not authorities else ()


class GivenKeys:
    mend = 'change "host-key"'

    def __init__(self, given: list[str]) -> None:
        """Raises `ValueError` for what is neither a key nor a fingerprint."""
        texts = [each.strip() for each in given]
        self._fingerprints = {each for each in texts if _FINGERPRINT.fullmatch(each)}
        self._keys = [asyncssh.import_public_key(each) for each in texts if each not in self._fingerprints]
        if not texts:
            raise ValueError("no key")

    def known(self) -> asyncssh.SSHKnownHosts:
        return _trusting(self._keys)

    def accepts(self, key: asyncssh.SSHKey) -> bool:
        return key.get_fingerprint() in self._fingerprints


@dataclass(frozen=True, slots=True)
class KnownHostsFile:
    """Read for each connection, so that an operator's mend needs no restart."""

    path: Path

    @property
    def mend(self) -> str:
        return f"add it to {self.path}"

    def known(self) -> asyncssh.SSHKnownHosts:
        try:
            return asyncssh.read_known_hosts(str(self.path))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or "it is not in OpenSSH's known_hosts format"
            raise PassingError(f"{self.path} cannot be read: {reason}") from None

    def accepts(self, key: asyncssh.SSHKey) -> bool:
        return False


class FirstKey:
    """Kept in OpenSSH's format, in a file that several processes may share."""

    def __init__(self, path: Path, host: str, port: int) -> None:
        self._path = path
        self._label = host if port == 22 else f"[{host}]:{port}"
        self.mend = f"remove the line for {self._label} from {path}"

    def known(self) -> asyncssh.SSHKnownHosts:
        try:
            with suppress(FileNotFoundError), self._path.open() as file:
                fcntl.flock(file, fcntl.LOCK_SH)
                return _trusting(self._recorded(file.read()))
        except (OSError, ValueError) as error:
            raise self._unusable(error) from None
        return _trusting([])

    def accepts(self, key: asyncssh.SSHKey) -> bool:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+") as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                file.seek(0)
                text = file.read()
                if recorded := self._recorded(text):
                    return key in recorded
                gap = "\n" if text and not text.endswith("\n") else ""
                file.write(f"{gap}{self._label} {key.export_public_key().decode()}")
                file.flush()
                os.fsync(file.fileno())
        except (OSError, ValueError) as error:
            raise self._unusable(error) from None
        structlog.get_logger().warning(
            'trusting the first host key seen; confirm its fingerprint and set it as "host-key"',
            server=self._label,
            fingerprint=key.get_fingerprint(),
            recorded_in=str(self._path),
        )
        return True

    def _recorded(self, text: str) -> list[asyncssh.SSHKey]:
        lines = (line.partition(" ") for line in text.splitlines())
        return [asyncssh.import_public_key(key) for label, _, key in lines if label == self._label]

    def _unusable(self, error: Exception) -> PassingError:
        reason = getattr(error, "strerror", None) or "it is damaged"
        return PassingError(
            f'the host key cannot be kept in {self._path} ({reason}); mend that, or set "host-key"'
        )


def _trusting(keys: list[asyncssh.SSHKey]) -> asyncssh.SSHKnownHosts:
    return asyncssh.import_known_hosts("".join(f"* {key.export_public_key().decode()}" for key in keys))
