"""The peak resident memory of a whole `process` command that takes one large file from PASS to a target."""

import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.end_to_end.harness import Cli, seed
from tests.end_to_end.targets import KINDS, target
from tests.servers.pass_core import PassCore

from .rows import Row

_LARGE_MB = 5000
_LIMIT_MB = 150
_SAME = 1.15
_MEASURE = """
import os, sys
child = os.posix_spawn(sys.executable, [sys.executable, *sys.argv[1:]], os.environ)
_, status, usage = os.wait4(child, 0)
print(usage.ru_maxrss)
sys.exit(status != 0)
"""
"""Linux starts a child's peak at its parent's, so the parent must be small."""


def run(work: Path, scale: float) -> Iterator[Row]:
    large = max(int(_LARGE_MB * scale), 10)
    for kind in KINDS:
        small_peak, large_peak = (_peak(work, kind, each) for each in (large // 10, large))
        yield (
            f"Peak memory, {kind}",
            f"under {_LIMIT_MB} MB for {large:,} MB, and the same for {large // 10:,} MB",
            f"{large_peak:.0f} and {small_peak:.0f} MB",
            large_peak < min(_LIMIT_MB, small_peak * _SAME),
        )


def _peak(work: Path, kind: str, megabytes: int) -> float:
    block = random.Random(0).randbytes(10**6)
    with tempfile.TemporaryDirectory(dir=work) as folder, PassCore() as core:
        cli = Cli(Path(folder))
        with target(kind, cli) as count:
            submission = seed(core, "target", data=(megabytes * len(block), lambda: [block] * megabytes))
            done = subprocess.run(
                [sys.executable, "-S", "-c", _MEASURE, "-m", "pass_deposit_cli", "process", submission],
                cwd=folder,
                env=os.environ | core.environment() | cli.environment,
                capture_output=True,
                text=True,
            )
            if done.returncode or count() != 1:
                raise RuntimeError(f"the deposit to {kind} failed:\n{done.stdout}{done.stderr}")
    return int(done.stdout.split()[-1]) * 1024 / 1e6
