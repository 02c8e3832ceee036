"""Packages a file of zeros within 256 MiB of address space: `FORMAT OPTIONS MEBIBYTES TARGET`."""

import json
import resource
import sys
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from pass_deposit_domain.ports import Download
from tests.support.entries import entry
from tests.support.samples import TODAY, sample

MIB = 2**20


class Zeros:
    """Each chunk is a new object, so whoever keeps them runs into the cap."""

    def __init__(self, mebibytes):
        self.mebibytes = mebibytes

    @contextmanager
    def open(self, file):
        yield Download(self.mebibytes * MIB, (bytes(MIB) for _ in range(self.mebibytes)))


def main(format, options, mebibytes, target):
    resource.setrlimit(resource.RLIMIT_AS, (256 * MIB, 256 * MIB))
    assembler = import_module(f"pass_deposit_adapters.packaging.{format}").create(
        entry(options=json.loads(options))
    )
    submission, _ = sample([("large.bin", b"")])
    package = assembler.assemble(replace(submission, awards=()), Zeros(int(mebibytes)), TODAY)
    with Path(target).open("wb") as out:
        out.writelines(package.chunks())


if __name__ == "__main__":
    main(*sys.argv[1:])
