import itertools
import os
import secrets
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import fsspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.transports.drop.progress import MOST_MARKS, Progress, Stage
from pass_deposit_adapters.transports.filesystem import create
from pass_deposit_domain.errors import PassingError, PermanentError
from pass_deposit_domain.model import Checkpoint, DepositStatus
from pass_deposit_domain.ports import LoosePackage
from tests.adapters.transports.contract import BytesPackage, Cut, contents, unique_sample
from tests.adapters.transports.drops import DiskContract, DiskHarness, Interrupted, crashed_before_rename
from tests.support.entries import entry
from tests.support.samples import MemoryAttempt, sample


def transport(base_dir, **binding):
    return create(entry(binding={"protocol": "filesystem", "baseDir": str(base_dir)} | binding))


class LocalHarness(DiskHarness):
    def __init__(self, root):
        self.folder = root / "packages"
        self.folder.mkdir()
        self.elsewhere = {"baseDir": str(root)}

    def transport(self, **binding):
        return transport(self.folder, **binding)

    @contextmanager
    def around(self, names, wrapper):
        """A disk has no link to cut, so its system calls are made to fail."""
        with pytest.MonkeyPatch.context() as patch:
            for name in names:
                real = getattr(os, name)
                patch.setattr(os, name, lambda *a, real=real, **k: wrapper(lambda: real(*a, **k)))
            yield

    @contextmanager
    def cut(self, step, *, after):
        cut, steps = Cut(), itertools.count()

        def failing(call):
            if next(steps) != step:
                return call()
            cut.reached = True
            if after:
                call()
            raise OSError(5, "Input/output error")

        with self.around(["stat", "fsync", "rename"], failing):
            yield cut

    @contextmanager
    def down(self):
        away = self.folder.rename(self.folder.with_name("unmounted"))
        yield
        away.rename(self.folder)

    def losing_bytes(self):
        return self.around(["fsync"], lambda _: [os.truncate(each, 3) for each in self.unfinished()])


class TestLocalFolder(DiskContract):
    # A disk has neither a connection nor a login.
    test_report_23_a_silent_server_times_out_as_a_passing_error = None
    test_refused_credentials_are_a_passing_error = None

    @pytest.fixture
    def harness(self, tmp_path):
        return LocalHarness(tmp_path)

    def test_a_folder_that_has_gone_is_not_mistaken_for_a_collected_package(self, harness):
        package = harness.package(*unique_sample())
        attempt = crashed_before_rename(harness.transport(), package)
        with harness.down(), pytest.raises(PassingError, match="mounted"):
            harness.transport(createIfMissing=True).send(package, attempt.again())
        self.finish(harness, package, attempt)


def test_the_receipt_is_accepted_with_the_url_and_the_reference(tmp_path):
    package = BytesPackage(*sample(), reference="nihms-package:p")
    receipt = transport(tmp_path / "a b#é", createIfMissing="True").send(package, MemoryAttempt())
    url = f"file:{tmp_path}/a%20b%23%C3%A9/880.zip"
    assert (receipt.status, receipt.ref) == (DepositStatus.ACCEPTED, "nihms-package:p")
    assert (receipt.url, receipt.external_ids) == (url, (url,))


