"""What every assembler of archives promises, whatever its format."""

import hashlib
import random
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import FrozenInstanceError, replace
from datetime import timedelta

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError
from pass_deposit_domain.model.limits import MAX_FILES, MAX_PACKAGE_BYTES
from pass_deposit_domain.ports import Download
from tests.adapters.packaging.receivers import (
    ARCHIVES,
    FACTORIES,
    assembler,
    packed,
    payload,
    received,
    unpacked,
)
from tests.support.needs import program
from tests.support.samples import TODAY, sample

pytestmark = pytest.mark.parametrize("format", FACTORIES)
every_archive = pytest.mark.parametrize("extension", ARCHIVES)

FILES = [
    ("Müller et al.pdf", b"%PDF-1.4 " + random.Random(1).randbytes(70_000)),
    ("潮汐.csv", b"tide,snails\n" * 9000),
    ("empty.txt", b""),
    ("a long name " * 20 + ".txt", b"long"),
]
ALGORITHMS = ["md5", "sha256", "sha512"]


class Source:
    """Content whose chunks come from `chunks(file)`. It counts the files that are open."""

    def __init__(self, chunks, size=None):
        self.chunks, self.size = chunks, size
        self.open_now = 0

    @contextmanager
    def open(self, file):
        self.open_now += 1
        try:
            yield Download(self.size, iter(self.chunks(file)))
        finally:
            self.open_now -= 1


def checksums(data):
    return {name: hashlib.new(name, data).hexdigest() for name in ALGORITHMS}


def files_in(format, files):
    found = payload(format, unpacked(packed(format, *sample(files))))
    return [(path.removeprefix("data/"), data) for path, data in found.items()]


@every_archive
def test_a_valid_package_holds_every_file_in_order_under_its_own_name(format, extension):
    found = payload(format, unpacked(packed(format, *sample(FILES), ARCHIVES[extension])))
    assert [(path.removeprefix("data/"), data) for path, data in found.items()] == FILES


@pytest.mark.parametrize(
    ("extension", "media_type", "archive", "compression", "signature"),
    [
        (".zip", "application/zip", "zip", "none", rb"PK\x03\x04"),
        (".tar", "application/x-tar", "tar", "none", rb"(?s).{257}ustar"),
        (".tar.gz", "application/gzip", "tar", "gzip", rb"\x1f\x8b"),
        (".tar.bz2", "application/x-bzip2", "tar", "bzip2", rb"BZh"),
    ],
)
def test_the_bytes_are_what_name_and_metadata_say(
    format, extension, media_type, archive, compression, signature
):
    package = assembler(format, ARCHIVES[extension]).assemble(*sample(), TODAY)
    metadata = package.metadata
    assert metadata.name.endswith(extension)
    assert (metadata.media_type, metadata.archive, metadata.compression) == (media_type, archive, compression)
    assert re.match(signature, b"".join(package.chunks()))


def test_java_and_unzip_read_the_zip(format, java_reads, tmp_path):
    path = tmp_path / "package.zip"
    path.write_bytes(packed(format, *sample(FILES)))
    assert java_reads(path) == [(name, len(data)) for name, data in unpacked(path.read_bytes()).items()]
    subprocess.run([program("unzip"), "-tq", path], check=True)


@pytest.mark.parametrize("extension", [".tar", ".tar.gz", ".tar.bz2"])
def test_the_tar_program_unpacks_long_and_accented_names(format, extension, tmp_path):
    path, out = tmp_path / f"package{extension}", tmp_path / "out"
    path.write_bytes(packed(format, *sample(FILES), ARCHIVES[extension]))
    out.mkdir()
    subprocess.run([program("tar"), "-xf", path, "-C", out], check=True)
    found = {str(each.relative_to(out)): each.read_bytes() for each in out.rglob("*") if each.is_file()}
    assert found == unpacked(path.read_bytes())


def test_size_and_checksums_are_known_once_the_stream_is_read(format):
    options = {"algorithms": ALGORITHMS, "package-algorithms": ALGORITHMS}
    submission, content = sample(FILES)
    package = assembler(format, options).assemble(submission, content, TODAY)
    assert (package.metadata.size, package.metadata.checksums) == (None, {})
    data = b"".join(package.chunks())
    assert (package.metadata.size, package.metadata.checksums) == (len(data), checksums(data))
    assert [(each.path, each.size, each.checksums) for each in package.resources] == [
        (path, len(member), checksums(member)) for path, member in unpacked(data).items()
    ]
    assert tuple(each.file for each in package.resources if each.file) == submission.files
    assert [each.media_type for each in package.resources[:2]] == ["application/pdf", "text/csv"]


def test_files_are_read_only_while_streaming_and_only_once(format):
    submission, content = sample(FILES)
    package = assembler(format).assemble(submission, content, TODAY)
    assert content.opened == []
    b"".join(package.chunks())
    assert content.opened == [file.location for file in submission.files]


@every_archive
def test_the_same_input_gives_the_same_bytes_on_another_day_in_other_chunks(format, extension):
    submission, content = sample(FILES)
    unsized = Source(lambda file: re.findall(rb"(?s).{1,777}", content.data[file.location]))
    later = packed(format, submission, unsized, ARCHIVES[extension], TODAY + timedelta(days=40))
    assert later == packed(format, submission, content, ARCHIVES[extension])


