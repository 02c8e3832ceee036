"""Servers that offer less than the stand-ins do, and must get their deposit all the same."""

import itertools
import json
import re
from dataclasses import replace
from datetime import date

import pytest

from pass_deposit_domain.errors import PassingError, PermanentError
from pass_deposit_domain.model import DepositStatus
from tests.adapters.transports import test_sword_deposit as sword
from tests.adapters.transports.contract import Crash, FailingAttempt, contents, unique_sample
from tests.adapters.transports.dspace_harness import DSpaceHarness
from tests.adapters.transports.invenio_harness import InvenioHarness
from tests.adapters.transports.invenio_records import stopped_at
from tests.servers.dspace import DSpaceServer
from tests.servers.dspace_forms import PASS, Step
from tests.servers.dspace_login import error
from tests.servers.http import Response
from tests.servers.invenio import InvenioServer
from tests.servers.sword import SwordServer
from tests.support.samples import TODAY, MemoryAttempt

END = date(2099, 1, 1)
NEXT_YEAR = date(2031, 1, 1)


@pytest.fixture
def dspace():
    with DSpaceServer(form=PASS) as server:
        yield DSpaceHarness(server)


@pytest.fixture
def invenio():
    with InvenioServer() as server:
        yield InvenioHarness(server)


def leaving_out(*keys):
    """No JSON reply has a member of these names."""

    def kept(members):
        return {key: value for key, value in members.items() if key not in keys}

    def intercept(_, proceed):
        response = proceed()
        body = response.body and json.dumps(json.loads(response.body, object_hook=kept)).encode()
        return replace(response, body=body)

    return intercept


@pytest.mark.parametrize("closed", [error(401, "Authentication is required"), Response(401), Response(403)])
def test_an_item_under_embargo_is_archived_however_dspace_says_that_it_is_closed(dspace, closed):
    dspace.server.intercept = lambda request, proceed: closed if "/core/items/" in request.path else proceed()
    receipt = dspace.transport().send(dspace.package(*unique_sample(embargo_end=NEXT_YEAR)), MemoryAttempt())
    assert (receipt.status, len(dspace.server.delivered)) == (DepositStatus.ACCEPTED, 1)


@pytest.mark.parametrize("status", [401, 403, 404])
def test_a_bare_status_for_every_question_says_nothing_about_an_item(dspace, status):
    dspace.server.review = True
    receipt = dspace.transport().send(dspace.package(*unique_sample()), MemoryAttempt())
    dspace.server.intercept = lambda request, go: Response(status) if "item" in request.path else go()
    with pytest.raises(PassingError, match=str(status)):
        dspace.transport().ask(receipt.ref)


def test_a_deleted_item_is_made_again_although_its_404_has_no_body(dspace):
    package = dspace.package(*unique_sample())
    attempt = stopped_at(dspace, package, 0)
    gone, _ = dspace.server.items.popitem()
    dspace.server.intercept = lambda request, go: Response(404) if request.path.endswith(gone) else go()
    dspace.transport().send(package, attempt)
    assert dspace.held(package) == [contents(package)]


def test_an_embargo_counts_if_a_hidden_step_took_it_and_not_if_it_refused_it(dspace):
    server, package = dspace.server, dspace.package(*unique_sample(embargo_end=NEXT_YEAR))
    server.intercept = leaving_out("itemAccessConditions")
    server.form = PASS | {"upload": Step("upload", conditions=())}
    dspace.transport().send(package, MemoryAttempt())
    (item,) = server.delivered
    assert not item.is_open(TODAY, item.files[0])
    server.form["itemAccessConditions"] = Step("accessCondition", conditions=())
    with pytest.raises(PermanentError, match="embargo"):
        dspace.transport().send(package, MemoryAttempt())
    assert list(server.items.values()) == [item]


def test_an_embargo_that_a_visible_step_took_and_does_not_show_is_refused(dspace):
    def forget(_, proceed):
        response = proceed()
        for item in dspace.server.unfinished:
            item.conditions = []
        return response

    dspace.server.form, dspace.server.intercept = PASS | {"upload": Step("upload", conditions=())}, forget
    with pytest.raises(PermanentError, match="embargo"):
        dspace.transport().send(dspace.package(*unique_sample(embargo_end=NEXT_YEAR)), MemoryAttempt())


def test_an_item_whose_damaged_file_cannot_be_removed_is_replaced(dspace):
    package, attempt = dspace.package(*unique_sample()), MemoryAttempt()
    with dspace.losing_bytes(), pytest.raises(PassingError, match="bytes"):
        dspace.transport().send(package, attempt)
    dspace.server.intercept = lambda request, go: error(422, "No") if b'"remove"' in request.body else go()
    with pytest.raises(PassingError, match="starts afresh"):
        dspace.transport().send(package, attempt := attempt.again())
    dspace.transport().send(package, attempt.again())
    assert (dspace.held(package), dspace.unfinished()) == ([contents(package)], [])


@pytest.mark.parametrize("status", [404, 405, 501])
def test_a_draft_that_cannot_be_updated_is_resumed_as_it_is_unless_its_embargo_is_wrong(invenio, status):
    invenio.server.intercept = lambda request, go: (
        Response(status) if request.method == "PUT" and request.path.endswith("/draft") else go()
    )
    package = invenio.package(*unique_sample(embargo_end=END))
    invenio.transport().send(package, stopped_at(invenio, package, 0))
    assert (invenio.held(package), len(invenio.server.records)) == ([contents(package)], 1)
    with pytest.raises(PermanentError, match="embargo"):
        invenio.transport().send(package, stopped_at(invenio, invenio.package(*unique_sample()), 0))


def test_a_listing_of_files_need_not_repeat_the_size_that_each_commit_gave(invenio):
    brief = leaving_out("size", "checksum")
    invenio.server.intercept = lambda request, go: brief(request, go) if request.method == "GET" else go()
    package = invenio.package(*unique_sample())
    invenio.transport().send(package, MemoryAttempt())
    assert invenio.held(package) == [contents(package)]


def test_a_statement_that_is_dated_when_it_is_asked_for_does_not_pass_for_a_reviewers_change():
    seconds = itertools.count(10)

    def dated_now(_, proceed):
        response = proceed()
        now = f"<updated>2030-01-15T09:00:{next(seconds)}Z".encode()
        headers = [each for each in response.headers if each[0] != "Last-Modified"]
        return replace(response, body=re.sub(rb"<updated>[^<]*", now, response.body), headers=headers)

    with SwordServer() as server:
        server.intercept, attempt = dated_now, FailingAttempt(2, Crash(), stored=True)
        with pytest.raises(Crash):
            sword.transport(server).send(sword.package(), attempt)
        receipt = sword.transport(server).send(sword.package(), attempt.again())
    assert ([item.state for item in server.items.values()], receipt.needs_attention) == (["inreview"], False)
