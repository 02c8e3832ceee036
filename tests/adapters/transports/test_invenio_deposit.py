import json
from datetime import date, timedelta

import pytest
from hypothesis import given, settings

from pass_deposit_adapters.config.entry import Entry
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.packaging import invenio as packaging
from pass_deposit_adapters.transports.invenio import create
from pass_deposit_domain.errors import PassingError, PermanentError
from pass_deposit_domain.model import DepositStatus
from tests.adapters.packaging.record_inputs import SEEDED, submissions
from tests.adapters.transports.contract import contents, unique_sample
from tests.adapters.transports.fake_timer import FakeTimer
from tests.adapters.transports.invenio_harness import InvenioHarness
from tests.adapters.transports.invenio_records import on_publish
from tests.servers.http import DROP, Response
from tests.servers.invenio import InvenioServer
from tests.support.needs import ROOT
from tests.support.samples import TODAY, MemoryAttempt


@pytest.fixture
def timer():
    return FakeTimer()


@pytest.fixture
def harness(timer):
    with InvenioServer(now=timer.now) as server:
        yield InvenioHarness(server)


def test_an_instance_without_the_journal_field_gets_the_rest(harness):
    harness.transport().send(harness.package(*unique_sample()), MemoryAttempt())
    assert harness.server.published[0].body["custom_fields"] == {}


def test_advice_among_the_errors_is_no_refusal(harness):
    def advise(request, proceed):
        response = proceed()
        advice = [{"field": "metadata.rights", "messages": ["Consider a licence."], "severity": "warning"}]
        created = request.path == "/api/records"
        return Response.of_json(201, json.loads(response.body) | {"errors": advice}) if created else response

    harness.server.intercept = advise
    harness.transport().send(harness.package(*unique_sample()), MemoryAttempt())
    assert len(harness.server.published) == 1


def test_a_refusal_to_publish_names_the_field_and_leaves_nothing(harness):
    harness.server.dois, attempt = True, MemoryAttempt()
    with pytest.raises(PermanentError, match=r"metadata\.publisher"):
        harness.transport().send(harness.package(*unique_sample(publisher=None)), attempt)
    assert (harness.server.records, attempt.token, attempt.committing) == ({}, None, False)


def test_a_wrong_api_url_is_named_and_the_deposit_waits_for_it_to_be_mended(harness):
    transport = harness.transport(**{"api-url": harness.server.url})
    with pytest.raises(PassingError, match=r"404.*is http://\S+ InvenioRDM's REST API"):
        transport.send(harness.package(*unique_sample()), MemoryAttempt())


def test_more_files_than_the_instance_takes_is_a_refusal(harness):
    harness.server.max_files = 1
    with pytest.raises(PermanentError, match="max amount"):
        harness.transport().send(harness.package(*unique_sample()), MemoryAttempt())
    assert harness.server.records == {}


def test_report_17_publishing_is_tried_five_times_three_seconds_apart_and_stays_in_doubt(harness, timer):
    attempt, transport = MemoryAttempt(), harness.transport(timer, **{"publish-pause-ms": None})
    with on_publish(harness, lambda _: Response(500)), pytest.raises(PassingError, match=r"publishing.*500"):
        transport.send(harness.package(*unique_sample()), attempt)
    assert len([each for each in harness.server.requests if each.path.endswith("/publish")]) == 5
    assert (timer.passed, attempt.committing) == (12, True)


@pytest.mark.parametrize("lost_before", [False, True])
def test_a_publishing_that_is_turned_away_ends_the_doubt_unless_an_earlier_one_was_lost(harness, lost_before):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
    for reply in [DROP] * lost_before + [Response(403)]:
        with on_publish(harness, lambda _, reply=reply: reply), pytest.raises(PassingError):
            harness.transport().send(package, attempt := attempt.again())
    assert attempt.committing == lost_before


