import itertools
import os
import secrets
import traceback
from contextlib import contextmanager

import pytest

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.transports.ftp import create
from pass_deposit_domain.errors import PassingError, PermanentError
from tests.adapters.transports.contract import BytesPackage, Cut, contents, unique_sample
from tests.adapters.transports.drop_servers import ServerContract, ServerHarness
from tests.adapters.transports.drops import crashed_before_rename
from tests.servers.certificates import loopback_certificate
from tests.servers.ftp import Pyftpdlib, Vsftpd
from tests.support.entries import entry
from tests.support.samples import MemoryAttempt

AWKWARD = b"line\nline\r\n\xff\x00" * 20_000


class FtpHarness(ServerHarness):
    temporary_prefix = "_"

    @contextmanager
    def intercepting(self, intercept):
        self.server.intercept = intercept
        try:
            yield
        finally:
            self.server.intercept = None

    def answering(self, **replies):
        def intercept(handler, line, proceed):
            reply = replies.get(line.partition(" ")[0])
            handler.respond(reply.replace("{line}", line)) if reply else proceed()

        return self.intercepting(intercept)

    @contextmanager
    def cut(self, step, *, after):
        cut, steps = Cut(), itertools.count()

        def intercept(handler, line, proceed):
            if line == "QUIT" or next(steps) != step:
                return proceed()
            cut.reached = True
            if not after:
                return handler.close()
            # The link lasts until the command's final reply, which for STOR follows the data.
            respond = handler.respond
            handler.respond = lambda reply, **_: (
                respond(reply) if reply[0] == "1" else handler.call_later(0, handler.close)
            )
            return proceed()

        with self.intercepting(intercept):
            yield cut

    @contextmanager
    def receiving(self, change):
        self.server.received = change
        yield
        self.server.received = None

    @contextmanager
    def full_disk(self, *_):
        self.server.disk_full = True
        try:
            yield
        finally:
            self.server.disk_full = False

    def losing_bytes(self):
        return self.receiving(lambda path: os.truncate(path, 3))

    def forbidding_rename(self):
        return self.answering(RNFR="550 Permission denied.")

    def forbidding_a_look(self):
        return self.answering(SIZE="550 Permission denied.", NLST="550 Permission denied.")


class VsftpdHarness(ServerHarness):
    temporary_prefix = "_"

    def transport(self, **binding):
        self.server.hand_over()
        return super().transport(**binding)

    @contextmanager
    def full_disk(self, *_):
        self.server.stop()
        self.server.start(blocks_per_file=100)
        try:
            yield
        finally:
            self.server.stop()
            self.server.start()


@pytest.fixture(scope="module")
def plain():
    with Pyftpdlib(username="deposits@example.org", password="a/b#c:% é") as server:
        yield server


@pytest.fixture(scope="module")
def encrypted():
    with Pyftpdlib(tls="explicit") as server:
        yield server


@pytest.fixture(scope="module")
def vsftpd():
    with Vsftpd(tls="explicit") as server:
        yield server


@pytest.fixture
def harness(plain):
    plain.commands.clear()
    return FtpHarness(create, plain)


def deliver(harness, data=AWKWARD, **binding):
    package = harness.package(*unique_sample([("paper.pdf", data)]))
    harness.transport(**binding).send(package, MemoryAttempt())
    assert harness.held(package) == [data]


def verbs(server):
    return [line.partition(" ")[0] for line in server.commands]


class TestPyftpdlib(ServerContract):
    pass


