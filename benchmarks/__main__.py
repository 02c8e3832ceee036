"""Runs the benchmarks and prints the table of docs/performance.md."""

import argparse
import os
import platform
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tests.support.isolation import isolated

NAMES = ("packaging", "sftp", "memory", "requests", "throughput", "growth")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument(
        "--scale", type=float, default=1, help="of the sizes and counts; 0.05 is a quick look"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Measure | Target | Measured | Met |\n|---|---|---|---|")
    missed = False
    for name in options.names or NAMES:
        with isolated(), tempfile.TemporaryDirectory(prefix="bench-") as work:
            for measure, target, measured, met in import_module(f"benchmarks.{name}").run(
                Path(work), options.scale
            ):
                print(f"| {measure} | {target} | {measured} | {'yes' if met else '**no**'} |", flush=True)
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
