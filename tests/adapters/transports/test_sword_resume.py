"""Completing a parked item, going on after a crash, and receipts whose links are missing or odd."""

import re
from dataclasses import replace

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Receipt
from tests.adapters.transports.contract import BytesPackage, Crash, FailingAttempt
from tests.adapters.transports.test_sword_deposit import (
    answer,
    both_ways,
    is_completion,
    is_upload,
    package,
    transport,
)
from tests.servers.http import DROP, Response
from tests.servers.sword import BINARY, SwordServer, error_document
from tests.support.samples import MemoryAttempt, sample


@pytest.fixture
def server():
    with SwordServer() as running:
        yield running


def without(server, pattern, *, location=True):
    """No reply holds what matches `pattern`, nor, unless `location`, that header."""

    def intercept(_, proceed):
        response = proceed()
        headers = [each for each in response.headers if location or each[0] != "Location"]
        return replace(response, body=re.sub(pattern, b"", response.body), headers=headers)

    server.intercept = intercept


def test_a_refused_completion_is_taken_back_and_a_retry_completes_the_same_item(server):
    answer(server, is_completion, error_document(400, "ErrorBadRequest", "No licence"), acted=False)
    attempt = MemoryAttempt()
    with pytest.raises(PermanentError, match=r"completing the deposit: .*No licence"):
        transport(server).send(package(), attempt)
    assert not attempt.committing
    transport(server).send(package(), attempt.again())
    assert [item.state for item in server.items.values()] == ["inreview"]


@pytest.mark.parametrize("reply_lost", [True, False])
def test_an_item_that_a_reviewer_sent_back_is_never_completed_again(server, reply_lost):
    attempt = FailingAttempt(3, Crash(), stored=not reply_lost)
    with pytest.raises(Crash):
        transport(server).send(package(), attempt)
    (item,) = server.delivered
    item.move("inprogress")
    receipt = transport(server).send(package(), attempt.again())
    assert (item.state, item.completions, len(server.items)) == ("inprogress", 1, 1)
    assert transport(server).ask(receipt.ref).needs_attention


def test_a_server_that_ignores_in_progress_is_not_asked_to_complete(server):
    server.honours_in_progress = False
    assert not transport(server).send(package(), MemoryAttempt()).needs_attention
    assert not any(map(is_completion, server.requests))


def test_an_item_whose_completion_is_refused_in_an_unknown_state_is_flagged_and_not_failed(server):
    server.honours_in_progress = False
    without(server, rb'<category term="http://dspace.*</category>')
    receipt = transport(server).send(package(), MemoryAttempt())
    assert (receipt.status, receipt.needs_attention) == (DepositStatus.SUBMITTED, True)
    assert "405" in receipt.message


def deposit_until_save(server, at):
    attempt = FailingAttempt(at, Crash(), stored=True)
    with pytest.raises(Crash):
        transport(server).send(package(), attempt)
    return attempt.again()


def test_a_parked_item_that_was_deleted_is_uploaded_again_but_one_that_may_have_been_completed_is_not(server):
    parked, completing = deposit_until_save(server, 1), deposit_until_save(server, 2)
    server.items.clear()
    with pytest.raises(UnknownOutcomeError, match="cannot be found"):
        transport(server).send(package(), completing)
    transport(server).send(package(), parked)
    assert len(server.items) == 1


def test_a_server_that_is_being_redeployed_has_not_lost_the_item(server):
    attempt = deposit_until_save(server, 2)
    server.intercept = lambda *_: Response(404)
    with pytest.raises(PassingError, match="404"):
        transport(server).send(package(), attempt)


def test_a_token_for_another_server_is_an_unknown_outcome_only_after_the_intent(server):
    parked, completing = deposit_until_save(server, 1), deposit_until_save(server, 2)
    with SwordServer() as other:
        with pytest.raises(UnknownOutcomeError):
            transport(other).send(package(), completing)
        assert other.requests == []
        transport(other).send(package(), parked)
        assert len(other.delivered) == 1


@both_ways
@pytest.mark.parametrize(
    ("missing", "location", "ref_holds", "flagged"),
    [
        (rb"<link [^>]*\.atom\"/>", True, ".rdf", False),
        (rb"<link [^>]*terms/statement[^>]*>", True, "/edit/", True),
        (rb"<link rel=\"edit\"[^>]*>|<link [^>]*terms/add[^>]*>", True, ".atom", False),
        (rb"<link rel=\"edit\"[^>]*>", False, ".atom", False),
    ],
    ids=["Atom statement", "both statements", "edit link", "edit link and Location"],
)
def test_a_missing_link_never_fails_a_deposit_that_exists(
    server, two_step, missing, location, ref_holds, flagged
):
    without(server, missing, location=location)
    sword = transport(server, two_step=two_step)
    receipt = sword.send(package(), MemoryAttempt())
    assert (receipt.status, len(server.delivered)) == (DepositStatus.SUBMITTED, 1)
    assert ref_holds in receipt.ref
    assert sword.ask(receipt.ref).needs_attention == flagged


