"""Metadata as it really comes."""

import json
from dataclasses import replace
from datetime import date

import pytest

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import (
    Award,
    File,
    Funder,
    Grant,
    Issn,
    IssnKind,
    Journal,
    Person,
    Publication,
    User,
)
from pass_deposit_domain.model.limits import MAX_FILES, MAX_METADATA_CHARACTERS, MAX_METADATA_DEPTH
from tests.support.needs import shared

from .world import MIRA, PAPER, built

ORCID = "0000-0002-1825-0097"
PRINT, ONLINE = Issn("1234-5679", IssnKind.PRINT), Issn("2042-650X", IssnKind.ELECTRONIC)
JOURNAL = Journal(
    name="Example Letters", nlmta="Ex Lett", issns=("Print:1234-5679", "Online:2042-650X", "Print:x")
)
PUBLICATION = Publication(
    id="p1",
    title="Stored title",
    abstract="Stored abstract",
    doi="10.5555/p",
    volume="1",
    issue="2",
    journal=JOURNAL,
)


def parts(person):
    return person.given, person.middle, person.family, person.suffix


@pytest.mark.parametrize("name", ["sample1.json", "sample2.json"])
def test_real_blob_is_read_in_full(name):
    entities = json.loads(shared(f"reference/data/pass-submissions/{name}").read_text(encoding="utf-8"))
    [blob] = (each["metadata"] for each in entities if each["@type"] == "Submission")
    model = built(blob)
    read = model.metadata
    assert (read.doi, read.journal_title, read.nlm_ta) == (
        "10.1039/c7fo01251a",
        "Food & Function",
        "Food Funct",
    )
    assert (read.volume, read.issue, read.publication_date) == ("9", "1", "2018-09-12")
    assert (read.issns, read.embargo_end) == ((Issn("2042-6496", IssnKind.PRINT), ONLINE), date(2018, 6, 30))
    assert (len(read.authors), read.authors[0].orcid) == (6, "0000-0003-2076-9098")
    assert (parts(read.authors[3]), read.blob, model.warnings) == (
        ("Robert", "A.", "Goodlad", None),
        blob,
        (),
    )


@pytest.mark.parametrize(
    ("written", "read", "warns"),
    [
        ("2026", "2026", False),
        (2026, "2026", False),
        ("2026-3", "2026-03", False),
        (" 2026/03/04 ", "2026-03-04", False),
        ("20260304", "2026-03-04", False),
        ("2026-03-04Z", "2026-03-04", False),
        ("2026-03-04T23:30:00.000-05:00", "2026-03-04", False),
        ("March 4th, 2026", "2026-03-04", False),
        ("2026 Sept", "2026-09", False),
        ("25.03.2026", "2026-03-25", False),
        ("03/25/2026", "2026-03-25", False),
        ("", None, False),
        ("03/04/2026", "2026", True),
        ("2026-02-30", "2026", True),
        ("Spring 2026", "2026", True),
        ("in press", None, True),
        ("0000-00-00", None, True),
    ],
)
def test_publication_date_is_as_exact_as_its_source_and_never_more(written, read, warns):
    model = built({"publicationDate": written})
    assert (model.metadata.publication_date, bool(model.warnings)) == (read, warns)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("doi:10.5555/abc", "10.5555/abc"),
        ("DOI: 10.5555/Abc", "10.5555/Abc"),
        ("http://dx.doi.org/10.5555/abc", "10.5555/abc"),
        ("doi.org/10.5555/abc", "10.5555/abc"),
        ("https://doi.org/10.5555%2Fa%3Cb%3E", "10.5555/a<b>"),
        (
            "10.5555/(SICI)1234(199601)1:1<1::AID-X>3.0.CO;2-#",
            "10.5555/(SICI)1234(199601)1:1<1::AID-X>3.0.CO;2-#",
        ),
        ("10.5555/a[1] 50%25", "10.5555/a[1] 50%25"),
        ("10.5555/", None),
        ("10.5555/a\nb", None),
        ("https://example.org/paper", None),
    ],
)
def test_doi_is_made_bare(written, read):
    assert built({"doi": written}).metadata.doi == read


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("Mira Quill", ("Mira", None, "Quill", None)),
        (" Mira\u00a0 A. B.  Quill ", ("Mira", "A. B.", "Quill", None)),
        ("Voss, Teo", ("Teo", None, "Voss", None)),
        ("Voss,", (None, None, "Voss", None)),
        ("Teo Voss, Jr.", ("Teo", None, "Voss", "Jr.")),
        ("Teo Voss III", ("Teo", None, "Voss", "III")),
        ("Teo Voss MD PhD", ("Teo", None, "Voss", "MD, PhD")),
        ("Prof. Dr. Teo Voss", ("Teo", None, "Voss", None)),
        ("World Snail Organization", (None, None, "World Snail Organization", None)),
        ("Voss, Jr., Teo", ("Teo", None, "Voss", "Jr.")),
        ("García López, María José", ("María", "José", "García López", None)),
        ("Anna van der Berg", ("Anna", None, "van der Berg", None)),
        ("Van Quill", ("Van", None, "Quill", None)),
        ("Quill MA", ("MA", None, "Quill", None)),
        ("Mira QUILL", ("Mira", None, "QUILL", None)),
        ("undefined Quill", (None, None, "Quill", None)),
        ("山田太郎", (None, None, "山田太郎", None)),
        ({"author": "Ana Paz Rey", "given": "Ana", "family": "Paz Rey"}, ("Ana", None, "Paz Rey", None)),
        ({"family": "Quill"}, (None, None, "Quill", None)),
        ({"author": "undefined undefined", "name": "Snail Group"}, (None, None, "Snail Group", None)),
    ],
    ids=str,
)
def test_any_form_of_name_is_split(written, expected):
    [author] = built({"authors": [written]}).metadata.authors
    assert parts(author) == expected


