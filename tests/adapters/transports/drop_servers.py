"""What SFTP and FTP must both do: dated directories, and servers that forbid renaming."""

import itertools
import shutil
from contextlib import contextmanager, suppress
from datetime import timedelta

import pytest

from pass_deposit_domain.errors import DepositError, PassingError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Receipt
from tests.adapters.transports.contract import (
    BreakingContent,
    BytesPackage,
    Crash,
    FailingAttempt,
    contents,
    silent_port,
    unique_sample,
)
from tests.adapters.transports.drops import DiskContract, DiskHarness, crashed_before_rename
from tests.support.entries import entry
from tests.support.samples import TODAY, MemoryAttempt


class ServerHarness(DiskHarness):
    def __init__(self, create, server):
        self.create, self.server, self.secret = create, server, server.password
        self.folder, self.changes = server.root / "upload" / TODAY.isoformat(), {}
        self.elsewhere = {"default-directory": "other/%s"}
        shutil.rmtree(server.root / "upload", ignore_errors=True)

    def transport(self, **binding):
        return self.create(entry(binding=self.server.binding(**self.changes | binding)))

    @contextmanager
    def changed(self, **changes):
        self.changes = changes
        yield
        self.changes = {}

    @contextmanager
    def down(self):
        self.server.stop()
        try:
            yield
        finally:
            self.server.start()

    @contextmanager
    def silent(self):
        with silent_port() as port, self.changed(**{"server-port": port}):
            yield

    def refusing_login(self):
        return self.changed(password=f"not {self.secret}")

    def forbidding_rename(self):
        raise NotImplementedError

    def forbidding_a_look(self):
        """The server tells nothing about a file, with the same refusal whether it is there or not."""
        raise NotImplementedError