class TestVsftpdOverTls(ServerContract):
    # Its commands cannot be intercepted, so these run on pyftpdlib alone.
    test_a_cut_at_each_step_leaves_exactly_one_item_after_the_next_run = None
    test_a_wrong_size_is_noticed_before_delivery = None
    test_a_refused_rename_names_the_switch_and_neither_deletes_nor_piles_up_files = None
    test_a_refused_file_that_was_cleaned_away_is_not_taken_for_a_delivery = None
    test_a_refused_rename_keeps_the_intent_while_a_former_holder_may_yet_rename = None
    test_without_rename_an_upload_only_account_delivers_once = None
    test_without_rename_a_short_file_is_written_again = None
    test_without_rename_a_cut_at_each_step_never_delivers_twice = None

    @pytest.fixture
    def harness(self, vsftpd):
        return VsftpdHarness(create, vsftpd)

    @pytest.mark.parametrize("closed", ["itself", "its parent"])
    def test_a_refused_look_is_not_taken_for_a_missing_file(self, harness, closed):
        package = harness.package(*unique_sample())
        attempt, transport = crashed_before_rename(harness.transport(), package), harness.transport()
        harness.folder.chmod(0)
        harness.folder.parent.chmod(0o700 if closed == "itself" else 0o100)
        with pytest.raises(PassingError):
            transport.send(package, attempt.again())
        harness.folder.parent.chmod(0o700)
        harness.folder.chmod(0o700)
        self.finish(harness, package, attempt)


@pytest.mark.parametrize("passive", [True, False], ids=["passive", "active"])
@pytest.mark.parametrize("tls", [None, "explicit", "implicit"])
def test_vsftpd_takes_a_package_in_every_way_of_connecting(tls, passive):
    with Vsftpd(tls=tls) as server:
        deliver(
            VsftpdHarness(create, server), overwrite=False, **{"use-pasv": passive, "transfer-mode": "BLOCK"}
        )


@pytest.mark.parametrize(("passive", "used", "unused"), [(True, "PASV", "PORT"), ("false", "PORT", "PASV")])
def test_use_pasv_decides_who_opens_the_data_connection(encrypted, passive, used, unused):
    encrypted.commands.clear()
    deliver(FtpHarness(create, encrypted), **{"use-pasv": passive})
    assert used in verbs(encrypted)
    assert unused not in verbs(encrypted)


def test_ascii_is_a_warning_and_the_package_still_arrives_unchanged(harness, plain):
    configured = entry(binding=plain.binding(**{"data-type": "ASCII"}))
    create(configured)
    assert "data-type: ascii would damage" in configured.warnings[0]
    deliver(harness, **{"data-type": "ascii"})


def from_blocks(data):
    while data[0] == 0:
        end = 3 + int.from_bytes(data[1:3])
        yield data[3:end]
        data = data[end:]
    assert data == bytes([64, 0, 0])


def from_strings(data):
    while 0 < data[0] < 128:
        yield data[1 : 1 + data[0]]
        data = data[1 + data[0] :]
    assert data == bytes([0, 64])


@pytest.mark.parametrize(("mode", "decode"), [("block", from_blocks), ("compressed", from_strings)])
def test_a_server_that_knows_the_mode_gets_the_data_framed_as_rfc_959_says(harness, plain, mode, decode):
    def store(path):
        path.write_bytes(b"".join(decode(memoryview(path.read_bytes()))))

    with harness.answering(MODE="200 Mode set."), harness.receiving(store):
        deliver(harness, **{"transfer-mode": mode})
    assert [line for line in plain.commands if line.startswith("MODE")] == [
        f"MODE {mode[0].upper()}",
        "MODE S",
    ]


def test_a_certificate_that_is_unknown_or_for_another_name_gets_no_password(encrypted, tmp_path):
    with Pyftpdlib(tls="explicit") as misnamed:
        misnamed.stop()
        misnamed.certificate = loopback_certificate(tmp_path, name="other.test", address="127.0.0.2")
        misnamed.start()
        for server, binding in ((encrypted, {"ca-file": None}), (misnamed, {})):
            server.commands.clear()
            with pytest.raises(PassingError, match="certificate is not trusted"):
                FtpHarness(create, server).transport(**binding).check()
            assert verbs(server) == ["AUTH"]


def test_ftps_never_falls_back_on_plain_text(harness, plain):
    with pytest.raises(PassingError, match="connecting"):
        harness.transport(protocol="FTPS").check()
    assert "USER" not in verbs(plain)


@pytest.mark.parametrize("code", [530, 421, 100])
def test_report_24_odd_credentials_log_in_and_the_password_is_shown_nowhere(harness, plain, code):
    words = harness.transport().check()
    with harness.answering(PASS=f"{code} '{{line}}' not understood"), pytest.raises(PassingError) as caught:
        harness.transport().check()
    assert plain.password not in f"{words} {harness.transport()} {traceback.format_exception(caught.value)}"


