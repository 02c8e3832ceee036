import gc
import secrets
import threading
from contextlib import contextmanager

import pytest

from pass_deposit_adapters.transports.sftp import create
from pass_deposit_domain.errors import PassingError
from tests.adapters.transports.contract import Cut, contents, unique_sample
from tests.adapters.transports.drop_servers import ServerContract, ServerHarness
from tests.servers.proxy import Proxy
from tests.servers.sftp_relay import WRITE
from tests.servers.sshd import Sshd
from tests.support.samples import MemoryAttempt


class SftpHarness(ServerHarness):
    @contextmanager
    def cut(self, step, *, after):
        cut = Cut()
        with self.server.fault(f"{'after' if after else 'before'} {step}") as reached:
            yield cut
            cut.reached = reached()

    def losing_bytes(self):
        return self.server.fault("short")

    def forbidding_rename(self):
        return self.server.forbidding("rename", "posix-rename")

    def forbidding_a_look(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.server.forbidding("stat", "lstat", "fstat", "opendir", "fsync")


@pytest.fixture(scope="module")
def server():
    with Sshd() as sshd:
        yield sshd


@pytest.fixture
def harness(server):
    return SftpHarness(create, server)


def large(harness):
    return harness.package(*unique_sample([("paper.pdf", secrets.token_bytes(12_000_000))]))


class TestOpenSsh(ServerContract):
    def test_a_connection_that_drops_in_mid_transfer_delivers_nothing(self, harness, server, caplog):
        package, attempt = large(harness), MemoryAttempt()
        with Proxy(server.port) as proxy, harness.changed(**{"server-port": proxy.port}):
            proxy.cut_after = 3_000_000
            with pytest.raises(PassingError, match="writing"):
                harness.transport().send(package, attempt)
            proxy.cut_after = None
            assert (harness.held(package), len(harness.unfinished())) == ([], 1)
            self.finish(harness, package, attempt)
        assert harness.unfinished() == []
        gc.collect()
        assert [each.message for each in caplog.records if each.name == "asyncio"] == []


def test_writes_do_not_wait_for_the_answers_to_earlier_ones(harness, server):
    package = large(harness)
    with server.fault("hold-writes 32") as reached:
        harness.transport().send(package, MemoryAttempt())
        assert reached()
    assert harness.held(package) == [contents(package)]


def test_report_23_a_server_that_falls_silent_in_mid_transfer_times_out_and_holds_packaging_back(
    harness, server
):
    package, made = harness.package(*unique_sample()), []

    def endless():
        while True:
            made.append(1)
            yield bytes(1024 * 1024)

    package.chunks = endless
    with (
        server.fault(f"mute-at {WRITE}"),
        pytest.raises(PassingError, match=r"writing .* no answer within 3"),
    ):
        harness.transport(**{"timeout-ms": 3000}).send(package, MemoryAttempt())
    assert 1 < len(made) < 8
    assert "sftp" not in [each.name for each in threading.enumerate()]


def test_a_full_disk_is_one_error_however_many_writes_were_on_their_way(harness, caplog):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
    package.chunks = lambda: iter([bytes(8_000_000)])
    with harness.full_disk(package, attempt), pytest.raises(PassingError, match="Failure"):
        harness.transport().send(package, attempt)
    gc.collect()
    assert [each.message for each in caplog.records if each.name == "asyncio"] == []


def test_a_server_without_posix_rename_gets_the_plain_request(harness, server):
    package = harness.package(*unique_sample())
    with server.forbidding("posix-rename"):
        harness.transport().send(package, MemoryAttempt())
    assert harness.held(package) == [contents(package)]


def test_one_leading_slash_means_the_login_directory_and_two_the_root(harness, server):
    for directory in ("/upload/a", "upload/b", f"/{server.root}/upload/c"):
        harness.transport(**{"default-directory": directory}).send(
            harness.package(*unique_sample()), MemoryAttempt()
        )
    assert [each.parent for each in server.packages()] == [server.root / "upload" / each for each in "abc"]


def test_a_directory_that_cannot_be_made_is_named(harness, server):
    with (
        server.forbidding("mkdir"),
        pytest.raises(PassingError, match=r"directory upload .*Permission denied"),
    ):
        harness.transport().send(harness.package(*unique_sample()), MemoryAttempt())


def test_check_tells_of_a_missing_directory_and_does_not_make_it(harness, server):
    assert "will try to make the directory upload" in harness.transport().check()
    assert not (server.root / "upload").exists()
