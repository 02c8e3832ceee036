"""What every transport must do. To run it on one:

    class TestMine(TransportContract):
        @pytest.fixture
        def harness(self):
            with MyStandIn() as server:
                yield MyHarness(server)

Every package has a submission id and a title of its own, so a server never needs emptying. A fault that
a target cannot have is left out by setting that test to None in the subclass, with a comment on why.
"""

import hashlib
import itertools
import secrets
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import pytest

from pass_deposit_domain.errors import (
    DepositError,
    LeaseLostError,
    PassingError,
    PermanentError,
    StoreError,
    UnknownOutcomeError,
)
from pass_deposit_domain.model import DepositStatus
from pass_deposit_domain.ports import Download, LoosePackage, PackageMetadata
from tests.servers.http import DROP
from tests.support.samples import MemoryAttempt, sample

SHORT_TIMEOUT_MS = 300


class BytesPackage:
    """A PackageStream that is just the submission's files, end to end."""

    def __init__(self, submission, content, **metadata):
        self.submission, self.content, self.resources = submission, content, ()
        usual = {
            "name": f"{submission.id}.zip",
            "specification": "simple",
            "media_type": "application/zip",
            "archive": "zip",
            "compression": "none",
        }
        self.metadata = PackageMetadata(**usual | metadata)

    def chunks(self):
        size, digest = 0, hashlib.md5()
        for file in self.submission.files:
            with self.content.open(file) as download:
                for chunk in download.chunks:
                    size += len(chunk)
                    digest.update(chunk)
                    yield chunk
        self.metadata = replace(self.metadata, size=size, checksums={"md5": digest.hexdigest()})


def contents(package):
    """The bytes of an archive, or a LoosePackage's files by name."""
    if not isinstance(package, LoosePackage):
        return b"".join(package.chunks())
    files = {}
    for name, file in package.files.items():
        with package.content.open(file) as download:
            files[name] = b"".join(download.chunks)
    return files


@dataclass
class Cut:
    reached: bool = False


class Harness:
    """One target, and the ways to look into it and to break it. Each fault is a context manager."""

    secret = None
    """The password or token, which no error may show."""
    settles_every_outcome = True
    """False where a lost reply may end as an unknown outcome, as with one-step SWORD."""

    def transport(self, **binding):
        """A new transport; `binding` has further keys of `protocol-binding`, such as `timeout-ms`."""
        raise NotImplementedError

    def package(self, submission, content):
        return BytesPackage(submission, content)

    def held(self, package):
        """One element, shaped like `contents(package)`, for each finished item of that submission.

        Drafts and temporary files do not count. The submission's id and title are both unique.
        """
        raise NotImplementedError

    def unfinished(self):
        """All drafts or temporary files on the server, as a list of anything that can be compared."""
        raise NotImplementedError

    def cut(self, step, *, after):
        """Break the link at the request or command numbered `step` (from 0), before or after it acts.

        Yields a `Cut`, whose `reached` is true by the end of the block if there was such a step.
        """
        raise NotImplementedError

    def down(self):
        """The target cannot be reached."""
        raise NotImplementedError

    def silent(self):
        """The target accepts connections and says nothing."""
        raise NotImplementedError

    def refusing_login(self):
        """The target does not accept the credentials."""
        raise NotImplementedError

    def refusing_content(self):
        """The target turns the package down for good."""
        raise NotImplementedError

    def losing_bytes(self):
        """The target stores fewer bytes than were sent, and reports that size."""
        raise NotImplementedError

    def changing_bytes(self):
        """The target stores other bytes of the same length, and reports or compares their checksum."""
        raise NotImplementedError


class StandInHarness(Harness):
    """`cut`, `down` and `silent` for a `tests.servers.http.StandIn`; `intercepting` helps with the rest."""

    def __init__(self, server):
        self.server = server

    @contextmanager
    def intercepting(self, intercept):
        self.server.intercept = intercept
        try:
            yield
        finally:
            self.server.intercept = None

    @contextmanager
    def cut(self, step, *, after):
        cut, steps = Cut(), itertools.count()

        def intercept(_, proceed):
            if next(steps) != step:
                return proceed()
            cut.reached = True
            if after:
                proceed()
            return DROP

        with self.intercepting(intercept):
            yield cut

    @contextmanager
    def down(self):
        self.server.stop()
        try:
            yield
        finally:
            self.server.start()

    @contextmanager
    def silent(self):
        over = threading.Event()
        with self.intercepting(lambda *_: over.wait() and DROP):
            try:
                yield
            finally:
                over.set()


@contextmanager
def silent_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


class Crash(BaseException):
    """The process dies here."""


