"""An SFTP server as the site of a drop."""

import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

import asyncssh

from ...config.entry import BINDING, Entry
from ..drop import DropTransport, Folder, one_line
from .config import Config
from .folder import SftpFolder
from .host_keys import FirstKey, GivenKeys, HostKeys, KnownHostsFile
from .session import logged_in


@dataclass(frozen=True, slots=True)
class SftpSite:
    config: Config
    host_keys: HostKeys
    key: asyncssh.SSHKey | None = field(repr=False)
    connect_timeout: float

    @property
    def address(self) -> str:
        return f"sftp {self.config.account} {_path(self.config.default_directory)}"

    @contextmanager
    def open(self, day: date) -> Iterator[Folder]:
        with logged_in(self.config, self.host_keys, self.key, self.connect_timeout) as session:
            yield SftpFolder(session, _path(self.config.directory_on(day)))

    def check(self) -> str:
        base = _path(self.config.undated_directory)
        with logged_in(self.config, self.host_keys, self.key, self.connect_timeout) as session:
            missing = SftpFolder(session, base).is_missing(base)
        words = f"SFTP as {self.config.account}, host key {session.fingerprint}"
        return f"{words}; the first deposit will try to make the directory {base}" if missing else words


def create(entry: Entry) -> DropTransport:
    config = entry.binding(Config)
    site = SftpSite(
        config, _host_keys(entry, config), _private_key(entry, config), entry.properties.connect_timeout
    )
    return DropTransport(site=site, overwrite=config.overwrite, rename=config.rename)


def _path(directory: str) -> str:
    """The Java service drops one leading slash: "/upload" lies in the login directory, "//upload" at the root."""
    path = re.sub("/+", "/", directory.removeprefix("/"))
    return path and posixpath.normpath(path)


def _host_keys(entry: Entry, config: Config) -> HostKeys:
    if config.known_hosts:
        return KnownHostsFile(config.known_hosts.absolute())
    if config.host_key is None:
        return FirstKey(entry.properties.home / "known_hosts", config.server_fqdn, config.server_port)
    try:
        return GivenKeys([config.host_key] if isinstance(config.host_key, str) else config.host_key)
    except ValueError:
        problem = 'must be a public key, "ssh-ed25519 AAAA...", or a fingerprint, "SHA256:..."'
        raise entry.error(f"{BINDING}.host-key", problem) from None


def _private_key(entry: Entry, config: Config) -> asyncssh.SSHKey | None:
    passphrase = config.passphrase.get_secret_value() or None
    try:
        if config.private_key_file:
            return asyncssh.read_private_key(config.private_key_file, passphrase)
        if config.private_key:
            return asyncssh.import_private_key(config.private_key.get_secret_value(), passphrase)
    except (OSError, ValueError) as error:
        key = "private-key-file" if config.private_key_file else "private-key"
        reason = getattr(error, "strerror", None) or one_line(error)
        raise entry.error(
            f"{BINDING}.{key}", f'cannot be read ({reason}); check it and "passphrase"'
        ) from None
    return None