def test_an_embargo_that_ends_during_the_upload_is_a_passing_error(harness, timer):
    end, attempt = TODAY + timedelta(days=1), MemoryAttempt()

    def at_midnight(proceed):
        timer.sleep(86_400)
        attempt.today = end
        return proceed()

    with on_publish(harness, at_midnight), pytest.raises(PassingError, match=r"access\.embargo"):
        harness.transport().send(harness.package(*unique_sample(embargo_end=end)), attempt)


def test_a_published_record_that_is_being_edited_is_adopted_and_the_edit_left_alone(harness):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
    receipt = harness.transport().send(package, attempt)
    harness.server.published[0].editing = True
    assert harness.transport().send(package, attempt.again()) == receipt
    assert harness.server.published[0].editing


def test_a_record_that_the_repository_has_removed_is_rejected_and_not_sent_again(harness):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
    harness.transport().send(package, attempt)
    harness.server.published[0].tombstone = "Takedown request"
    receipt = harness.transport().send(package, attempt.again())
    assert (receipt.status, len(harness.server.records)) == (DepositStatus.REJECTED, 1)
    assert "Takedown request" in receipt.message


def test_the_rate_limit_is_waited_out_without_ever_passing_it(harness, timer):
    harness.server.rate_limit, package = 4, harness.package(*unique_sample())
    harness.transport(timer).send(package, MemoryAttempt())
    assert (harness.server.limited, timer.passed) == (0, 120)
    assert harness.held(package) == [contents(package)]


def test_retry_after_on_a_reply_that_is_not_limited_causes_no_wait(harness, timer):
    harness.transport(timer).send(harness.package(*unique_sample()), MemoryAttempt())
    assert timer.passed == 0


def test_an_upload_that_meets_a_429_is_sent_again_after_the_wait(harness, timer):
    limits, package = [Response(429, headers=[("Retry-After", "7")])], harness.package(*unique_sample())
    harness.server.intercept = lambda request, go: (
        limits.pop() if limits and request.method == "PUT" else go()
    )
    harness.transport(timer).send(package, MemoryAttempt())
    assert (timer.passed, harness.held(package)) == (7, [contents(package)])


def test_a_long_limit_ends_the_attempt_and_holds_back_the_others(harness, timer):
    harness.server.intercept = lambda *_: Response(429, headers=[("Retry-After", "3000")])
    transport = harness.transport(timer)
    for _ in range(2):
        with pytest.raises(PassingError, match="rate limit") as caught:
            transport.send(harness.package(*unique_sample()), MemoryAttempt())
        assert caught.value.retry_after == timedelta(seconds=3000)
    assert (len(harness.server.requests), timer.passed) == (1, 0)


def test_whatever_the_assembler_lets_through_is_published(harness):
    transport = harness.transport()

    @settings(SEEDED, max_examples=40)
    @given(submissions())
    def deposits(drawn):
        try:
            package = harness.package(*drawn)
        except PermanentError:
            return
        transport.send(package, MemoryAttempt())
        files = harness.server.published[-1].files
        assert {key: file.blob.data for key, file in files.items()} == contents(package)

    deposits()
    assert harness.server.published


def test_the_zenodo_example_deposits_where_dois_are_registered(harness):
    server = harness.server
    server.dois = server.journal = True
    ((key, data),) = json.loads((ROOT / "examples/zenodo/repositories.json").read_text()).items()
    properties = Properties({"ZENODO_API_URL": server.api_url, "ZENODO_TOKEN": server.token})
    binding = data["transport-config"]["protocol-binding"]
    binding |= {name: properties.expand(value) for name, value in binding.items() if isinstance(value, str)}
    assert binding["api-url"] == server.api_url
    configured = Entry.parse(key, data, properties, "repositories.json")
    drawn = unique_sample(publisher=None, embargo_end=date(2031, 1, 1))
    create(configured).send(packaging.create(configured).assemble(*drawn, TODAY), MemoryAttempt())
    assert (server.published[0].body["metadata"]["publisher"], configured.warnings) == ("Zenodo", [])
    folder = ROOT / "examples/zenodo/paper"
    submission = json.loads((folder / "submission.json").read_text())
    assert submission["repositories"] == [key]
    assert all((folder / each["path"]).is_file() for each in submission["files"])
