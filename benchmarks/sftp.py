"""Download, package and upload in one pass, beside OpenSSH's `sftp` sending the finished package.

Both talk to the same sshd and flush the file there. The servers are those of `tests/servers`.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from pass_deposit_adapters.packaging import bagit
from pass_deposit_adapters.stores.content import PassContent
from pass_deposit_adapters.stores.remote import RemoteSettings
from pass_deposit_adapters.transports import sftp
from pass_deposit_domain.ports import PackageStream
from tests.servers.process import ServerProcess, free_port
from tests.servers.sshd import Sshd
from tests.support.entries import entry
from tests.support.needs import ROOT
from tests.support.samples import TODAY, MemoryAttempt, sample

from .rows import Row

_NEAR_BYTES = 10**9
_FAR_BYTES = 200 * 10**6
_FILES = 10
_ROUNDS = 3
_ROUND_TRIP = 0.05
_RATIO = 0.8
_FILE_SERVER = """
import http.server, sys
class Handler(http.server.SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    def copyfile(self, source, _):
        self.connection.sendfile(source)
http.server.ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
"""
_PROXY = """
import signal, sys
from tests.servers.proxy import Proxy
with Proxy(int(sys.argv[1]), port=int(sys.argv[2]), round_trip=float(sys.argv[3])):
    signal.pause()
"""


def run(work: Path, scale: float) -> list[Row]:
    """Needs `3 * scale` GB in `work`."""
    work.mkdir(parents=True, exist_ok=True)
    with Sshd(parent=work.absolute()) as server:
        near = _compare(server, server.port, int(_NEAR_BYTES * scale), "on loopback")
        port = free_port()
        # In a process of its own, where it does not share the interpreter's lock with what is measured.
        command = [sys.executable, "-c", _PROXY, server.port, port, _ROUND_TRIP]
        with ServerProcess(command, port=port, log=server.folder / "proxy.log", cwd=ROOT):
            far = _compare(
                server, port, int(_FAR_BYTES * scale), f"at {_ROUND_TRIP * 1000:g} ms of round trip"
            )
    return [near, far]


def _compare(server: Sshd, port: int, size: int, where: str) -> Row:
    binding = {"server-port": port, "password": None, "private-key-file": str(server.private_key_file)}
    transport = sftp.create(entry(binding=server.binding(**binding)))
    with tempfile.TemporaryDirectory(dir=server.folder) as name, _served(Path(name), size) as package:
        finished = Path(name) / "finished.zip"
        with finished.open("wb") as file:
            file.writelines(package.chunks())
        size = finished.stat().st_size
        rounds = [
            (
                _timed(server, size, lambda: transport.send(package, MemoryAttempt())),
                _timed(server, size, lambda: _openssh(server, port, finished)),
            )
            for _ in range(_ROUNDS)
        ]
    (ours, processor), (theirs, _) = map(min, zip(*rounds, strict=True))
    return (
        f"Download, package and SFTP upload of {size / 1e6:,.0f} MB, {where}",
        f"at least {_RATIO} of OpenSSH's sftp sending the finished file",
        f"{theirs / ours:.2f}: {size / ours / 1e6:,.0f} MB/s against {size / theirs / 1e6:,.0f}, "
        f"in {processor / size * 1e9:.1f} s of processor time per GB",
        theirs / ours >= _RATIO,
    )


@contextmanager
def _served(folder: Path, size: int) -> Iterator[PackageStream]:
    """A zipped bag with SHA-512, of files that do not compress and are fetched over HTTP."""
    names = [f"figure-{number}.png" for number in range(_FILES)]
    for name in names:
        (folder / name).write_bytes(random.Random(name).randbytes(size // _FILES))
    submission, _ = sample([(name, b"") for name in names])
    submission = replace(
        submission, files=tuple(replace(each, location=each.name) for each in submission.files)
    )
    port = free_port()
    content = PassContent(
        own_url=lambda name: f"http://127.0.0.1:{port}/{name}",
        credentials={},
        settings=RemoteSettings(),
        user_agent="benchmark",
    )
    assembler = bagit.create(entry(options={"archive": "zip", "algorithms": ["sha512"]}))
    with ServerProcess([sys.executable, "-c", _FILE_SERVER, port], port=port, log=folder / "log", cwd=folder):
        yield assembler.assemble(submission, content, TODAY)
    content.close()


def _timed(server: Sshd, size: int, send: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and this process's processor seconds."""
    os.sync()
    wall, processor = time.perf_counter(), time.process_time()
    send()
    spent = time.perf_counter() - wall, time.process_time() - processor
    (arrived,) = server.packages()
    if arrived.stat().st_size != size:
        raise RuntimeError(f"{arrived.name} did not arrive whole")
    arrived.unlink()
    return spent


def _openssh(server: Sshd, port: int, file: Path) -> None:
    known_hosts = server.folder / "known_hosts"
    known_hosts.write_text(f"[127.0.0.1]:{port} {server.host_key}\n")
    options = [f"-oUserKnownHostsFile={known_hosts}", "-oIdentitiesOnly=yes", "-oIdentityAgent=none"]
    login = ["-F", "none", "-i", str(server.private_key_file), "-P", str(port), *options]
    command = ["sftp", "-q", "-f", "-b", "-", *login, f"{server.username}@127.0.0.1"]
    subprocess.run(command, input=f'put "{file}"\n', text=True, check=True, stdout=subprocess.DEVNULL)