def test_data_and_name_reach_the_disk_before_the_intent_and_the_rename_before_the_receipt(
    tmp_path, monkeypatch
):
    attempt, flushed = MemoryAttempt(), []

    def record(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        flushed.append((path.suffix or path.name, attempt.committing, (tmp_path / "new/880.zip").exists()))

    monkeypatch.setattr(os, "fsync", record)
    transport(tmp_path / "new", createIfMissing=True).send(BytesPackage(*sample()), attempt)
    assert flushed == [
        (tmp_path.name, False, False),
        (".part", False, False),
        ("new", False, False),
        ("new", True, True),
    ]


def test_a_missing_folder_is_made_only_on_request_and_never_by_check(tmp_path):
    folder = tmp_path / "a/b"
    with pytest.raises(PassingError, match="createIfMissing"):
        transport(folder).send(BytesPackage(*sample()), MemoryAttempt())
    assert "will create" in transport(folder, createIfMissing=True).check()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "form", ["out", "file:out", "file:{}/out", "file://{}/out", "FILE:///{}/%6Fut", "~/out"]
)
def test_base_dir_is_a_path_or_a_file_uri(tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    transport(form.format(tmp_path), createIfMissing=True).send(BytesPackage(*sample()), MemoryAttempt())
    assert [each.name for each in (tmp_path / "out").iterdir()] == ["880.zip"]


def test_base_dir_may_be_a_link(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to("real")
    transport(tmp_path / "link").send(BytesPackage(*sample()), MemoryAttempt())
    assert (tmp_path / "real/880.zip").is_file()


def test_any_other_fsspec_url_is_a_folder_too():
    base, package = f"memory://{secrets.token_hex(4)}/out", BytesPackage(*sample())
    attempt = crashed_before_rename(transport(base, createIfMissing=True), package)
    receipt = transport(base).send(package, attempt.again())
    files = fsspec.filesystem("memory")
    assert (receipt.url, files.cat(receipt.url)) == (f"{base}/880.zip", contents(package))
    assert len(files.ls(base)) == 1


@pytest.mark.parametrize(
    ("base_dir", "problem"),
    [
        ("", "must not be empty"),
        ("nothing://x", "cannot open nothing"),
        ("sftp://localhost/x", "own"),
        ("smb://me:hunter/22@localhost/x", "password"),
        ("file://host/x", "three slashes"),
        ("~no-such-user/packages", "names no user"),
        ("s3:///x", "bucket"),
    ],
)
def test_a_wrong_base_dir_is_refused_at_start(base_dir, problem):
    with pytest.raises(ConfigError, match=f"baseDir: .*{problem}") as caught:
        transport(base_dir)
    assert "hunter" not in str(caught.value)


def test_weakness_26_two_repositories_at_work_together_keep_their_own_folders(tmp_path):
    both_writing = threading.Barrier(2, timeout=60)

    def send(name):
        package = Interrupted(*sample([("paper.pdf", name.encode())]))
        package.meanwhile = both_writing.wait
        transport(tmp_path / name, createIfMissing=True).send(package, MemoryAttempt())

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(send, ["one", "two"]))
    assert {each.parent.name: each.read_text() for each in tmp_path.glob("*/*")} == {
        "one": "one",
        "two": "two",
    }


@pytest.mark.parametrize(
    "name", ["../up.zip", "a/b.zip", ".hidden", "", "a\r\nDELE b", "a\n", "x" * 101, "*.zip"]
)
def test_an_unsafe_package_name_is_refused(tmp_path, name):
    with pytest.raises(PermanentError, match="no safe file name"):
        transport(tmp_path).send(BytesPackage(*sample(), name=name), MemoryAttempt())


def test_a_format_that_makes_no_archive_is_refused(tmp_path):
    submission, content = sample()
    loose = LoosePackage(submission=submission, record_name="r.json", record={}, files={}, content=content)
    with pytest.raises(PermanentError, match="one archive"):
        transport(tmp_path).send(loose, MemoryAttempt())


def test_the_longest_token_fits_a_checkpoint():
    longest = Progress(
        stage=Stage.WRITING,
        site="f" * 16,
        day=date(2030, 1, 1),
        package="n" * 100,
        size=10**15 - 1,
        marks=("m" * 12,) * MOST_MARKS,
    )
    assert Progress.decode(Checkpoint.decode(Checkpoint(token=longest.encode()).encode()).token) == longest


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, 55), st.integers(0, 9), st.text(max_size=3))
def test_a_damaged_token_is_unreadable_or_names_a_file_in_the_folder(at, lost, inserted):
    token = "drop1:r:0123456789abcdef:20300115:32:a1b2c3d4:880.zip"
    progress = Progress.decode(token[:at] + inserted + token[at + lost :])
    assert progress is None or all("/" not in each.spelt() for each in progress.temporaries)
