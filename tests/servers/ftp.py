"""Two real FTP servers on loopback: pyftpdlib on a thread, whose exchanges a test can break, and vsftpd."""

import errno
import os
import pwd
import secrets
import tempfile
import threading
from pathlib import Path

from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.filesystems import AbstractedFS
from pyftpdlib.handlers import FTPHandler, TLS_FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from tests.servers.certificates import loopback_certificate
from tests.servers.process import ServerProcess, free_port
from tests.support.needs import program


class _Ftp:
    """`binding()` is a `protocol-binding` for it, and `root` its login directory.

    It keeps its files and its port across `stop` and `start`.
    """

    directory = "/upload/%s"

    def __init__(self, tls, username, password):
        self.tls, self.username, self.password = tls, username, password or secrets.token_urlsafe(12)
        self.port = free_port()

    def binding(self, **changes):
        """A key whose value is None is absent."""
        return {
            "protocol": "ftps" if self.tls else "ftp",
            "server-fqdn": "127.0.0.1",
            "server-port": str(self.port),
            "username": self.username,
            "password": self.password,
            "default-directory": self.directory,
            "tls": self.tls,
            "ca-file": self.tls and str(self.certificate.cert),
        } | changes

    def packages(self):
        """The paths of all files under final names."""
        return sorted(each for each in self.root.rglob("*") if each.suffix != ".part" and each.is_file())

    def unfinished(self):
        return sorted(self.root.rglob("*.part"))

    def __enter__(self):
        self._temporary = tempfile.TemporaryDirectory(prefix="ftp-")
        self.folder = Path(self._temporary.name)
        self.root = self.folder / "home"
        self.root.mkdir()
        self.certificate = self.tls and loopback_certificate(self.folder)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._temporary.cleanup()


class Pyftpdlib(_Ftp):
    """`tls` is None or "explicit". `commands` has every line received.

    `intercept(handler, line, proceed)`, if set, takes each command, and may call `proceed()` to let the server
    act, `handler.respond(reply)` or `handler.close()`. `received(path)`, if set, runs after each upload.
    While `disk_full` is set, writes fail.
    """

    def __init__(self, *, tls=None, username="depositor", password=None):
        super().__init__(tls, username, password)
        self.commands, self.intercept, self.received = [], None, None
        self.disk_full = False

    def start(self):
        self._server = FTPServer(("127.0.0.1", self.port), self._handler(), ioloop=IOLoop())
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def _serve(self):
        while not self._stopping.is_set():
            self._server.ioloop.loop(timeout=0.01, blocking=False)
        self._server.close_all()

    def _handler(server):
        class Files(AbstractedFS):
            def chdir(self, path):
                """pyftpdlib's own would move the working directory of the whole process."""
                if not Path(path).is_dir():
                    raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
                self.cwd = self.fs2ftp(path)

            def open(self, filename, mode):
                file = super().open(filename, mode)
                if server.disk_full:
                    with Path("/dev/full").open("wb") as full:
                        os.dup2(full.fileno(), file.fileno())
                return file

        class Handler(TLS_FTPHandler if server.tls else FTPHandler):
            abstracted_fs = Files
            authorizer = DummyAuthorizer()
            auth_failed_timeout = 0.001
            tls_control_required = tls_data_required = True
            certfile, keyfile = (
                (str(server.certificate.cert), str(server.certificate.key)) if server.tls else ("", "")
            )

            def pre_process_command(self, line, *parsed):
                def proceed():
                    super(Handler, self).pre_process_command(line, *parsed)

                server.commands.append(line)
                server.intercept(self, line, proceed) if server.intercept else proceed()

            def on_file_received(self, file):
                if server.received:
                    server.received(Path(file))

        Handler.authorizer.add_user(server.username, server.password, str(server.root), perm="elradfmw")
        return Handler


class Vsftpd(_Ftp):
    """`tls` is None, "explicit" or "implicit". It never runs as root, and there is no chroot: paths are relative."""

    directory = "upload/%s"

    def __init__(self, *, tls=None):
        super().__init__(tls, "anonymous", None)

    def start(self, *, blocks_per_file="unlimited"):
        """Past that many blocks of 512 bytes a write fails, as on a full disk."""
        limited = ["/bin/sh", "-c", f'trap "" XFSZ; ulimit -f {blocks_per_file}; exec "$@"', "sh"]
        (self.folder / "passwords").write_text(self.password + "\n")
        settings = {
            "listen": "YES",
            "listen_address": "127.0.0.1",
            "listen_port": self.port,
            "background": "NO",
            "run_as_launching_user": "YES",
            "seccomp_sandbox": "NO",
            "anonymous_enable": "YES",
            "secure_email_list_enable": "YES",
            "email_password_file": self.folder / "passwords",
            "delay_failed_login": 0,
            "anon_root": self.root,
            "write_enable": "YES",
            "anon_upload_enable": "YES",
            "anon_mkdir_write_enable": "YES",
            "anon_other_write_enable": "YES",
            "anon_world_readable_only": "NO",
        }
        if self.tls:
            settings |= {
                "ssl_enable": "YES",
                "implicit_ssl": "YES" if self.tls == "implicit" else "NO",
                "allow_anon_ssl": "YES",
                "force_anon_logins_ssl": "YES",
                "force_anon_data_ssl": "YES",
                "strict_ssl_read_eof": "YES",
                "rsa_cert_file": self.certificate.cert,
                "rsa_private_key_file": self.certificate.key,
            }
        (self.folder / "conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        self.hand_over()
        self._process = ServerProcess(
            [*limited, program("vsftpd"), self.folder / "conf"],
            port=self.port,
            log=self.folder / "log",
            **_unprivileged(),
        ).start()

    def stop(self):
        self._process.stop()

    def hand_over(self):
        """Make what a test has put there the server's own."""
        if account := _unprivileged():
            for each in (self.folder, *self.folder.rglob("*")):
                os.chown(each, account["user"], account["group"], follow_symlinks=False)


def _unprivileged():
    if os.getuid():
        return {}
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