@pytest.mark.parametrize("key", ["username", "password", "default-directory", "server-fqdn"])
def test_a_setting_cannot_carry_a_second_command(harness, key):
    with pytest.raises(ConfigError, match=key) as caught:
        harness.transport(**{key: "a\r\nDELE b"})
    assert "DELE" not in str(caught.value)


def test_a_package_name_cannot_carry_a_second_command(harness, plain):
    with pytest.raises(PermanentError):
        harness.transport().send(BytesPackage(*unique_sample(), name="a\r\nDELE b"), MemoryAttempt())
    assert "DELE" not in verbs(plain)


def test_certificates_that_would_go_unused_or_are_none_are_refused_at_start(harness):
    with pytest.raises(ConfigError, match="would not use TLS"):
        harness.transport(**{"ca-file": __file__})
    with pytest.raises(ConfigError, match="PEM"):
        harness.transport(protocol="ftps", **{"ca-file": __file__})


@pytest.mark.parametrize(
    "replies",
    [
        {"SIZE": "550 x: No such file or directory", "NLST": "550 Permission denied."},
        {"NLST": "450 No files found"},
    ],
)
def test_other_servers_ways_of_saying_that_a_file_is_absent_are_understood(harness, replies):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
    receipt = harness.transport().send(package, attempt)
    harness.collect(package)
    with harness.answering(**replies):
        assert harness.transport().send(package, attempt.again()) == receipt


@pytest.mark.parametrize("reply", ["550 Permission denied.", "450 Busy.", "502 No SIZE here.", "213 large"])
def test_a_file_that_is_there_is_never_taken_for_absent(harness, reply):
    package = harness.package(*unique_sample())
    attempt = crashed_before_rename(harness.transport(), package)
    with harness.answering(SIZE=reply), pytest.raises(PassingError):
        harness.transport().send(package, attempt.again())


def test_without_rename_a_refused_upload_is_no_delivery_and_gives_no_right_to_overwrite(harness):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
    transport = harness.transport(rename=False, overwrite=False)
    with harness.answering(STOR="553 Could not create file."), pytest.raises(PassingError):
        transport.send(package, attempt)
    assert not attempt.committing
    harness.plant(package, b"theirs")
    with pytest.raises(PermanentError, match="already has a file"):
        transport.send(package, attempt.again())


def test_a_421_in_answer_to_the_rename_keeps_the_intent(harness):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
    with harness.answering(RNTO="421 Going down."), pytest.raises(PassingError):
        harness.transport().send(package, attempt)
    assert attempt.committing
    harness.transport().send(package, attempt.again())
    assert harness.held(package) == [contents(package)]


def test_a_full_disk_in_mid_transfer_is_told_in_the_servers_words(harness):
    package, attempt = (
        harness.package(*unique_sample([("a", secrets.token_bytes(30_000_000))])),
        MemoryAttempt(),
    )
    with harness.full_disk(), pytest.raises(PassingError, match="answered 426"):
        harness.transport().send(package, attempt)


@pytest.mark.parametrize(
    "reply", ["200-more\r\n" * 5000, "x" * 100_000, "<html>\x1b[2J"], ids=["lines", "line", "html"]
)
def test_a_reply_that_is_endless_or_no_ftp_is_a_short_passing_error(harness, reply):
    with harness.answering(TYPE=reply), pytest.raises(PassingError) as caught:
        harness.transport().check()
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 200


def test_report_23_a_server_that_stops_reading_the_data_times_out(harness):
    def deaf(handler, line, proceed):
        handler.respond("150 Go on.") if line.startswith("STOR") else proceed()

    package = harness.package(*unique_sample())
    package.chunks = lambda: itertools.repeat(bytes(65536))
    with harness.intercepting(deaf), pytest.raises(PassingError, match=r"writing .* no answer within 2"):
        harness.transport(**{"timeout-ms": 2000}).send(package, MemoryAttempt())
