"""From a mail on Dovecot to the records in the local store."""

import itertools
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.mail.imap import create
from pass_deposit_adapters.packaging import nihms
from pass_deposit_domain.errors import PassingError, StoreError, UnknownOutcomeError
from pass_deposit_domain.model import AggregateStatus, CopyStatus, DepositStatus, Receipt
from pass_deposit_domain.ports import Target
from pass_deposit_domain.workflow import concerns, read_result_mail
from tests.adapters.mail.rig import Rig
from tests.adapters.transports.contract import Crash
from tests.servers.dovecot import Dovecot, result_mail, result_table
from tests.support.entries import entry
from tests.support.needs import shared

SUBMITTED, REJECTED = DepositStatus.SUBMITTED, DepositStatus.REJECTED
SUCCESS = "for Manuscript ID 9000001 was submitted successfully."
REFUSAL = "failed because the journal is unknown."


class Upload:
    """A transport that always delivers. `then` runs once NIHMS has the package, before the receipt is stored."""

    honours_embargo = True

    def __init__(self):
        self.sent, self.then = [], lambda: None

    def send(self, package, attempt):
        if not attempt.committing:
            attempt.save("sent", committing=True)
            self.sent.append(package.metadata.name)
            self.then()
        return Receipt(status=SUBMITTED, ref=package.metadata.reference)


@pytest.fixture(scope="module")
def running():
    with Dovecot() as server:
        yield server


@pytest.fixture
def server(running):
    running.rebuild()
    return running


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path, Target(key="pmc", assembler=nihms.create(entry()), transport=Upload())) as made:
        yield made


def poll(rig, server, **changes):
    return read_result_mail(rig.services, create(Properties(server.environment(**changes))))


def sent(rig, submission_id, **arguments):
    deposit_id = rig.submit(submission_id, **arguments)
    rig.advance(deposit_id)
    return deposit_id


def row(submission_id, phrase):
    return f"Package ID=nihms-native-2022-05_2030-01-14_12-00-07_{submission_id} {phrase}"


def mail(*rows, **headers):
    return result_mail(result_table(*rows), **headers)


def standing(rig, deposit_id):
    deposit = rig.store.deposit(deposit_id)
    return deposit.status, deposit.status_ref.partition("_")[0], rig.copy(deposit_id).status


WAITING = (SUBMITTED, "nihms-package:nihms-native-2022-05", CopyStatus.IN_PROGRESS)
RECEIVED = (SUBMITTED, "nihms-id:9000001", CopyStatus.IN_PROGRESS)
REFUSED = (REJECTED, "nihms-package:nihms-native-2022-05", CopyStatus.REJECTED)


@pytest.mark.parametrize("oauth2", [False, True], ids=["LOGIN", "XOAUTH2"])
def test_report_29_each_row_of_a_mail_delivered_twice_updates_its_own_deposit_once(rig, server, oauth2):
    good, bad, unnamed = sent(rig, "1"), sent(rig, "2"), sent(rig, "3")
    twice = mail(row(1, SUCCESS), row(2, REFUSAL), subject="[External] Bulk submission")
    server.deliver(twice)
    assert poll(rig, server, oauth2=oauth2) == 1
    assert [standing(rig, each) for each in (good, bad, unnamed)] == [RECEIVED, REFUSED, WAITING]
    assert rig.store.deposit(good).message == "Accepted by the NIHMS workflow. NIHMS-ID: 9000001"
    assert rig.store.deposit(bad).message == row(2, REFUSAL)
    aggregates = [rig.store.submission(each).aggregate for each in "12"]
    assert aggregates == [AggregateStatus.IN_PROGRESS, AggregateStatus.REJECTED]

    before = list(rig.store.find_deposits())
    server.deliver(twice)
    assert poll(rig, server, oauth2=oauth2) == 1
    assert list(rig.store.find_deposits()) == before
    assert server.subjects("UNSEEN") == []


def test_a_real_mail_finds_the_deposits_that_the_java_service_sent(rig, server):
    packages = ["13-10-12_229935", "13-10-38_229941", "13-10-30_229947"]
    for package in packages:
        deposit = rig.store.deposit(sent(rig, package[-6:]))
        ref = f"nihms-package:nihms-native-2017-07_2023-10-23_{package}"
        rig.store.update_deposit(deposit, replace(deposit, status_ref=ref))
    server.deliver(result_mail(shared("reference/data/nihms-mail/nihmsemail.html").read_text()))
    assert poll(rig, server) == 1
    first, second, third = rig.store.find_deposits()
    assert (first.status, second.status, third.status) == (REJECTED, REJECTED, SUBMITTED)
    assert third.status_ref == "nihms-id:1502302"


def test_a_warning_with_an_id_is_a_success_with_a_note_and_a_foreign_row_keeps_the_mail_unread(rig, server):
    times = {str(101 + n): datetime(2025, 3, 4, 10, 3, 7 + n, tzinfo=UTC) for n in range(4)}
    rig.time = times["104"]
    deposits = [sent(rig, name, submitted_at=time) for name, time in times.items()]
    server.deliver(result_mail(shared("reference/data/nihms-mail/composed-mixed.html").read_text()))
    assert poll(rig, server) == 0
    last = (SUBMITTED, "nihms-id:9000003", CopyStatus.IN_PROGRESS)
    assert [standing(rig, each) for each in deposits] == [RECEIVED, REFUSED, REFUSED, last]
    assert "Grant R01XX000001 was not found" in rig.store.deposit(deposits[0]).message
    assert "Package ID=abc123" in rig.notices[-1]
    assert list(concerns(rig.services)) == []

    before = list(rig.store.find_deposits())
    assert poll(rig, server) == 0
    assert list(rig.store.find_deposits()) == before