def test_name_is_kept_as_written_and_an_organisation_is_not_split():
    person, group = built({"authors": [{"author": "Teo Voss, Jr."}, "The Snail Consortium"]}).metadata.authors
    assert (person.name, person.reversed_name, person.organisation) == (
        "Teo Voss, Jr.",
        "Voss, Teo, Jr.",
        False,
    )
    assert (group.reversed_name, group.organisation) == ("The Snail Consortium", True)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (f"http://orcid.org/{ORCID}/", ORCID),
        (ORCID.replace("-", ""), ORCID),
        ("0000-0002-1694-233x", "0000-0002-1694-233X"),
        ("0000-0002-1825-0098", None),
        ("orcid123", None),
    ],
)
def test_orcid_is_bare_and_has_a_right_check_digit(written, read):
    assert built({"authors": [{"author": "Mira Quill", "ORCID": written}]}).metadata.authors[0].orcid == read


@pytest.mark.parametrize(
    ("user", "expected"),
    [
        (
            User(first_name="Robert", last_name="Smith", display_name="Bob Smith"),
            ("Robert", None, "Smith", None),
        ),
        (User(last_name="Quill", display_name="Mira Quill"), ("Mira", None, "Quill", None)),
        (User(last_name="Paz Rey", display_name="Ana Paz Rey"), ("Ana", None, "Paz Rey", None)),
        (User(last_name="Paz Rey", display_name="Paz Rey"), (None, None, "Paz Rey", None)),
        (User(first_name="Mira", display_name=","), (None, None, "Mira", None)),
        (User(email="mquill@example.org"), (None, None, None, None)),
    ],
)
def test_user_with_part_of_a_name(user, expected):
    assert parts(built(submitter=user).submitter) == expected


def test_submitter_may_have_no_account_or_be_absent():
    invited = built(submitter=None, submitter_name="Teo Voss", submitter_email="tv@example.org").submitter
    assert (invited.family, invited.email, built(submitter=None).submitter) == (
        "Voss",
        "tv@example.org",
        None,
    )


