"""What every transport on the drop protocol must do, beyond the contract of all transports."""

import itertools
from contextlib import contextmanager, suppress
from datetime import timedelta

import pytest

from pass_deposit_domain.errors import LeaseLostError, PassingError, PermanentError, UnknownOutcomeError
from tests.adapters.transports.contract import (
    BytesPackage,
    Crash,
    FailingAttempt,
    Harness,
    TransportContract,
    contents,
    unique_sample,
)
from tests.support.samples import MemoryAttempt


class DropHarness(Harness):
    elsewhere = None
    """Keys of `protocol-binding` that name another directory."""

    def collect(self, package):
        """Take the package away, as the repository does."""
        raise NotImplementedError

    def plant(self, package, data):
        """Put somebody else's file under the package's name."""
        raise NotImplementedError


class DiskHarness(DropHarness):
    """For a target whose packages land in `folder`, on this machine."""

    folder = None
    temporary_prefix = "."

    def held(self, package):
        return [each.read_bytes() for each in self.folder.parent.rglob(package.metadata.name)]

    def unfinished(self):
        return sorted(self.folder.parent.rglob("*.part"))

    def collect(self, package):
        (self.folder / package.metadata.name).unlink()

    def plant(self, package, data):
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / package.metadata.name).write_bytes(data)

    @contextmanager
    def full_disk(self, package, attempt):
        self.temporary(package, attempt).symlink_to("/dev/full")
        yield

    def temporary(self, package, attempt):
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / f"{self.temporary_prefix}{package.metadata.name}.{attempt.nonce}.part"


class Interrupted(BytesPackage):
    """Runs `meanwhile` once, after its first chunk has been taken."""

    meanwhile = None

    def chunks(self):
        for chunk in super().chunks():
            yield chunk
            meanwhile, self.meanwhile = self.meanwhile, None
            if meanwhile:
                meanwhile()


class Ousted(MemoryAttempt):
    """A holder that finds out only at its next save that `successor()` has taken over."""

    ousted = False

    def successor(self):
        self.ousted = True
        return self.again()

    def save(self, token, *, committing=False):
        if self.ousted:
            raise LeaseLostError
        super().save(token, committing=committing)


def crash():
    raise Crash


def crashed_before_rename(transport, package):
    attempt = FailingAttempt(1, Crash(), stored=True)
    with pytest.raises(Crash):
        transport.send(package, attempt)
    assert attempt.committing
    return attempt


@contextmanager
def leaves_nothing_unfinished(harness):
    before = harness.unfinished()
    yield
    assert harness.unfinished() == before


