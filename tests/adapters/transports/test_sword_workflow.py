"""SWORD under the real workflow, configured by the Java service's default file and its variables."""

import json
from datetime import timedelta

import pytest

from pass_deposit_adapters.config.entry import Entry
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.packaging import mets
from pass_deposit_adapters.transports.sword import create
from pass_deposit_domain.model import AggregateStatus, CopyStatus, DepositStatus
from pass_deposit_domain.ports import Target
from pass_deposit_domain.workflow import concerns, reopen_deposit
from tests.adapters.mail.rig import Rig
from tests.adapters.transports.test_sword_deposit import GATEWAY, answer, is_completion, is_upload, uploads
from tests.servers.sword import SwordServer
from tests.support.needs import shared


@pytest.fixture
def server():
    with SwordServer(username="dspace-admin@oapass.org", password="foobar") as running:
        yield running


def java_entry(environment, binding=(), **members):
    properties = Properties(environment)
    data = json.loads(properties.expand(shared("spec/fedora-era-repositories.json").read_text()))[
        "JScholarship"
    ]
    data["transport-config"]["protocol-binding"].update(binding)
    return Entry.parse("JScholarship", data | members, properties, "repositories.json")


def target(server, **changes):
    loaded = java_entry({"DSPACE_HOST": "127.0.0.1", "DSPACE_PORT": str(server.port)}, **changes)
    return Target(key=loaded.key, assembler=mets.create(loaded), transport=create(loaded))


@pytest.fixture
def rig(server, tmp_path):
    with Rig(tmp_path, target(server)) as made:
        yield made


def test_the_java_services_entry_loads_unchanged_with_its_documented_defaults():
    loaded = java_entry({})
    sword = create(loaded)
    assert sword.config.service_doc == "http://localhost:8181/swordv2/servicedocument"
    assert (sword.honours_embargo, loaded.warnings) == (False, [])
    assert (
        sword.settings.rewrite("http://dspace-prod.mse.jhu.edu:8080/swordv2/statement/1.atom")
        == "https://jscholarship.library.jhu.edu/swordv2/statement/1.atom"
    )


def test_a_deposit_is_submitted_looked_at_after_the_wait_and_accepted_with_its_page(rig, server):
    deposit = rig.submit("1")
    assert rig.advance(deposit).again_at == rig.time + timedelta(seconds=10)
    (item,) = server.delivered
    rig.advance(deposit)
    stored = rig.store.deposit(deposit)
    assert (stored.status, stored.status_ref) == (DepositStatus.SUBMITTED, server.statement_url(item))
    assert (rig.copy(deposit).status, rig.copy(deposit).access_url) == (CopyStatus.IN_PROGRESS, None)
    item.move("archived")
    rig.advance(deposit)
    assert rig.store.deposit(deposit).status is DepositStatus.ACCEPTED
    assert (rig.copy(deposit).status, rig.copy(deposit).access_url) == (
        CopyStatus.COMPLETE,
        server.page_url(item),
    )
    assert rig.store.submission("1").aggregate is AggregateStatus.ACCEPTED


def test_the_submissions_hints_pick_the_collection(rig, server):
    rig.target = target(server, binding={"collection-hints": {"covid": server.collection_url("123456789/9")}})
    rig.advance(rig.submit("1", hints={"collection-tags": ["COVID"]}))
    assert [item.collection for item in server.delivered] == ["123456789/9"]


def test_an_embargoed_submission_is_sent_only_once_the_entry_says_that_it_is_enforced(rig, server):
    deposit = rig.submit("1", **{"under-embargo": "true", "Embargo-end-date": "2031-01-15"})
    rig.advance(deposit)
    assert "under embargo until 2031-01-15" in rig.store.deposit(deposit).message
    assert server.requests == []
    rig.target = target(server, **{"enforces-embargo": True})
    reopen_deposit(rig.services, deposit)
    rig.advance(deposit)
    assert len(server.delivered) == 1


@pytest.mark.parametrize("step", [is_upload, is_completion])
def test_report_18_a_gateway_error_after_the_server_acted_heals_unattended(rig, server, step):
    answer(server, step, GATEWAY, acted=True)
    deposit = rig.submit("1")
    rig.advance(deposit)
    assert rig.store.deposit(deposit).status is DepositStatus.RETRY
    rig.advance(deposit)
    assert rig.store.deposit(deposit).status is DepositStatus.SUBMITTED
    assert [item.completions for item in server.items.values()] == [1]


def test_report_18_an_unknown_outcome_waits_for_an_operators_order(rig, server):
    rig.target = target(server, binding={"two-step": False})
    answer(server, is_upload, GATEWAY, acted=False)
    deposit = rig.submit("1")
    rig.advance(deposit)
    rig.advance(deposit)
    assert rig.store.deposit(deposit).message.startswith("Outcome unknown: uploading the package")
    assert len(uploads(server)) == 1
    reopen_deposit(rig.services, deposit, force=True)
    rig.advance(deposit)
    assert len(server.delivered) == 1


def test_report_26_an_outage_heals_and_a_413_fails_once(rig, server):
    healed, refused = rig.submit("1"), rig.submit("2")
    server.stop()
    rig.advance(healed)
    rig.advance(healed)
    server.start()
    rig.advance(healed)
    server.max_upload_size = 100
    rig.advance(refused)
    rig.advance(refused)
    assert [each.status for each in rig.store.find_deposits()] == [
        DepositStatus.SUBMITTED,
        DepositStatus.FAILED,
    ]
    assert "MaxUploadSizeExceeded" in rig.store.deposit(refused).message
    assert len(uploads(server)) == 2


def test_report_30_an_unmapped_state_and_a_month_of_silence_both_need_attention(rig, server):
    moderated, forgotten = rig.submit("1"), rig.submit("2")
    rig.advance(moderated)
    rig.advance(forgotten)
    server.delivered[0].move("urn:update", "Please add the accepted version")
    rig.advance(moderated)
    (concern,) = concerns(rig.services)
    assert "Please add the accepted version" in concern.reason
    rig.sleep(timedelta(days=30))
    assert [(each.deposit_id, each.age.days) for each in concerns(rig.services)] == [
        (moderated, 30),
        (forgotten, 30),
    ]