@pytest.mark.parametrize(
    ("written", "journal", "read"),
    [
        (
            [{"issn": "12345679", "pubType": "print"}, {"issn": "2042-650x", "pubType": "Electronic"}],
            None,
            [PRINT, ONLINE],
        ),
        ([{"issn": "1234-5679"}, {"issn": "1234-5679", "pubType": "Print"}], None, [PRINT]),
        (
            [{"issn": "1234-5679", "pubType": "Print"}, {"issn": "1234-5679", "pubType": "Online"}],
            None,
            [PRINT],
        ),
        ("Print:1234-5679", None, [PRINT]),
        ([{"issn": "2042-650X"}], JOURNAL, [ONLINE]),
        ([{"issn": "2345-6787"}], JOURNAL, [Issn("2345-6787", None), PRINT, ONLINE]),
        ([{"issn": "none"}], JOURNAL, [PRINT, ONLINE]),
    ],
)
def test_issns(written, journal, read):
    assert (
        list(built({"issns": written}, publication=Publication(id="p", journal=journal)).metadata.issns)
        == read
    )


def test_unknown_kind_of_issn_is_pointed_out():
    model = built({"issns": [{"issn": "1234-5679", "pubType": "Paper"}]})
    assert model.metadata.issns == (Issn("1234-5679", None),)
    assert ['pubType: "Paper"' in each for each in model.warnings] == [True]


@pytest.mark.parametrize(
    "blob", ["", "null", "{}", '{"title": " ", "doi": "n/a", "volume": null, "issns": []}']
)
def test_missing_values_come_from_the_publication_and_journal(blob):
    read = built(blob, publication=PUBLICATION).metadata
    assert (read.title, read.abstract, read.doi) == ("Stored title", "Stored abstract", "10.5555/p")
    assert (read.volume, read.issue, read.journal_title, read.nlm_ta) == (
        "1",
        "2",
        "Example Letters",
        "Ex Lett",
    )
    assert read.issns == (PRINT, ONLINE)


def test_blob_wins_over_the_publication_and_its_keys_match_in_any_case():
    blob = '\ufeff{"Title": ["Own"], "DOI": "10.5555/b", "volume": 12, "issue": 3.10, "journal_title": "J"}'
    read = built(blob, publication=PUBLICATION).metadata
    assert (read.title, read.doi, read.volume, read.issue, read.journal_title) == (
        "Own",
        "10.5555/b",
        "12",
        "3.10",
        "J",
    )


def test_old_layout_of_form_sections_is_read():
    sections = [
        {"id": "common", "data": {"title": "Old"}},
        {"id": "x", "data": {"Embargo-end-date": "2031-01-01"}},
    ]
    read = built(sections).metadata
    assert (read.title, read.embargo_end) == ("Old", date(2031, 1, 1))


@pytest.mark.parametrize(
    ("hints", "tags"), [({"collection-tags": ["covid", " ", {}]}, ("covid",)), ("covid", ())]
)
def test_collection_hints(hints, tags):
    assert built({"hints": hints}).metadata.collection_tags == tags


@pytest.mark.parametrize(
    "key", ["abstract", "doi", "publisher", "volume", "publicationDate", "issns", "authors"]
)
def test_one_bad_optional_field_is_left_out_with_a_warning(key):
    for bad in (True, {"x": 1}, [[None]]):
        model = built({"title": "Kept", key: bad})
        assert replace(model.metadata, blob="") == replace(built({"title": "Kept"}).metadata, blob="")
        assert [f"metadata.{key}" in each for each in model.warnings] == [True]


def test_bad_authors_cost_no_good_one_and_warnings_are_bounded():
    model = built({"authors": [None, {"author": " , "}] * 100 + [{"author": "Mira Quill"}]})
    assert ([each.name for each in model.metadata.authors], len(model.warnings)) == (["Mira Quill"], 20)


