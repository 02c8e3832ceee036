"""What must hold on any InvenioRDM beyond the transport contract. The stand-in and the real one both run it."""

from dataclasses import replace
from datetime import date
from urllib.parse import quote

import httpx
import pytest

from pass_deposit_domain.errors import PassingError, PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Issn, Person
from tests.adapters.transports.contract import Crash, FailingAttempt, contents, unique_sample
from tests.servers.http import DROP, Response
from tests.support.samples import MemoryAttempt

NEXT_YEAR = date(2099, 1, 1)


def call(harness, method, path, *, anonymous=False, **arguments):
    headers = {} if anonymous else {"Authorization": f"Bearer {harness.secret}"}
    return httpx.request(method, harness.server.api_url + path, headers=headers, timeout=120, **arguments)


def record_path(attempt):
    return "/records/" + attempt.token.partition(":")[2]


def deposited(harness, package):
    attempt = MemoryAttempt()
    harness.transport().send(package, attempt)
    return call(harness, "GET", record_path(attempt), anonymous=True).json()


def stopped_at(harness, package, save):
    """The attempt that follows a crash just after that save: 0 is the new draft's id, 1 the intent."""
    attempt = FailingAttempt(save, Crash(), stored=True)
    with pytest.raises(Crash):
        harness.transport().send(package, attempt)
    return attempt.again()


def on_publish(harness, answer):
    return harness.intercepting(
        lambda request, proceed: answer(proceed) if request.path.endswith("/publish") else proceed()
    )