def test_each_pass_starts_again(format):
    package = assembler(format).assemble(*sample(FILES), TODAY)
    next(package.chunks())
    data = b"".join(package.chunks())
    assert b"".join(package.chunks()) == data
    assert [each.path for each in package.resources] == list(unpacked(data))


@every_archive
def test_a_content_error_passes_through_and_the_package_stays_unfinished(format, extension):
    def chunks(file):
        yield b"so far"
        raise PassingError("the download broke off")

    source = Source(chunks, size=100)
    package = assembler(format, ARCHIVES[extension]).assemble(sample()[0], source, TODAY)
    with pytest.raises(PassingError, match="broke off"):
        b"".join(package.chunks())
    assert (source.open_now, package.metadata.size) == (0, None)


@pytest.mark.parametrize("extension", [".zip", ".tar", ".tar.gz"])
def test_a_reader_that_stops_closes_the_download(format, extension):
    source = Source(lambda file: (random.Random(n).randbytes(2**20) for n in range(9)), size=9 * 2**20)
    chunks = assembler(format, ARCHIVES[extension]).assemble(sample()[0], source, TODAY).chunks()
    next(chunks)
    assert source.open_now == 1
    chunks.close()
    assert source.open_now == 0


@pytest.mark.parametrize("count", [0, MAX_FILES + 1])
def test_no_files_or_too_many_are_refused(format, count):
    submission, content = sample()
    with pytest.raises(PermanentError, match=f"from 1 to 10,000 files; submission 880 has {count:,}"):
        assembler(format).assemble(replace(submission, files=submission.files[:1] * count), content, TODAY)


def test_a_file_past_the_size_limit_is_refused_before_a_byte_is_read(format):
    source = Source(lambda file: map(pytest.fail, ["it was read"]), size=MAX_PACKAGE_BYTES + 1)
    with pytest.raises(PermanentError, match=r'paper\.pdf" the files come to more than 100 GiB'):
        next(assembler(format).assemble(sample()[0], source, TODAY).chunks())


@pytest.mark.parametrize("extension", [".zip", ".tar"])
def test_an_endless_download_is_cut_off_at_the_limit(format, extension):
    limited = replace(assembler(format, ARCHIVES[extension]), max_bytes=100_000)
    endless = Source(lambda file: iter(lambda: bytes(4096), None))
    with pytest.raises(PermanentError, match="the most that one package may hold"):
        b"".join(limited.assemble(sample()[0], endless, TODAY).chunks())


def test_the_size_limit_is_on_all_files_together(format):
    limited = replace(assembler(format), max_bytes=10)
    assert unpacked(b"".join(limited.assemble(*sample([("a", b"12345"), ("b", b"12345")]), TODAY).chunks()))
    with pytest.raises(PermanentError, match='b" the files come to more than'):
        b"".join(limited.assemble(*sample([("a", b"12345"), ("b", b"123456")]), TODAY).chunks())


@pytest.mark.parametrize("id", ["880", "https://pass.example/submissions/ab/" + "é_ /x" * 30 + "y" * 99])
@pytest.mark.parametrize("key", ["pmc", "PubMed Central", "../über/" * 30, "潮"])
def test_the_package_name_is_short_safe_ascii(format, id, key):
    package = assembler(format, ARCHIVES[".tar.bz2"], key=key).assemble(*sample(id=id), TODAY)
    assert re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", package.metadata.name)


def test_only_a_format_that_states_the_embargo_claims_to_carry_it(format):
    closed, open = (packed(format, *sample(embargo_end=end)) for end in (TODAY + timedelta(days=90), None))
    assert assembler(format).carries_embargo == (closed != open) == (format != "simple")


def test_report_1_reserved_and_repeated_names_give_distinct_entries(format):
    names = ["manifest.txt", "SUBMISSION-manifest.txt", "fig.png", "fig.png", "BULK_META.xml", "mets.xml"]
    files = [(name, bytes([number])) for number, name in enumerate([*names, "bagit.txt", "data"])]
    assert [data for _, data in files_in(format, files)] == [data for _, data in files]


def test_report_2_manifest_and_archive_spell_a_name_alike(format):
    assert files_in(format, [("Table 1 (final).pdf", b"x")]) == [("Table 1 (final).pdf", b"x")]


def test_report_3_the_name_does_not_come_from_the_location(format):
    submission, _ = sample([("paper.docx", b"")])
    file = replace(submission.files[0], location="https://pass.example/file/7f3a")
    members = received(format, replace(submission, files=(file,)), Source(lambda file: [b"x"]))
    assert next(iter(members)).removeprefix("data/") == "paper.docx"


def test_report_5_one_package_does_not_alter_another(format):
    submission, content = sample([("manifest.txt", b"a"), ("50%.txt", b"b"), ("50%.txt", b"c")])
    alone = packed(format, submission, content)
    for other in FACTORIES:
        packed(other, submission, content)
        assert packed(format, submission, content) == alone
    with pytest.raises(FrozenInstanceError):
        submission.files[0].name = "changed"


def test_report_5_packages_built_at_once_equal_those_built_alone(format):
    samples = [
        sample([(f"{n}-{name}", data) for name, data in FILES], id=str(n), title=f"T{n}") for n in range(4)
    ]
    one = assembler(format)
    streams = [one.assemble(*each, TODAY).chunks() for each in samples]
    begun = [next(each) for each in streams]
    with ThreadPoolExecutor(4) as pool:
        together = [first + rest for first, rest in zip(begun, pool.map(b"".join, streams), strict=True)]
    assert together == [packed(format, *each) for each in samples]
