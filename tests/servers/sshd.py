"""OpenSSH's sshd on loopback, serving SFTP alone to one account that exists only for it (through nss_wrapper)."""

import os
import secrets
import shlex
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.servers.process import ServerProcess, free_port
from tests.support.needs import missing, program

_SFTP_SERVERS = (
    "/usr/lib/openssh/sftp-server",
    "/usr/libexec/openssh/sftp-server",
    "/usr/lib/ssh/sftp-server",
)


def new_key(path, *, kind="ed25519", passphrase=""):
    """Writes the private key to `path`; returns the public one."""
    command = [program("ssh-keygen"), "-q", "-t", kind, "-N", passphrase, "-a", "1", "-C", "", "-f", path]
    subprocess.run(command, check=True)
    return Path(f"{path}.pub").read_text().strip()


class Sshd:
    """`binding()` is a `protocol-binding` for it, and `root` its login directory, which is no chroot.

    It keeps its files and its port across `stop` and `start`. `settings` are further lines of sshd_config.
    """

    def __init__(self, *, username="depositor", password=None, settings=(), parent=None):
        self.username, self.password = username, password or secrets.token_urlsafe(12)
        self.port = free_port()
        self._settings, self._parent = settings, parent

    def binding(self, **changes):
        """A key whose value is None is absent."""
        return {
            "protocol": "sftp",
            "server-fqdn": "127.0.0.1",
            "server-port": str(self.port),
            "username": self.username,
            "password": self.password,
            "host-key": self.host_key,
            "default-directory": "/upload/%s",
        } | changes

    def packages(self):
        """The paths of all files under final names."""
        return sorted(each for each in self.root.rglob("*") if each.suffix != ".part" and each.is_file())

    def unfinished(self):
        return sorted(self.root.rglob("*.part"))

    @contextmanager
    def forbidding(self, *requests):
        """sftp-server denies these, by its own names for them, such as "rename" and "posix-rename"."""
        with self._serving([*self._sftp_server, "-P", ",".join(requests)]):
            yield

    @contextmanager
    def fault(self, fault):
        """One of those in `sftp_relay`. Yields a function that says whether it has struck."""
        (self.folder / "fault").write_text(fault)
        (self.folder / "reached").unlink(missing_ok=True)
        relay = [sys.executable, "-ISB", Path(__file__).with_name("sftp_relay.py"), self.folder]
        with self._serving([*relay, *self._sftp_server]):
            yield (self.folder / "reached").exists

    def start(self):
        self._process.start()

    def stop(self):
        self._process.stop()

    def __enter__(self):
        sshd = program("sshd")
        server = next(filter(os.path.exists, _SFTP_SERVERS), None) or missing("sftp-server is not installed")
        self._temporary = tempfile.TemporaryDirectory(prefix="sshd-", dir=self._parent)
        self.folder = Path(self._temporary.name)
        self.root, self.private_key_file = self.folder / "home", self.folder / "client"
        self.authorized_keys = self.folder / "client.pub"
        self.root.mkdir()
        self.host_key = new_key(self.folder / "host")
        self.ecdsa_host_key = new_key(self.folder / "host-ecdsa", kind="ecdsa")
        new_key(self.private_key_file)
        self._sftp_server = [server, "-d", self.root]
        self._serve(self._sftp_server)
        if os.getuid() == 0:
            Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)
        self._process = ServerProcess(
            [sshd, "-D", "-e", "-r", "-f", self._configure()],
            port=self.port,
            log=self.folder / "log",
            env=self._accounts(),
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._temporary.cleanup()

    def _serve(self, command):
        (self.folder / "serve").write_text(f"exec {shlex.join(map(str, command))}\n")

    @contextmanager
    def _serving(self, command):
        self._serve(command)
        try:
            yield
        finally:
            self._serve(self._sftp_server)

    def _configure(self):
        lines = [
            *self._settings,
            f"ListenAddress 127.0.0.1:{self.port}",
            f"HostKey {self.folder}/host",
            f"HostKey {self.folder}/host-ecdsa",
            f"AuthorizedKeysFile {self.authorized_keys}",
            f"AllowUsers {self.username.replace('@', '?')}",
            "PidFile none",
            "StrictModes no",
            "UsePAM no",
            "PermitRootLogin yes",
            "PasswordAuthentication yes",
            "KbdInteractiveAuthentication no",
            "KexAlgorithms curve25519-sha256",
            "MaxStartups 200",
            "DisableForwarding yes",
            "PermitTTY no",
            "Subsystem sftp internal-sftp",
            f"ForceCommand . {self.folder}/serve",
        ]
        (self.folder / "conf").write_text("\n".join(lines) + "\n")
        return self.folder / "conf"

    def _accounts(self):
        """An account with no shadow entry has its password checked against the passwd file."""
        hashing = [program("openssl"), "passwd", "-6", "-stdin"]
        hashed = subprocess.run(hashing, input=self.password, text=True, capture_output=True, check=True)
        (self.folder / "passwd").write_text(
            f"{self.username}:{hashed.stdout.strip()}:{os.getuid()}:{os.getgid()}::{self.root}:/bin/sh\n"
            "sshd:*:65533:65533::/run/sshd:/bin/false\n"
        )
        (self.folder / "group").write_text(f"depositors:x:{os.getgid()}:\n")
        environment = {
            "LD_PRELOAD": "libnss_wrapper.so",
            "NSS_WRAPPER_PASSWD": str(self.folder / "passwd"),
            "NSS_WRAPPER_GROUP": str(self.folder / "group"),
        }
        if subprocess.run(
            [program("getent"), "group", "depositors"], env=environment, capture_output=True
        ).returncode:
            missing("libnss-wrapper is not installed")
        return environment
