"""What every source of a researcher's files does."""

import random
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import quote

import pytest

from pass_deposit_adapters.spool import CHUNK_BYTES
from pass_deposit_adapters.stores.local.files import LocalFiles, address_of
from pass_deposit_domain.errors import DepositError, PermanentError
from pass_deposit_domain.model import DepositFile, FileRole
from tests.adapters.stores.records import fetch
from tests.adapters.stores.rigs import Website, on_pass
from tests.servers.moto import Moto

LARGE = random.Random(0).randbytes(3 * CHUNK_BYTES + 17)


@dataclass
class Source:
    """`put(name, data)` stores a file and gives its location."""

    content: object
    put: object


@contextmanager
def in_the_local_store(folder):
    files = LocalFiles(folder / "home")

    def put(name, data):
        (path := folder / name).write_bytes(data)
        files.keep({address_of(path): path})
        return address_of(path)

    yield Source(files, put)


@contextmanager
def in_pass(generation):
    with on_pass(generation) as rig:
        yield Source(rig.content, rig.server.upload)


@contextmanager
def allowed(prefix, write):
    def put(name, data):
        key = f"{uuid.uuid4()}-{name}"
        write(key, data)
        return f"{prefix}/{quote(key)}"

    with on_pass("pass-core", PASS_DEPOSIT_CONTENT_ALLOW=prefix) as rig:
        yield Source(rig.content, put)


@contextmanager
def on_the_web(_):
    with (
        Website() as site,
        allowed(
            f"{site.url}/pub", lambda key, data: site.pages.update({f"/pub/{quote(key)}": data})
        ) as source,
    ):
        yield source


def on_disk(folder):
    return allowed(folder.as_uri(), lambda key, data: (folder / key).write_bytes(data))


@contextmanager
def in_s3(_):
    with Moto() as moto, pytest.MonkeyPatch.context() as patch:
        for name, value in moto.environment().items():
            patch.setenv(name, value)
        client = moto.client("s3")
        client.create_bucket(Bucket="papers")
        with allowed(
            "s3://papers/pub",
            lambda key, data: client.put_object(Bucket="papers", Key=f"pub/{key}", Body=data),
        ) as source:
            yield source


SOURCES = {
    "local": in_the_local_store,
    "pass-core": lambda _: in_pass("pass-core"),
    "fedora": lambda _: in_pass("fedora"),
    "web": on_the_web,
    "disk": on_disk,
    "s3": in_s3,
}


@pytest.fixture(params=SOURCES, scope="module")
def source(request, tmp_path_factory):
    with SOURCES[request.param](tmp_path_factory.mktemp("content")) as source:
        yield source


def file_at(location):
    return DepositFile(name="paper.pdf", location=location, role=FileRole.MANUSCRIPT)


@pytest.mark.parametrize(("name", "data"), [("Übersicht (2) + a,b.pdf", b"%PDF\r\n\0"), ("empty.csv", b"")])
def test_the_bytes_come_as_they_were_stored_with_their_size(source, name, data):
    assert fetch(source.content, source.put(name, data)) == (len(data), data)


def test_a_large_file_comes_in_small_chunks_and_may_be_left_half_read(source):
    file = file_at(source.put("data.bin", LARGE))
    with source.content.open(file) as download:
        assert LARGE.startswith(next(download.chunks))
    with source.content.open(file) as download:
        chunks = list(download.chunks)
    assert b"".join(chunks) == LARGE
    assert max(map(len, chunks)) <= CHUNK_BYTES


def test_threads_do_not_get_each_others_bytes(source):
    wanted = [bytes([n]) * 100_000 for n in range(3)]
    locations = [source.put("same.bin", each) for each in wanted]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda each: fetch(source.content, each)[1], locations)) == wanted


def test_a_missing_file_is_an_error_that_names_it_and_not_its_location(source):
    with pytest.raises(DepositError, match=r"paper\.pdf") as caught:
        fetch(source.content, source.put("manuscript", b"a")[:-6] + "facade")
    assert "facade" not in str(caught.value)


def test_a_location_that_belongs_elsewhere_is_refused_for_good(source, tmp_path):
    (tmp_path / "private").write_text("private")
    for location in ((tmp_path / "private").as_uri(), source.put("a.pdf", b"a") + "/../../x", "", "\0"):
        with pytest.raises(PermanentError):
            fetch(source.content, location)


def test_an_error_of_the_reader_passes_through_untouched(source):
    with (
        pytest.raises(OSError, match="the spool is full"),
        source.content.open(file_at(source.put("a", b"a"))),
    ):
        raise OSError("the spool is full")