class DropContract(TransportContract):
    test_refused_content_is_a_permanent_error = None  # a folder does not look at what it is given

    def test_a_package_that_was_collected_is_not_sent_again(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        receipt = harness.transport().send(package, attempt)
        harness.collect(package)
        assert harness.transport().send(package, attempt.again()) == receipt
        assert harness.held(package) == []

    def test_a_whole_temporary_file_is_renamed_without_reading_the_content_again(self, harness):
        package = harness.package(*unique_sample())
        expected, attempt = contents(package), crashed_before_rename(harness.transport(), package)
        package.content.data.clear()
        harness.transport().send(package, attempt.again())
        assert harness.held(package) == [expected]

    def test_a_changed_directory_is_not_mistaken_for_a_collected_package(self, harness):
        package = harness.package(*unique_sample())
        attempt = crashed_before_rename(harness.transport(), package)
        with pytest.raises(UnknownOutcomeError, match="another server, account or directory"):
            harness.transport(**harness.elsewhere).send(package, attempt.again())
        self.finish(harness, package, attempt)

    def test_temporary_files_of_crashed_attempts_are_tidied_even_on_a_later_day(self, harness):
        package, attempt, before = Interrupted(*unique_sample()), MemoryAttempt(), harness.unfinished()
        for _ in range(4):
            package.meanwhile = crash
            with pytest.raises(Crash):
                harness.transport().send(package, attempt)
            assert len(harness.unfinished()) == len(before) + 1
            attempt = attempt.again()
            attempt.today += timedelta(days=1)
        self.finish(harness, package, attempt)
        assert harness.unfinished() == before

    def test_a_failed_attempt_removes_its_temporary_file(self, harness):
        def fail():
            raise PermanentError("a file has gone")

        package = Interrupted(*unique_sample())
        package.meanwhile = fail
        with leaves_nothing_unfinished(harness), pytest.raises(PermanentError):
            harness.transport().send(package, MemoryAttempt())

    def test_a_holder_that_paused_while_writing_cannot_touch_its_successors_package(self, harness):
        package, paused = Interrupted(*unique_sample()), Ousted()
        successors = BytesPackage(package.submission, unique_sample([("a", b"other"), ("b", b"bytes")])[1])
        package.meanwhile = lambda: harness.transport().send(successors, paused.successor())
        with pytest.raises((LeaseLostError, PassingError)):
            harness.transport().send(package, paused)
        assert harness.held(package) == [b"otherbytes"]

    @pytest.mark.parametrize("collected", [False, True], ids=["kept", "collected"])
    def test_a_holder_that_paused_after_any_save_delivers_no_second_package(self, harness, collected):
        class Paused(Ousted):
            def save(self, token, *, committing=False):
                super().save(token, committing=committing)
                if len(self.saved) == self.at:
                    harness.transport().send(self.package, self.successor())
                    assert harness.held(self.package) == [contents(self.package)]
                    if collected:
                        harness.collect(self.package)

        for at in itertools.count(1):
            paused = Paused()
            paused.at, paused.package = at, harness.package(*unique_sample())
            with suppress(LeaseLostError, PassingError):
                harness.transport().send(paused.package, paused)
            if not paused.ousted:
                break
            assert harness.held(paused.package) == ([] if collected else [contents(paused.package)])
        assert at == 3

    def test_an_existing_file_is_replaced_only_with_overwrite(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        harness.plant(package, b"older")
        with leaves_nothing_unfinished(harness), pytest.raises(PermanentError, match="already has a file"):
            harness.transport(overwrite="false").send(package, attempt)
        assert (harness.held(package), package.content.opened) == ([b"older"], [])
        harness.transport(overwrite="TRUE").send(package, attempt.again())
        assert harness.held(package) == [contents(package)]

    def test_a_file_that_appears_during_the_upload_is_kept_and_the_failure_is_certain(self, harness):
        package, attempt = Interrupted(*unique_sample()), MemoryAttempt()
        package.meanwhile = lambda: harness.plant(package, b"theirs")
        with pytest.raises(PermanentError, match="already has a file"):
            harness.transport(overwrite=False).send(package, attempt)
        assert (harness.held(package), attempt.committing) == ([b"theirs"], False)
        harness.collect(package)
        self.finish(harness, package, attempt)


class DiskContract(DropContract):
    test_a_wrong_checksum_is_noticed_before_delivery = None  # none is reported

    def test_a_full_disk_is_a_passing_error_and_leaves_nothing(self, harness):
        package, attempt = harness.package(*unique_sample([("a.pdf", bytes(3_000_000))])), MemoryAttempt()
        with (
            leaves_nothing_unfinished(harness),
            harness.full_disk(package, attempt),
            pytest.raises(PassingError, match=f"writing {package.metadata.name}"),
        ):
            harness.transport().send(package, attempt)
        assert (harness.held(package), attempt.committing) == ([], False)
        self.finish(harness, package, attempt)

    def test_a_temporary_file_that_the_server_takes_is_an_unknown_outcome(self, harness):
        class Robbed(MemoryAttempt):
            def save(self, token, *, committing=False):
                super().save(token, committing=committing)
                if committing:
                    harness.temporary(package, self).unlink(missing_ok=True)

        package = harness.package(*unique_sample())
        with pytest.raises(UnknownOutcomeError, match="disappeared"):
            harness.transport().send(package, Robbed())

    def test_a_temporary_file_that_was_changed_is_not_delivered(self, harness):
        package = harness.package(*unique_sample())
        attempt = crashed_before_rename(harness.transport(), package)
        harness.temporary(package, attempt).write_bytes(b"less")
        with pytest.raises(UnknownOutcomeError, match="was changed"):
            harness.transport().send(package, attempt.again())
        assert harness.held(package) == []