class FailingAttempt(MemoryAttempt):
    """Its save numbered `at` raises `error`, before or after it is stored. `then` runs just before that."""

    def __init__(self, at, error, *, stored, then=lambda: None):
        super().__init__()
        self.at, self.error, self.stored, self.then = at, error, stored, then
        self.reached = False

    def save(self, token, *, committing=False):
        assert not self.reached, "the transport saved again after a save had raised"
        self.reached = len(self.saved) == self.at
        if self.stored or not self.reached:
            super().save(token, committing=committing)
        if self.reached:
            self.then()
            raise self.error


class BreakingContent:
    """Content whose last file raises `error` after its first bytes, until that is set to None."""

    def __init__(self, content, submission, error):
        self.content, self.last, self.error = content, submission.files[-1], error

    @contextmanager
    def open(self, file):
        with self.content.open(file) as download:
            broken = self.error and file == self.last
            yield Download(download.size, self._broken(download.chunks)) if broken else download

    def _broken(self, chunks):
        yield next(chunks)[:5]
        raise self.error


def unique_sample(files=None, **metadata):
    number = str(10**11 + secrets.randbelow(10**11))
    return sample(files, id=number, **{"title": f"Snails {number}", "doi": f"10.5555/{number}"} | metadata)


class TransportContract:
    @staticmethod
    def finish(harness, package, attempt, transport=None):
        """Run the attempt that follows `attempt`; the target must then hold the package exactly once."""
        transport = transport or harness.transport()
        assert harness.held(package) in ([], [contents(package)])
        following = attempt.again()
        try:
            receipt = transport.send(package, following)
        except UnknownOutcomeError:
            assert not harness.settles_every_outcome
            assert following.committing
            assert harness.held(package) in ([], [contents(package)])
        else:
            assert receipt.status in (DepositStatus.SUBMITTED, DepositStatus.ACCEPTED)
            assert harness.held(package) == [contents(package)]

    @staticmethod
    def fails_cleanly(harness, kinds, transport=None):
        """A send that raises one of `kinds`, delivers nothing and does not look like an unknown outcome."""
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        with pytest.raises(kinds) as caught:
            (transport or harness.transport()).send(package, attempt)
        assert str(caught.value)
        assert not harness.secret or harness.secret not in str(caught.value)
        assert not attempt.committing
        return package, attempt

    def test_it_delivers_the_package_whole_and_once(self, harness):
        files = [("paper.pdf", secrets.token_bytes(1_300_000)), ("Table 1.csv", b"tide,snails\n1,12\r\n")]
        package, before = harness.package(*unique_sample(files)), harness.unfinished()
        receipt = harness.transport().send(package, MemoryAttempt())
        assert receipt.status in (DepositStatus.SUBMITTED, DepositStatus.ACCEPTED)
        assert len(receipt.ref or "") <= 255
        assert harness.held(package) == [contents(package)]
        assert harness.unfinished() == before

    def test_it_saves_its_intent_before_the_step_that_cannot_be_undone(self, harness):
        package, held_at_intent = harness.package(*unique_sample()), []

        class Watching(MemoryAttempt):
            def save(self, token, *, committing=False):
                if committing:
                    held_at_intent.append(harness.held(package))
                super().save(token, committing=committing)

        harness.transport().send(package, Watching())
        assert held_at_intent[:1] == [[]]

    def test_a_repeat_with_the_last_token_sends_nothing_and_gives_the_same_receipt(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        receipt = harness.transport().send(package, attempt)
        assert harness.transport().send(package, attempt.again()) == receipt
        assert harness.held(package) == [contents(package)]

    def test_one_transport_serves_several_threads(self, harness):
        transport = harness.transport()
        packages = [harness.package(*unique_sample()) for _ in range(4)]
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda package: transport.send(package, MemoryAttempt()), packages))
        assert [harness.held(each) for each in packages] == [[contents(each)] for each in packages]

    @pytest.mark.parametrize("stored", [False, True], ids=["before", "after"])
    def test_a_crash_at_each_save_resumes_without_a_second_item(self, harness, stored):
        transport = harness.transport()
        for at in itertools.count():
            package = harness.package(*unique_sample())
            attempt = FailingAttempt(at, Crash(), stored=stored)
            with suppress(Crash):
                transport.send(package, attempt)
            if not attempt.reached:
                break
            self.finish(harness, package, attempt)
        assert at > 0

    @pytest.mark.parametrize("stored", [False, True], ids=["lost", "stored"])
    @pytest.mark.parametrize("kind", [LeaseLostError, StoreError])
    def test_an_error_from_save_passes_through_with_no_clean_up(self, harness, kind, stored):
        transport = harness.transport()
        for at in itertools.count():
            package, seen, raised = harness.package(*unique_sample()), [], None

            def look(package=package, seen=seen):
                seen.append((harness.unfinished(), harness.held(package)))

            attempt = FailingAttempt(at, kind("from the store"), stored=stored, then=look)
            try:
                transport.send(package, attempt)
            except kind as error:
                raised = error
            if not attempt.reached:
                break
            assert raised is attempt.error
            assert [(harness.unfinished(), harness.held(package))] == seen
            self.finish(harness, package, attempt, transport)
        assert at > 0

    def test_a_holder_that_has_lost_its_lease_stops(self, harness):
        class Lost(MemoryAttempt):
            def check(self):
                raise LeaseLostError

        package, attempt = harness.package(*unique_sample()), Lost()
        with pytest.raises(LeaseLostError):
            harness.transport().send(package, attempt)
        assert harness.held(package) == []
        self.finish(harness, package, attempt)

    @pytest.mark.parametrize("after", [False, True], ids=["before", "after"])
    def test_a_cut_at_each_step_leaves_exactly_one_item_after_the_next_run(self, harness, after):
        for step in itertools.count():
            package, attempt, error = harness.package(*unique_sample()), MemoryAttempt(), None
            transport = harness.transport()
            with harness.cut(step, after=after) as cut:
                try:
                    transport.send(package, attempt)
                except DepositError as raised:
                    error = raised
            if not cut.reached:
                assert error is None
                break
            allowed = PassingError if harness.settles_every_outcome else (PassingError, UnknownOutcomeError)
            assert error is None or isinstance(error, allowed), f"step {step}: {error!r}"
            if error is None:
                assert harness.held(package) == [contents(package)], f"step {step}: a false receipt"
            if harness.held(package) and error:
                assert attempt.committing, f"step {step}: delivered without a saved intent"
            self.finish(harness, package, attempt, transport)
        assert step > 0

    @pytest.mark.parametrize("kind", [PassingError, PermanentError])
    def test_content_that_breaks_off_delivers_nothing_and_keeps_its_kind_of_error(self, harness, kind):
        submission, content = unique_sample()
        content = BreakingContent(content, submission, kind("the file service broke off"))
        package, attempt = harness.package(submission, content), MemoryAttempt()
        with pytest.raises(kind, match="the file service broke off"):
            harness.transport().send(package, attempt)
        assert harness.held(package) == []
        assert not attempt.committing
        content.error = None
        self.finish(harness, package, attempt)

    def test_a_token_that_cannot_be_read_after_the_intent_is_an_unknown_outcome(self, harness):
        package = harness.package(*unique_sample())
        with pytest.raises(UnknownOutcomeError):
            harness.transport().send(package, MemoryAttempt("?? of another transport", committing=True))
        assert harness.held(package) == []

    def test_a_token_that_cannot_be_read_before_the_intent_is_a_fresh_start(self, harness):
        package = harness.package(*unique_sample())
        harness.transport().send(package, MemoryAttempt("?? of another transport"))
        assert harness.held(package) == [contents(package)]

    def test_an_unreachable_target_is_a_passing_error(self, harness):
        with harness.down():
            package, attempt = self.fails_cleanly(harness, PassingError)
            with pytest.raises(PassingError):
                harness.transport().check()
        self.finish(harness, package, attempt)

    def test_report_23_a_silent_server_times_out_as_a_passing_error(self, harness):
        with harness.silent():
            transport = harness.transport(**{"timeout-ms": SHORT_TIMEOUT_MS})
            package, attempt = self.fails_cleanly(harness, PassingError, transport)
        self.finish(harness, package, attempt)

    def test_refused_credentials_are_a_passing_error(self, harness):
        with harness.refusing_login():
            package, attempt = self.fails_cleanly(harness, PassingError)
            with pytest.raises(PassingError):
                harness.transport().check()
        self.finish(harness, package, attempt)

    def test_refused_content_is_a_permanent_error(self, harness):
        with harness.refusing_content():
            package, _ = self.fails_cleanly(harness, PermanentError)
        assert harness.held(package) == []

    def test_a_wrong_size_is_noticed_before_delivery(self, harness):
        with harness.losing_bytes():
            package, attempt = self.fails_cleanly(harness, PassingError)
        assert harness.held(package) == []
        self.finish(harness, package, attempt)

    def test_a_wrong_checksum_is_noticed_before_delivery(self, harness):
        with harness.changing_bytes():
            package, attempt = self.fails_cleanly(harness, PassingError)
        assert harness.held(package) == []
        self.finish(harness, package, attempt)

    def test_check_logs_in_and_deposits_nothing(self, harness):
        before = harness.unfinished()
        words = harness.transport().check()
        assert words
        assert not harness.secret or harness.secret not in words
        assert harness.unfinished() == before