@pytest.mark.parametrize("earlier", [(), (SUCCESS,)], ids=["alone", "after the success"])
def test_already_used_for_our_own_package_is_a_success(rig, server, earlier):
    deposit = sent(rig, "1")
    phrases = (*earlier, "was already used for Manuscript ID 9000001, submission not created.")
    server.deliver(*(mail(row(1, phrase)) for phrase in phrases))
    assert poll(rig, server) == len(phrases)
    assert standing(rig, deposit) == RECEIVED
    assert ("already used" in rig.store.deposit(deposit).message) == (not earlier)


def test_report_29_unknown_wording_needs_attention_until_a_known_one_follows(rig, server):
    deposit = sent(rig, "1")
    server.deliver(mail(row(1, "is on hold.")))
    poll(rig, server)
    (concern,) = concerns(rig.services)
    assert concern.reason == f"NIHMS wrote: {row(1, 'is on hold.')}"
    server.deliver(mail(row(1, SUCCESS)))
    poll(rig, server)
    assert (standing(rig, deposit), list(concerns(rig.services))) == (RECEIVED, [])


@pytest.mark.parametrize(
    ("first", "second", "stays"), [(REFUSAL, SUCCESS, REFUSED), (SUCCESS, REFUSAL, RECEIVED)]
)
def test_a_mail_that_contradicts_an_earlier_one_is_left_for_a_person(rig, server, first, second, stays):
    deposit = sent(rig, "1")
    server.deliver(mail(row(1, first)), mail(row(1, second), subject="Bulk submission again"))
    assert poll(rig, server) == 1
    assert standing(rig, deposit) == stays
    assert server.subjects("UNSEEN") == ["Bulk submission again"]
    assert second in rig.notices[-1]


def test_other_mail_changes_nothing_and_stays_unread(rig, server):
    deposit, unsent = sent(rig, "1"), rig.submit("2")
    server.deliver(
        mail(row(1, REFUSAL), sender="someone@example.org"),
        mail(row(1, REFUSAL), subject="Your password"),
        mail(row(2, SUCCESS)),
        mail(row(7, SUCCESS)),
        mail("The service is down on Friday."),
    )
    assert poll(rig, server) == 0
    assert (standing(rig, deposit), rig.store.deposit(unsent).status) == (WAITING, None)
    assert len(server.subjects("UNSEEN")) == 5


class FailingStore:
    """From its call numbered `at` on, the store is down. That call itself may still have taken effect."""

    def __init__(self, store, at, *, acted):
        self.store, self.at, self.acted, self.calls = store, at, acted, 0

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            number, self.calls = self.calls, self.calls + 1
            if number < self.at + self.acted:
                result = getattr(self.store, name)(*arguments, **keywords)
            if number >= self.at:
                raise StoreError("the store is down")
            return result

        return call


@pytest.mark.parametrize("acted", [False, True], ids=["before", "after"])
def test_a_mail_is_marked_read_only_after_its_rows_are_stored_wherever_the_store_fails(rig, server, acted):
    box = create(Properties(server.environment()))
    for at in itertools.count():
        good, bad = sent(rig, f"{at}a"), sent(rig, f"{at}b")
        server.deliver(mail(row(f"{at}a", SUCCESS.replace("9000001", str(at))), row(f"{at}b", REFUSAL)))
        store = FailingStore(rig.store, at, acted=acted)
        try:
            read_result_mail(replace(rig.services, store=store), box)
        except StoreError:
            assert read_result_mail(rig.services, box) == 1, f"call {at}: the mail was marked too early"
        assert (rig.store.deposit(good).status_ref, standing(rig, bad)) == (f"nihms-id:{at}", REFUSED)
        assert rig.store.submission(f"{at}b").aggregate is AggregateStatus.REJECTED
        if store.calls <= at:
            break
    assert at > 4
    assert server.subjects("UNSEEN") == []


def test_a_mail_that_arrives_during_the_upload_waits_for_the_next_poll(rig, server):
    def answer_at_once():
        server.deliver(mail(row(1, SUCCESS)))
        polls.append(poll(rig, server))

    polls, rig.target.transport.then = [], answer_at_once
    deposit = sent(rig, "1")
    assert (polls, standing(rig, deposit)) == ([0], WAITING)
    assert (poll(rig, server), standing(rig, deposit)) == (1, RECEIVED)


@pytest.mark.parametrize(
    ("phrase", "ends"), [(SUCCESS, RECEIVED), (REFUSAL, REFUSED)], ids=["success", "refusal"]
)
@pytest.mark.parametrize("kind", [Crash, PassingError, UnknownOutcomeError])
def test_a_mail_finds_a_deposit_that_was_never_recorded_as_sent(rig, server, kind, phrase, ends):
    def fail():
        raise kind("the receipt was lost")

    rig.target.transport.then = fail
    deposit = rig.submit("1")
    with suppress(Crash):
        rig.advance(deposit)
    assert rig.store.deposit(deposit).copy_id is None
    rig.sleep(timedelta(days=2))
    server.deliver(mail(row(1, phrase)))
    assert (poll(rig, server), standing(rig, deposit)) == (1, ends)
    rig.advance(deposit)
    assert (len(rig.target.transport.sent), standing(rig, deposit)) == (1, ends)
    assert rig.store.submission("1").aggregate is not AggregateStatus.FAILED
