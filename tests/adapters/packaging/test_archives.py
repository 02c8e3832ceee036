import gzip
import io
import random
import subprocess
import tarfile
import zipfile
import zlib
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from isal import isal_zlib

from pass_deposit_adapters.packaging.compression import Deflate
from pass_deposit_domain.model.limits import MAX_FILES
from tests.adapters.packaging.receivers import ARCHIVES, packed, unpacked
from tests.support.java import JavaRefusedError
from tests.support.needs import program
from tests.support.samples import sample

MIB = 2**20
NOISE = random.Random(1).randbytes(2 * MIB + 1)
TEXT = b"".join(b"%d,snail,%d\n" % (n, n * n % 977) for n in range(150_000))


def deflated(data, chunk=MIB):
    return b"".join(Deflate(data[at : at + chunk] for at in range(0, len(data), chunk)))


@pytest.mark.parametrize("size", [0, 1, 8, 9, 65_535, 65_536, MIB - 1, MIB, MIB + 1, 2 * MIB + 1])
@pytest.mark.parametrize("data", [NOISE, TEXT], ids=["noise", "text"])
def test_zlib_inflates_what_we_deflate_however_it_arrived(data, size):
    assert zlib.decompress(deflated(data[:size]), -15) == data[:size]
    assert deflated(data[:size], 70_001) == deflated(data[:size], 3 * MIB) == deflated(data[:size])


def test_text_shrinks_even_behind_noise_and_noise_hardly_grows():
    assert len(deflated(NOISE)) < 1.0001 * len(NOISE)
    assert len(deflated(NOISE + TEXT)) < len(NOISE) + len(TEXT) / 2


def test_compressors_at_different_addresses_give_the_same_bytes():
    """ISA-L's output can depend on where its state lies in memory."""
    samples = [NOISE[n * 2000 : (n + 1) * 2000] * 2 for n in range(100)]
    ballast, outputs = [], set()
    for _ in range(300):
        ballast.append(isal_zlib.compressobj())
        outputs.update(map(deflated, samples))
    assert len(outputs) == len(samples)


def test_java_and_unzip_read_a_member_that_is_compressed_only_in_parts(java_reads, tmp_path):
    path, data = tmp_path / "package.zip", NOISE + TEXT + NOISE
    path.write_bytes(packed("simple", *sample([("mixed", data)])))
    assert java_reads(path) == [("mixed", len(data))]
    assert subprocess.check_output([program("unzip"), "-p", path]) == data


def test_the_java_reader_refuses_a_damaged_zip(java_reads, tmp_path):
    path = tmp_path / "package.zip"
    path.write_bytes(packed("simple", *sample()).replace(b"snails", b"slugs!"))
    with pytest.raises(JavaRefusedError, match="CRC"):
        java_reads(path)


def test_the_most_files_fit_one_zip(java_reads, tmp_path):
    path = tmp_path / "package.zip"
    path.write_bytes(packed("nihms", *sample([("fig.png", b"x")] * MAX_FILES)))
    assert len(java_reads(path)) == len(unpacked(path.read_bytes())) == MAX_FILES + 2


@pytest.mark.parametrize(
    ("submitted_at", "stamp"),
    [
        (datetime(2030, 1, 14, 10, 51, 7, tzinfo=UTC), (2030, 1, 14, 10, 51, 6)),
        (None, (1980, 1, 1, 0, 0, 0)),
        (datetime(1969, 1, 1, tzinfo=UTC), (1980, 1, 1, 0, 0, 0)),
        (datetime(9999, 1, 1, tzinfo=UTC), (2107, 12, 31, 0, 0, 0)),
    ],
)
def test_zip_members_bear_the_time_of_submission_as_far_as_a_zip_can(submitted_at, stamp):
    submission, content = sample()
    data = packed("bagit", replace(submission, submitted_at=submitted_at), content)
    assert {each.date_time for each in zipfile.ZipFile(io.BytesIO(data)).infolist()} == {stamp}


def test_a_gzipped_tar_holds_nothing_of_the_clock_or_the_machine():
    submission, content = sample()
    with gzip.open(io.BytesIO(packed("bagit", submission, content, ARCHIVES[".tar.gz"]))) as stream:
        data = stream.read()
        assert stream.mtime == 0
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        found = {(each.mtime, each.mode, each.uid, each.uname) for each in archive}
    assert found == {(submission.submitted_at.timestamp(), 0o644, 0, "")}
    assert len(data) % tarfile.RECORDSIZE == 0