@pytest.mark.parametrize(
    ("blob", "end"),
    [
        ({"Embargo-end-date": "2031-03-15", "under-embargo": "false"}, "2031-03-15"),
        ({"embargo-End-Date": "15 March 2031"}, "2031-03-15"),
        ({"embargo.end.date": "2031-03-15"}, "2031-03-15"),
        ({"Embargo-end-date": "2032-02"}, "2032-02-29"),
        ({"Embargo-end-date": 2031}, "2031-12-31"),
        ({"Embargo-end-date": "2031-03-15T00:00:00.000Z"}, "2031-03-15"),
        ({"Embargo-end-date": "2031-03-15T00:00:00+01:00"}, "2031-03-15"),
        ({"Embargo-end-date": "2031-03-14T23:00:00Z"}, "2031-03-15"),
        ({"Embargo-end-date": "9999-12-31T23:59:59Z"}, "9999-12-31"),
        ({"Embargo-end-date": "2031-03-15", "embargo_end_date": "2030-01-01"}, "2031-03-15"),
        ('{"Embargo-end-date": "2031-03-15", "Embargo-end-date": null}', "2031-03-15"),
        ({"Embargo-end-date": "", "under-embargo": "False"}, None),
        ({"Embargo-end-date": None, "under-embargo": False}, None),
    ],
    ids=str,
)
def test_embargo_in_doubt_is_the_longer_one(blob, end):
    read = built(blob).metadata
    assert (read.embargo_end, read.embargo_problem) == (end and date.fromisoformat(end), None)


@pytest.mark.parametrize(
    "blob",
    [
        *(
            {"Embargo-end-date": each}
            for each in ("03/04/2031", "06/30/31", "2031-02-30", "12 months", True, {})
        ),
        {"Embargo-end-date": "2020-01-01", "embargo-end-date": "for ever"},
        {"under-embargo": True},
        {"under-embargo": "yes", "Embargo-end-date": " "},
    ],
    ids=str,
)
def test_embargo_that_cannot_be_read_is_never_taken_for_none(blob):
    assert "embargo" in built(blob).metadata.embargo_problem


def test_grants_may_lack_any_part():
    whole = Grant(
        award_number=" R01 ", primary_funder=Funder(name="NIH", local_key="k"), pi=MIRA, co_pis=(MIRA,)
    )
    mira = Person(given="Mira", family="Quill", email="mquill@example.org")
    assert built(grants=(whole, Grant())).awards == (
        Award(number="R01", funder_name="NIH", funder_key="k", pi=mira, co_pis=(mira,)),
        Award(),
    )


def test_file_keeps_its_name_and_falls_back_on_its_location():
    files = (
        File(id="1", name="paper.docx", uri="/file/7f3a"),
        File(id="2", uri="/file/9/Table%201.csv"),
        PAPER,
    )
    assert [(each.name, each.role) for each in built(files=files).files] == [
        ("paper.docx", "supplemental"),
        ("Table 1.csv", "supplemental"),
        ("paper.pdf", "manuscript"),
    ]


@pytest.mark.parametrize(
    ("record_id", "short"),
    [("42", "42"), ("http://fedora/rest/submissions/8e/8eaf-1f/", "8eaf-1f"), ("a_b é", "a-b--")],
)
def test_short_id_is_safe_in_a_file_name(record_id, short):
    assert built(id=record_id).short_id == short


@pytest.mark.parametrize("blob", ['{"title": "cut', '"text"', "7", "[1]", "{} {}"])
def test_blob_that_may_hide_an_embargo_is_refused_whole(blob):
    with pytest.raises(PermanentError, match="the metadata is not"):
        built(blob, publication=PUBLICATION)


def test_limit_on_the_size_of_metadata():
    largest = '{"title": "T"}'.ljust(MAX_METADATA_CHARACTERS)
    assert built(largest).metadata.title == "T"
    with pytest.raises(PermanentError, match=f"longer than {MAX_METADATA_CHARACTERS} characters"):
        built(largest + " ")


@pytest.mark.parametrize("depth", [MAX_METADATA_DEPTH + 1, 100_000])
def test_limit_on_nesting(depth):
    def nested(levels):
        return '{"title": "T", "x": ' + "[" * (levels - 1) + "]" * (levels - 1) + "}"

    assert built(nested(MAX_METADATA_DEPTH)).metadata.title == "T"
    with pytest.raises(PermanentError, match=f"more than {MAX_METADATA_DEPTH} levels"):
        built(nested(depth))


def test_limit_on_the_number_of_files():
    assert len(built(files=[PAPER] * MAX_FILES).files) == MAX_FILES
    with pytest.raises(PermanentError, match=f"more than {MAX_FILES} files"):
        built(files=[PAPER] * (MAX_FILES + 1))