class ServerContract(DiskContract):
    def test_the_receipt_is_submitted_with_the_reference_that_nihms_mail_is_matched_by(self, harness):
        package = BytesPackage(*unique_sample(), reference="nihms-package:p")
        receipt = harness.transport().send(package, MemoryAttempt())
        assert receipt == Receipt(status=DepositStatus.SUBMITTED, ref="nihms-package:p")
        assert harness.transport().ask(receipt.ref) is None
        assert harness.folder / package.metadata.name in harness.server.packages()

    @pytest.mark.parametrize("at", [0, 1], ids=["writing", "renaming"])
    def test_an_attempt_after_midnight_keeps_the_directory_of_the_first(self, harness, at):
        package, attempt = harness.package(*unique_sample()), FailingAttempt(at, Crash(), stored=True)
        with pytest.raises(Crash):
            harness.transport().send(package, attempt)
        attempt.today += timedelta(days=1)
        self.finish(harness, package, attempt)
        assert list(harness.folder.parent.iterdir()) == [harness.folder]

    def test_a_directory_name_may_hold_spaces_accents_and_percent_signs(self, harness):
        package = harness.package(*unique_sample())
        harness.transport(**{"default-directory": "upload//100% d'été *\"/x-%s/"}).send(
            package, MemoryAttempt()
        )
        assert (harness.server.root / f"upload/100% d'été *\"/x-{TODAY}" / package.metadata.name).is_file()

    def test_a_package_that_was_collected_with_its_directory_is_not_sent_again(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        receipt = harness.transport().send(package, attempt)
        shutil.rmtree(harness.folder)
        assert harness.transport().send(package, attempt.again()) == receipt
        assert not harness.folder.exists()

    def test_a_refused_look_is_not_taken_for_a_missing_file(self, harness):
        package = harness.package(*unique_sample())
        attempt = crashed_before_rename(harness.transport(), package)
        with harness.forbidding_a_look(), pytest.raises(PassingError):
            harness.transport().send(package, attempt.again())
        self.finish(harness, package, attempt)

    def test_a_refused_rename_names_the_switch_and_neither_deletes_nor_piles_up_files(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        with harness.forbidding_rename():
            for _ in range(2):
                attempt = attempt.again()
                with pytest.raises(PassingError, match='"rename": false'):
                    harness.transport().send(package, attempt)
                assert (len(harness.unfinished()), attempt.committing) == (1, False)
            harness.transport(rename=False).send(package, attempt.again())
        assert (harness.held(package), len(harness.unfinished())) == ([contents(package)], 1)

    def test_a_refused_file_that_was_cleaned_away_is_not_taken_for_a_delivery(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        with harness.forbidding_rename(), pytest.raises(PassingError):
            harness.transport().send(package, attempt)
        harness.temporary(package, attempt).unlink()
        self.finish(harness, package, attempt)

    def test_a_refused_rename_keeps_the_intent_while_a_former_holder_may_yet_rename(self, harness):
        package = harness.package(*unique_sample())
        attempt = crashed_before_rename(harness.transport(), package).again()
        with harness.forbidding_rename():
            with pytest.raises(PassingError):
                harness.transport().send(package, attempt)
            with pytest.raises(UnknownOutcomeError):
                harness.transport(rename=False).send(package, attempt)
        assert (attempt.committing, harness.held(package)) == (True, [])

    def test_without_rename_an_upload_only_account_delivers_once(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        with harness.forbidding_a_look():
            receipt = harness.transport(rename=False).send(package, attempt)
        assert harness.held(package) == [contents(package)]
        harness.collect(package)
        assert harness.transport(rename=False).send(package, attempt.again()) == receipt
        assert harness.held(package) == []

    def test_without_rename_nothing_is_sent_until_the_package_is_complete(self, harness):
        submission, content = unique_sample()
        package = harness.package(submission, BreakingContent(content, submission, PassingError("broke")))
        attempt = MemoryAttempt()
        with pytest.raises(PassingError, match="broke"):
            harness.transport(rename=False).send(package, attempt)
        assert (harness.held(package), attempt.saved) == ([], [])

    def test_without_rename_a_short_file_is_written_again(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        with harness.losing_bytes(), pytest.raises(PassingError, match="stored"):
            harness.transport(rename=False).send(package, attempt)
        assert attempt.committing
        harness.transport(rename=False, overwrite=False).send(package, attempt.again())
        assert harness.held(package) == [contents(package)]

    @pytest.mark.parametrize("found", ["whole", "none", "part"])
    def test_without_rename_a_crash_is_settled_only_by_a_whole_file(self, harness, found):
        package, attempt = harness.package(*unique_sample()), FailingAttempt(1, Crash(), stored=False)
        transport = harness.transport(rename=False)
        with pytest.raises(Crash):
            transport.send(package, attempt)
        if found == "whole":
            package.content.data.clear()
            assert transport.send(package, attempt.again()).status is DepositStatus.SUBMITTED
            return
        harness.collect(package) if found == "none" else harness.plant(package, b"part")
        with pytest.raises(UnknownOutcomeError):
            transport.send(package, attempt.again())
        assert harness.held(package) == ([] if found == "none" else [b"part"])

    @pytest.mark.parametrize("collecting", [False, True], ids=["kept", "collected"])
    def test_without_rename_a_cut_at_each_step_never_delivers_twice(self, harness, collecting):
        harness.folder.mkdir(parents=True)
        transport = harness.transport(rename=False)
        for step in itertools.count():
            package, attempt = harness.package(*unique_sample()), MemoryAttempt()
            with harness.cut(step, after=True) as cut, suppress(DepositError):
                transport.send(package, attempt)
            if not cut.reached:
                break
            if collecting and harness.held(package) == [contents(package)]:
                harness.collect(package)
                with suppress(UnknownOutcomeError):
                    transport.send(package, attempt.again())
                assert harness.held(package) == [], f"step {step}"
            elif not collecting:
                transport.send(package, attempt.again())
                assert harness.held(package) == [contents(package)], f"step {step}"
        assert step > 3
