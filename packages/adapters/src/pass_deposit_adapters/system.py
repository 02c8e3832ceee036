"""The machine's clock, and names for this process's claims."""

import hashlib
import os
import re
import secrets
import socket
import string
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import structlog


class SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, duration: timedelta) -> None:
        time.sleep(duration.total_seconds())

    @contextmanager
    def every(self, interval: timedelta, action: Callable[[], None]) -> Iterator[None]:
        ended = threading.Event()

        def repeat() -> None:
            while not ended.wait(interval.total_seconds()):
                try:
                    action()
                except Exception:
                    structlog.get_logger().exception("a background step met a fault in the code")

        threading.Thread(target=repeat, name="every", daemon=True).start()
        try:
            yield
        finally:
            ended.set()


class ProcessOwners:
    """`<machine>.<process id>.<random>`, so that a command run after a crash need not wait out the lease."""

    def __init__(self) -> None:
        self._machine = hashlib.sha256(_process_space().encode()).hexdigest()[:8]

    def new(self) -> str:
        nonce = "".join(secrets.choice(string.ascii_lowercase + string.digits) for _ in range(8))
        return f"{self._machine}.{os.getpid() % 16**6:x}.{nonce}"

    def is_gone(self, owner: str) -> bool:
        match = re.fullmatch(rf"{self._machine}\.([1-9a-f][0-9a-f]{{0,5}})\.\w{{8}}", owner)
        # On Windows, signal 0 would end the process that it asks about.
        if match is None or os.name != "posix":
            return False
        try:
            os.kill(int(match[1], 16), 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
        return False


def _process_space() -> str:
    """What two processes share if a process id means the same to both: containers on one host differ."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return f"{socket.gethostname()} {boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return f"{socket.gethostname()} {uuid.getnode()}"