@both_ways
def test_an_empty_201_is_followed_by_its_location(server, two_step):
    server.intercept = lambda request, proceed: (
        replace(proceed(), body=b"") if request.method == "POST" else proceed()
    )
    sword = transport(server, two_step=two_step)
    receipt = sword.send(package(), MemoryAttempt())
    server.delivered[0].move("archived")
    assert sword.ask(receipt.ref).url == server.page_url(server.delivered[0])


@both_ways
def test_a_201_with_no_link_at_all_is_flagged_and_never_sent_again(server, two_step):
    server.lists_items = False
    answer(server, is_upload, Response(201), acted=True)
    sword, attempt = transport(server, two_step=two_step), MemoryAttempt()
    for receipt in (sword.send(package(), attempt), sword.send(package(), attempt.again())):
        assert (receipt.status, receipt.ref, receipt.needs_attention) == (DepositStatus.SUBMITTED, None, True)
    assert len(server.items) == 1


@pytest.mark.parametrize(("length", "ref_holds"), [(160, "/statement/"), (185, "/edit/"), (300, None)])
def test_urls_too_long_for_a_token_or_a_ref_are_never_cut(length, ref_holds):
    with SwordServer(path="/" + "s" * length) as server:
        attempt = deposit_until_save(server, 2)
        receipt = transport(server).send(package(), attempt)
        assert transport(server).send(package(), attempt.again()) == receipt
        assert [item.state for item in server.items.values()] == ["inreview"]
        if ref_holds:
            assert ref_holds in receipt.ref
            assert transport(server).ask(receipt.ref) == Receipt(
                status=DepositStatus.SUBMITTED, ref=receipt.ref
            )
        else:
            assert (receipt.ref, receipt.needs_attention) == (None, True)


def test_links_with_the_servers_internal_name_are_rewritten(server):
    with SwordServer() as internal:
        server.link_origin = internal.url
        environment = {
            "JSCHOLARSHIP_HACK_SWORD_STATEMENT_URI_PREFIX": f"{internal.url}/swordv2/",
            "JSCHOLARSHIP_HACK_SWORD_STATEMENT_URI_REPLACEMENT": f"{server.url}/swordv2/",
        }
        receipt = transport(server, environment).send(package(), MemoryAttempt())
        assert receipt.ref == f"{server.url}/swordv2/statement/{server.delivered[0].id}.atom"
        assert internal.requests == []


def test_links_to_a_server_that_is_not_configured_are_not_followed(server):
    with SwordServer() as stranger:
        server.link_origin = stranger.url
        with pytest.raises(PassingError, match="on no configured server"):
            transport(server).send(package(), MemoryAttempt())
        assert transport(server, two_step=False).send(package(), MemoryAttempt()).needs_attention
        assert stranger.requests == []


def test_the_page_of_a_server_unlike_dspace_is_taken_from_its_receipt(server):
    server.review = False
    without(server, rb"\.atom")
    receipt = transport(server).send(package(), MemoryAttempt())
    assert receipt.url == server.page_url(*server.delivered)


@pytest.mark.parametrize("sent_back", [False, True])
def test_a_completion_is_not_repeated_while_the_statement_cannot_be_read(server, sent_back):
    attempt = deposit_until_save(server, 2)
    (item,) = server.items.values()
    if sent_back:
        item.move("inreview")
        item.move("inprogress")
    answer(server, lambda request: "/statement/" in request.path, Response(500), acted=False)
    with pytest.raises(PassingError, match="statement cannot be read"):
        transport(server).send(package(), attempt)
    assert item.completions == 0
    receipt = transport(server).send(package(), attempt.again())
    assert (item.completions, receipt.needs_attention) == (int(not sent_back), sent_back)


def test_a_package_name_that_would_break_a_header_is_sent_plain_and_found_again(server):
    server.dspace, attempt = 8, MemoryAttempt()
    answer(server, is_upload, DROP, acted=True)
    odd = BytesPackage(*sample(), name='é "1"\r\n/a:b.zip', specification=BINARY)
    receipt = transport(server, two_step=False).send(odd, attempt)
    (item,) = server.delivered
    assert (item.file_name, receipt.ref) == (f"---1----a-b_{attempt.nonce}.zip", server.statement_url(item))
