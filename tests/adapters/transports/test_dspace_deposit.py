from dataclasses import replace
from datetime import date, timedelta

import pytest
from hypothesis import given, settings

from pass_deposit_domain.errors import PassingError, PermanentError
from pass_deposit_domain.model import DepositStatus, Person
from tests.adapters.packaging.record_inputs import SEEDED, submissions
from tests.adapters.transports.contract import contents, unique_sample
from tests.adapters.transports.dspace_harness import DSpaceHarness, is_upload
from tests.adapters.transports.invenio_records import stopped_at
from tests.servers.dspace import DSpaceServer
from tests.servers.dspace_forms import PASS, PUBLICATION, STOCK, STOCK_7, Step, form
from tests.servers.http import DROP, Response
from tests.support.samples import TODAY, MemoryAttempt

END = date(2031, 1, 1)
NO_FILE_EMBARGO = Step("upload", conditions=())


@pytest.fixture
def harness():
    with DSpaceServer() as server:
        yield DSpaceHarness(server)


def deposit(harness, package=None, **binding):
    harness.transport(**binding).send(package or harness.package(*unique_sample()), MemoryAttempt())
    return harness.server.delivered[-1]


def refused(harness, package, words, **binding):
    attempt = MemoryAttempt()
    with pytest.raises(PermanentError, match=words):
        harness.transport(**binding).send(package, attempt)
    assert (harness.server.items, attempt.token, attempt.committing) == ({}, None, False)


def hide_form(request, proceed):
    return Response(403) if "/config/" in request.path else proceed()


def on_submit(harness, answer):
    return harness.intercepting(
        lambda request, proceed: answer(proceed) if request.path.endswith("/workflowitems") else proceed()
    )


@pytest.mark.parametrize(
    ("steps", "doi_field", "hidden"),
    [
        (STOCK_7, "dc.identifier.other", False),
        (STOCK, "dc.identifier.other", False),
        (STOCK, "dc.identifier.other", True),
        (PUBLICATION, "dc.identifier.other", False),
        (PASS, "dc.identifier.doi", False),
        (PASS, "dc.identifier.doi", True),
        (form(without=("dc.type", "dc.publisher"), license=None), "dc.identifier.other", False),
        (form(without=("dc.type", "dc.publisher"), license=None), "dc.identifier.other", True),
    ],
)
def test_report_14_the_defaults_deposit_with_doi_and_embargo_on_each_form(harness, steps, doi_field, hidden):
    harness.server.form, package = steps, harness.package(*unique_sample(embargo_end=END))
    harness.server.intercept = hide_form if hidden else None
    item = deposit(harness, package)
    assert item.metadata[doi_field] == [package.submission.metadata.doi]
    assert item.metadata["dc.description.abstract"] == ["Snails keep time."]
    assert item.granted == ("license" in steps)
    assert [item.is_open(END - timedelta(days=1), file) for file in item.files] == [False, False]
    assert [item.is_open(END, file) for file in item.files] == [True, True]


def test_an_embargo_on_the_item_serves_where_files_take_none(harness):
    harness.server.form = PASS | {"upload": NO_FILE_EMBARGO}
    item = deposit(harness, harness.package(*unique_sample(embargo_end=END)))
    assert not item.is_open(TODAY, item.files[0])


def test_report_14_a_collection_that_offers_no_embargo_gets_nothing(harness):
    harness.server.form = form(upload=NO_FILE_EMBARGO)
    refused(harness, harness.package(*unique_sample(embargo_end=END)), "embargo until 2031-01-01")


@pytest.mark.parametrize(
    "conditions", [[], [{"name": "openaccess"}], [{"name": "embargo", "startDate": "2030-12-31"}]], ids=str
)
def test_report_14_the_embargo_is_read_back_and_not_taken_on_trust(harness, conditions):
    def forget(_, proceed):
        response = proceed()
        for item in harness.server.unfinished:
            for file in item.files[1:]:
                file.conditions = conditions
        return response

    harness.server.intercept = forget
    refused(harness, harness.package(*unique_sample(embargo_end=END)), "embargo")


