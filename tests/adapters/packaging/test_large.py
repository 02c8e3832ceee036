"""Members past the 32-bit and octal size fields. Sparse files and pipes keep them off the disk."""

import json
import os
import random
import subprocess
import sys
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import repeat

import pytest

from pass_deposit_domain.ports import Download
from tests.adapters.packaging.receivers import ARCHIVES, FACTORIES, assembler
from tests.support.needs import ROOT, program
from tests.support.samples import TODAY, sample

MIB, GIB = 2**20, 2**30
SHA256_OF_5_GIB_OF_ZEROS = "7f06c62352aebd8125b2a1841e2b9e1ffcbed602f381c3dcb3200200e383d1d5"


class Repeated:
    """The first file is one megabyte over and over; the second is a word."""

    def __init__(self, megabyte, times, *, sized):
        self.megabyte, self.times, self.sized = megabyte, times, sized

    @contextmanager
    def open(self, file):
        if file.name == "after.txt":
            yield Download(5, iter([b"after"]))
        else:
            yield Download(self.times * MIB if self.sized else None, repeat(self.megabyte, self.times))


def chunks_of(extension, content):
    submission, _ = sample([("large.bin", b""), ("after.txt", b"")])
    return assembler("simple", ARCHIVES[extension]).assemble(submission, content, TODAY).chunks()


def leaving_holes(chunks, path):
    """Passes the chunks on, and writes all but the large ones to `path`."""
    with path.open("wb") as out:
        for chunk in chunks:
            if len(chunk) < MIB:
                out.write(chunk)
            else:
                out.seek(len(chunk), os.SEEK_CUR)
            yield chunk


def package_capped(format, options, size, path):
    command = [sys.executable, "-m", "tests.adapters.packaging.capped", format, json.dumps(options)]
    subprocess.run([*command, str(size // MIB), path], cwd=ROOT, check=True)


def test_report_7_five_gib_are_packaged_within_256_mib(java_reads, tmp_path):
    path = tmp_path / "package.zip"
    package_capped("bagit", {"algorithms": ["sha256"]}, 5 * GIB, path)
    with zipfile.ZipFile(path) as archive:
        members = [(each.filename, each.file_size) for each in archive.infolist()]
        assert f"Payload-Oxum: {5 * GIB}.1\n" in archive.read("bag-info.txt").decode()
        assert archive.read("manifest-sha256.txt").decode().split()[0] == SHA256_OF_5_GIB_OF_ZEROS
    assert members[0] == ("data/large.bin", 5 * GIB)
    assert java_reads(path) == members


@pytest.mark.parametrize("format", FACTORIES)
def test_a_gzipped_tar_larger_than_the_memory_cap_is_packaged(format, tmp_path):
    path = tmp_path / "package.tar.gz"
    package_capped(format, ARCHIVES[".tar.gz"] | {"algorithms": ["sha256"]}, 300 * MIB, path)
    with tarfile.open(path) as archive:
        assert archive.next().size == 300 * MIB


def test_a_zip_over_4_gib_from_a_download_of_unknown_size_can_be_read_to_its_end(java_reads, tmp_path):
    pipe, path = tmp_path / "pipe", tmp_path / "holes.zip"
    content = Repeated(random.Random(1).randbytes(MIB), 4097, sized=False)
    expected = [("large.bin", 4097 * MIB), ("after.txt", 5)]
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        read = pool.submit(java_reads, pipe)
        with pipe.open("wb") as out:
            out.writelines(leaving_holes(chunks_of(".zip", content), path))
    assert read.result() == expected
    with zipfile.ZipFile(path) as archive:
        assert [(each.filename, each.file_size) for each in archive.infolist()] == expected
        assert archive.getinfo("after.txt").header_offset > 4 * GIB
        assert archive.read("after.txt") == b"after"
    subprocess.run([program("unzip"), "-tq", path, "after.txt"], check=True)


def test_a_tar_member_over_8_gib_keeps_its_size(tmp_path):
    path = tmp_path / "holes.tar"
    size = sum(map(len, leaving_holes(chunks_of(".tar", Repeated(bytes(MIB), 8193, sized=True)), path)))
    assert path.stat().st_size == size
    listing = subprocess.check_output([program("tar"), "-tvf", path], text=True).splitlines()
    assert [(line.split()[-1], int(line.split()[2])) for line in listing] == [
        ("large.bin", 8193 * MIB),
        ("after.txt", 5),
    ]