class RecordContract:
    @pytest.mark.parametrize(("end", "status"), [(NEXT_YEAR, 403), (date(2020, 1, 1), 200), (None, 200)])
    def test_report_14_an_anonymous_reader_cannot_download_a_file_under_embargo(self, harness, end, status):
        record = deposited(harness, harness.package(*unique_sample(embargo_end=end)))
        download = call(harness, "GET", f"/records/{record['id']}/files/paper.pdf/content", anonymous=True)
        assert download.status_code == status
        assert (b"snails" in download.content) == (status == 200)

    def test_report_14_a_server_that_drops_the_embargo_gets_no_file_and_keeps_no_draft(self, harness):
        package, before = harness.package(*unique_sample(embargo_end=NEXT_YEAR)), harness.unfinished()
        record = {key: value for key, value in package.record.items() if key != "access"}
        with pytest.raises(PermanentError, match="embargo until 2099-01-01"):
            harness.transport().send(replace(package, record=record), MemoryAttempt())
        assert (package.content.opened, harness.held(package), harness.unfinished()) == ([], [], before)

    def test_an_embargo_that_is_lifted_from_the_draft_during_the_upload_stops_the_publishing(self, harness):
        package, attempt = harness.package(*unique_sample(embargo_end=NEXT_YEAR)), MemoryAttempt()

        def lift(request, proceed):
            if request.path.endswith(".csv/commit"):
                opened = package.record | {"access": {"record": "public", "files": "public"}}
                call(harness, "PUT", record_path(attempt) + "/draft", json=opened).raise_for_status()
            return proceed()

        with harness.intercepting(lift), pytest.raises(PermanentError, match="embargo"):
            harness.transport().send(package, attempt)
        assert harness.held(package) == []

    def test_a_resumed_draft_gets_the_record_as_it_now_stands(self, harness):
        submission, content = unique_sample()
        attempt = stopped_at(harness, harness.package(submission, content), 1)
        mended = replace(submission, metadata=replace(submission.metadata, embargo_end=NEXT_YEAR))
        harness.transport().send(harness.package(mended, content), attempt)
        assert call(harness, "GET", record_path(attempt)).json()["access"]["files"] == "restricted"

    def test_report_12_every_form_of_name_and_any_markup_reach_the_record(self, harness):
        authors = (
            Person(given="Mira", middle="A", family="Quill", suffix="Jr.", orcid="0000-0002-1825-0097"),
            Person(family="Mononym", orcid="0000-0000-0000-0001"),
            Person(given="Bo", family='R&D "Group"'),
            Person(family="Snail Consortium", organisation=True),
        )
        title, abstract = "Salt & water at p < 0.05", "a <b & c>\n\nd"
        issns = (Issn("1234-5678", None), Issn("1234-5679", None))
        package = harness.package(
            *unique_sample(title=title, abstract=abstract, authors=authors, issns=issns)
        )
        record = deposited(harness, package)
        metadata = record["metadata"]
        people = [each["person_or_org"] for each in metadata["creators"]]
        names = [each.get("family_name") or each["name"] for each in people]
        assert names == ["Quill", "Mononym", 'R&D "Group"', "Snail Consortium"]
        assert people[0]["identifiers"] == [{"scheme": "orcid", "identifier": "0000-0002-1825-0097"}]
        assert (metadata["title"], metadata["publisher"]) == (title, "Example Press")
        assert metadata["description"] == "<p>a &lt;b &amp; c&gt;</p><p>d</p>"
        assert metadata["related_identifiers"][0]["identifier"] == package.submission.metadata.doi
        journal = {"title": "Example Letters", "volume": "12", "issue": "3", "issn": "1234-5679"}
        assert record["custom_fields"] == {"journal:journal": journal}

    def test_report_11_without_authors_the_submitter_is_named_as_the_contact(self, harness):
        package = harness.package(*unique_sample(authors=(), publication_date="2026"), doi="alternate")
        (creator,) = deposited(harness, package)["metadata"]["creators"]
        assert (creator["person_or_org"]["family_name"], creator["role"]["id"]) == ("Quill", "contactperson")

    def test_report_3_files_keep_their_names_and_may_be_empty(self, harness):
        names = ["paper.docx", "Müller 50% #1.txt", "a%20b+c;d.pdf", "content", "表 1.csv"]
        files = [(name, name.encode()) for name in names] + [("empty.txt", b"")]
        record = deposited(harness, harness.package(*unique_sample(files)))
        for name, data in files:
            download = call(harness, "GET", f"/records/{record['id']}/files/{quote(name, safe='')}/content")
            assert (download.status_code, download.content) == (200, data)

    @pytest.mark.parametrize(
        ("options", "field"),
        [
            ({"custom-fields": {"lab:room": "7"}}, "custom_fields.lab:room"),
            ({"metadata": {"description": "x"}}, "metadata.description"),
            ({"resource-type": "scroll"}, "metadata.resource_type"),
        ],
    )
    def test_a_refusal_names_the_field_and_comes_before_any_upload_even_in_a_201(
        self, harness, options, field
    ):
        package, before = harness.package(*unique_sample(abstract=None), **options), harness.unfinished()
        attempt = MemoryAttempt()
        with pytest.raises(PermanentError, match=field):
            harness.transport().send(package, attempt)
        assert (package.content.opened, harness.unfinished(), attempt.token) == ([], before, None)

    def test_report_17_publishing_is_repeated_on_the_same_draft(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        failures = [Response(500), Response(500)]
        with on_publish(harness, lambda proceed: failures.pop() if failures else proceed()):
            harness.transport().send(package, attempt)
        assert (failures, len(attempt.saved)) == ([], 2)
        assert harness.held(package) == [contents(package)]

    @pytest.mark.parametrize("reply", [Response(502, b"<html>Bad Gateway</html>"), DROP], ids=["502", "drop"])
    def test_report_18_a_record_that_landed_behind_a_gateway_error_is_adopted(self, harness, reply):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        with on_publish(harness, lambda proceed: proceed() and reply):
            receipt = harness.transport().send(package, attempt)
        url = harness.server.url + record_path(attempt)
        assert (receipt.status, receipt.url, receipt.external_ids) == (DepositStatus.ACCEPTED, url, (url,))
        assert harness.held(package) == [contents(package)]

    def test_a_late_publishing_that_overtakes_the_next_attempt_is_adopted(self, harness):
        package = harness.package(*unique_sample())
        attempt = stopped_at(harness, package, 1)

        def overtake(request, proceed):
            if request.method == "PUT":
                call(harness, "POST", record_path(attempt) + "/draft/actions/publish").raise_for_status()
            return proceed()

        with harness.intercepting(overtake):
            assert harness.transport().send(package, attempt).status is DepositStatus.ACCEPTED
        assert harness.held(package) == [contents(package)]

    def test_report_19_a_namesake_is_untouched_and_blocks_nothing(self, harness):
        title = f"Editorial {unique_sample()[0].id}"
        ours, theirs, earlier = (
            harness.package(*unique_sample([("paper.pdf", text)], title=title)) for text in (b"1", b"2", b"3")
        )
        harness.transport().send(earlier, MemoryAttempt())
        other, attempt = stopped_at(harness, theirs, 1), stopped_at(harness, ours, 0)
        token = attempt.token
        harness.transport().send(ours, attempt)
        assert attempt.token == token
        assert sorted(each["paper.pdf"] for each in harness.held(ours)) == [b"1", b"3"]
        assert call(harness, "GET", record_path(other) + "/draft").status_code == 200

    def test_report_21_a_storage_failure_in_a_200_fails_the_attempt_and_keeps_the_good_file(self, harness):
        package, attempt = harness.package(*unique_sample()), MemoryAttempt()
        failure = Response.of_json(200, {"errors": "File upload transfer failed."})
        with (
            harness.intercepting(
                lambda request, go: failure if request.path.endswith("csv/content") else go()
            ),
            pytest.raises(PassingError, match=r"Table 1\.csv.*transfer failed"),
        ):
            harness.transport().send(package, attempt)
        seen = len(harness.server.requests)
        harness.transport().send(package, attempt.again())
        assert not [each for each in harness.server.requests[seen:] if "paper.pdf" in each.path]
        assert harness.held(package) == [contents(package)]

    def test_a_draft_that_was_deleted_is_made_again_only_if_it_cannot_have_been_published(self, harness):
        package = harness.package(*unique_sample())
        early, late = stopped_at(harness, package, 0), stopped_at(harness, package, 1)
        for attempt in (early, late):
            call(harness, "DELETE", record_path(attempt) + "/draft").raise_for_status()
        with pytest.raises(UnknownOutcomeError):
            harness.transport().send(package, late)
        harness.transport().send(package, early)
        assert harness.held(package) == [contents(package)]