def test_an_embargo_longer_than_dspace_allows_is_named_and_nothing_is_submitted(harness):
    with pytest.raises(PassingError, match=r"setting the embargo.*36 months"):
        deposit(harness, harness.package(*unique_sample(embargo_end=date(2040, 1, 1))))
    assert harness.server.delivered == []


def test_report_15_a_field_goes_to_the_section_that_has_it(harness):
    package = harness.package(
        *unique_sample(), fields={"abstract": "traditionalpageone/dc.description.abstract"}
    )
    assert deposit(harness, package).metadata["dc.description.abstract"] == ["Snails keep time."]


@pytest.mark.parametrize("hidden", [False, True])
def test_report_15_a_field_that_the_form_lacks_is_named_before_any_upload(harness, hidden):
    harness.server.form, package = form(traditionalpagetwo=None), harness.package(*unique_sample())
    harness.server.intercept = hide_form if hidden else None
    refused(harness, package, r"does not take dc\.description\.abstract")
    assert package.content.opened == []
    assert deposit(harness, package, optional_fields=["dc.description.abstract"]).files


def test_a_required_field_that_is_listed_in_a_200_is_named_before_any_upload(harness):
    harness.server.form, package = form(required=("dc.language.iso",)), harness.package(*unique_sample())
    refused(harness, package, r"traditionalpageone/dc\.language\.iso is required")
    assert package.content.opened == []
    assert deposit(harness, harness.package(*unique_sample(), constants={"dc.language.iso": "en"})).files


@pytest.mark.parametrize("hidden", [False, True])
def test_a_substitute_field_keeps_the_values_that_it_already_has(harness, hidden):
    harness.server.intercept = hide_form if hidden else None
    package = harness.package(*unique_sample(doi="10.5555/x"), constants={"dc.identifier.other": "PASS"})
    assert deposit(harness, package).metadata["dc.identifier.other"] == ["10.5555/x", "PASS"]


def test_report_3_and_12_names_and_markup_arrive_as_written_with_one_request_for_each_file(harness):
    names, title = ["paper.docx", "Müller 50% #1;.bib", "表.csv"], "Salt & water at p < 0.05"
    files = [(name, b"\r\n--" + name.encode()) for name in names] + [("empty.txt", b"")]
    package = harness.package(*unique_sample(files, title=title, authors=(Person(family='R&D "Group"'),)))
    item = deposit(harness, package)
    assert (item.title, item.metadata["dc.contributor.author"]) == (title, ['R&D "Group"'])
    assert [(file.name, file.blob.data) for file in item.files] == files
    assert len([each for each in harness.server.requests if is_upload(each)]) == 4


@pytest.mark.parametrize("handle", ["123456789/9", "123456789/1", "nonsense"])
def test_a_handle_that_is_no_collections_is_named(harness, handle):
    refused(harness, harness.package(*unique_sample()), handle, **{"collection-handle": handle})


def test_entries_serve_different_collections_by_handle_or_uuid(harness):
    first, second = harness.server.collections.values()
    assert deposit(harness, **{"collection-handle": "123456789/4"}).collection == second
    assert deposit(harness, **{"collection-handle": first}).collection == first


@pytest.mark.parametrize("reply", [Response(502, b"<html>Bad Gateway</html>"), DROP], ids=["502", "drop"])
def test_report_18_an_item_that_landed_behind_a_gateway_error_is_adopted(harness, reply):
    with on_submit(harness, lambda proceed: proceed() and reply):
        item = deposit(harness)
    assert list(harness.server.items.values()) == [item]


def test_the_422_for_an_item_that_a_late_request_has_just_submitted_is_a_delivery(harness):
    with on_submit(harness, lambda proceed: proceed() and proceed()):
        assert deposit(harness).state == "archived"


