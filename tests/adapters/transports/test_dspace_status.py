from datetime import date

import pytest

from pass_deposit_domain.errors import PassingError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus
from tests.adapters.transports.contract import unique_sample
from tests.adapters.transports.dspace_harness import DSpaceHarness
from tests.adapters.transports.invenio_records import stopped_at
from tests.servers.dspace import DSpaceServer
from tests.servers.dspace_forms import PASS
from tests.servers.http import Response
from tests.support.samples import MemoryAttempt


class Review:
    """One item that waits for a reviewer."""

    def __init__(self, server, **metadata):
        self.server, self.harness, self.attempt = server, DSpaceHarness(server), MemoryAttempt()
        self.transport = self.harness.transport()
        self.package = self.harness.package(*unique_sample(**metadata))
        self.receipt = self.transport.send(self.package, self.attempt)
        (self.item,) = server.delivered

    def ask(self):
        return self.transport.ask(self.receipt.ref)


@pytest.fixture
def server():
    with DSpaceServer(form=PASS, review=True) as server:
        yield server


def test_an_item_under_review_is_submitted_and_has_no_url_yet(server):
    review = Review(server)
    assert (review.receipt.status, review.receipt.url) == (DepositStatus.SUBMITTED, None)
    assert review.ask() == review.receipt


@pytest.mark.parametrize("end", [None, date(2031, 1, 1)], ids=["open", "closed even to us"])
def test_an_approved_item_is_accepted_with_its_url(server, end):
    review = Review(server, embargo_end=end)
    server.approve(review.item)
    receipt, url = review.ask(), f"https://repo.example.org/items/{review.item.uuid}"
    assert (receipt.status, receipt.url, receipt.external_ids) == (DepositStatus.ACCEPTED, url, (url,))


def test_a_withdrawn_item_is_rejected(server):
    review = Review(server)
    review.item.state = "withdrawn"
    assert (review.ask().status, review.ask().url) == (DepositStatus.REJECTED, None)


@pytest.mark.parametrize("administrator", [False, True])
def test_an_item_that_is_sent_back_is_rejected_with_the_reason_where_that_is_shown(server, administrator):
    review, server.administrator = Review(server), administrator
    server.send_back(review.item, "wrong version")
    assert review.ask().status is DepositStatus.REJECTED
    assert ("wrong version" in review.ask().message) == administrator


def test_an_item_that_was_sent_back_before_its_receipt_was_stored_is_not_submitted_again(server):
    review = Review(server)
    server.send_back(review.item, "no")
    assert review.transport.send(review.package, review.attempt.again()).status is DepositStatus.REJECTED
    assert server.delivered == []


@pytest.mark.parametrize(("decision", "status"), [("approve", "accepted"), ("send_back", "rejected")])
def test_a_decision_between_two_questions_is_read_rightly(server, decision, status):
    review = Review(server)

    def decide(request, proceed):
        if "/workflowitems/search" in request.path:
            getattr(server, decision)(review.item, *["no"] * (decision == "send_back"))
        return proceed()

    server.intercept = decide
    assert review.ask().status is DepositStatus(status)


@pytest.mark.parametrize("deleted", [False, True])
def test_report_30_an_item_in_no_known_state_needs_attention_and_is_still_followed(server, deleted):
    review = Review(server)
    review.item.state = "limbo"
    if deleted:
        server.items.clear()
    receipt = review.ask()
    assert (receipt.status, receipt.ref) == (DepositStatus.SUBMITTED, review.receipt.ref)
    assert receipt.needs_attention
    assert review.item.uuid in receipt.message


@pytest.mark.parametrize("status", [200, 403, 404, 504])
def test_report_20_a_page_from_a_proxy_is_never_taken_for_a_state(server, status):
    review = Review(server)
    server.approve(review.item)
    page = Response(status, b"<html>Sorry</html>")
    server.intercept = lambda request, proceed: page if "/core/items/" in request.path else proceed()
    with pytest.raises(PassingError, match=str(status)):
        review.ask()


def test_a_reference_from_the_sword_era_cannot_be_answered(server):
    assert DSpaceHarness(server).transport().ask("https://repo.example.org/swordv2/statement/1.atom") is None
    assert server.requests == []


def test_a_deleted_item_is_made_again_only_if_it_cannot_have_been_submitted(server):
    harness = DSpaceHarness(server)
    package = harness.package(*unique_sample())
    early, late = stopped_at(harness, package, 0), stopped_at(harness, package, 1)
    server.items.clear()
    with pytest.raises(UnknownOutcomeError):
        harness.transport().send(package, late)
    harness.transport().send(package, early)
    assert len(server.items) == len(server.delivered) == 1


def test_an_incomplete_item_that_a_person_submitted_is_adopted_and_flagged(server):
    harness = DSpaceHarness(server)
    package = harness.package(*unique_sample())
    attempt = stopped_at(harness, package, 0)
    server.approve(server.unfinished[0])
    assert harness.transport().send(package, attempt).needs_attention
    assert len(server.items) == 1