def test_a_201_from_something_that_did_not_submit_the_item_is_no_delivery(harness):
    with on_submit(harness, lambda _: Response(201)), pytest.raises(PassingError, match="has not done it"):
        deposit(harness)


def test_a_refusal_to_submit_removes_the_item_and_is_no_unknown_outcome(harness):
    with on_submit(harness, lambda _: Response.of_json(422, {"message": "A virus was found"})):
        refused(harness, harness.package(*unique_sample()), "submitting the item.*virus")


def test_report_19_our_own_item_is_resumed_and_a_namesake_is_untouched(harness):
    ours, theirs = (
        harness.package(*unique_sample([("a.pdf", text)], title="Editorial")) for text in (b"1", b"2")
    )
    stopped_at(harness, theirs, 1)
    before, attempt = harness.unfinished(), stopped_at(harness, ours, 1)
    seen = len(harness.server.requests)
    harness.transport().send(ours, attempt)
    assert (harness.held(ours), harness.unfinished()) == ([{"a.pdf": b"1"}], before)
    assert not [each for each in harness.server.requests[seen:] if is_upload(each)]


@pytest.mark.parametrize("said", [None, "No space left on device"])
def test_report_21_a_file_that_a_201_did_not_store_fails_the_attempt_and_the_good_one_stays(harness, said):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()

    def lose(request, proceed):
        if not (is_upload(request) and b"Table" in request.body):
            return proceed()
        errors = [{"message": said, "paths": ["/sections/upload/files/1"]}] if said else []
        sections = harness.server.unfinished[0].sections(STOCK)
        return Response.of_json(201, {"id": 1, "sections": sections, "errors": errors})

    with harness.intercepting(lose), pytest.raises(PassingError, match=f"Table 1.csv.*{said or 'not store'}"):
        harness.transport().send(package, attempt)
    seen = len(harness.server.requests)
    harness.transport().send(package, attempt.again())
    assert len([each for each in harness.server.requests[seen:] if is_upload(each)]) == 1
    assert harness.held(package) == [contents(package)]


def test_a_file_that_a_late_request_added_twice_is_never_submitted_twice(harness):
    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
    with (
        harness.intercepting(
            lambda request, proceed: proceed() and proceed() if is_upload(request) else proceed()
        ),
        pytest.raises(PassingError, match="exactly the files"),
    ):
        harness.transport().send(package, attempt)
    harness.transport().send(package, attempt.again())
    assert harness.held(package) == [contents(package)]


def test_report_22_an_item_that_is_not_embedded_is_asked_for(harness):
    def without_embedding(request, _):
        return harness.server.handle(replace(request, target=request.target.replace("&embed=item", "")))

    attempt = MemoryAttempt()
    with harness.intercepting(without_embedding):
        receipt = harness.transport().send(harness.package(*unique_sample()), attempt)
    (item,) = harness.server.delivered
    assert attempt.saved[0] == (f"dspace:1:{item.uuid}", False)
    assert (receipt.status, receipt.url) == (
        DepositStatus.ACCEPTED,
        f"https://repo.example.org/items/{item.uuid}",
    )


def test_any_text_and_file_names_give_an_item_or_a_refusal_that_names_the_field(harness):
    transport, refusals = harness.transport(), []

    @settings(SEEDED, max_examples=50)
    @given(submissions())
    def deposits(drawn):
        try:
            package = harness.package(*drawn)
        except PermanentError as error:
            refusals.append(str(error))
            return
        transport.send(package, MemoryAttempt())
        files = harness.server.delivered[-1].files
        assert {file.name: file.blob.data for file in files} == contents(package)
        assert len(files) == len(drawn[0].files)

    deposits()
    assert harness.server.delivered
    assert all("dc.title" in each or "dc.date.issued" in each for each in refusals)
