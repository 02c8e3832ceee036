import json
from dataclasses import replace
from datetime import date, datetime, timedelta, timezone

import pytest
from lxml import etree
from structlog.testing import capture_logs

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import File, FileRole, Person, Submission, User
from pass_deposit_domain.workflow.builder import build_submission
from tests.adapters.packaging.receivers import ARCHIVES, assembler, manifest_rows, received
from tests.support.pass_samples import funder_mapping, java_output, pass_sample
from tests.support.samples import AWARD, MIRA, OMAR, TODAY, MemoryContent, sample

JAVA_CASES = ["sample1", "sample1-unsubmitted", "sample2"]
MANUSCRIPT, FIGURE, TABLE = FileRole.MANUSCRIPT, FileRole.FIGURE, FileRole.TABLE


def changed(**fields):
    submission, content = sample()
    return replace(submission, **fields), content


def from_pass(blob=None, submitter=None):
    """Through the model builder, from the records as PASS holds them."""
    metadata = {"title": "Tides", "issns": [{"issn": "2042-6496", "pubType": "Print"}]} | (blob or {})
    submitter = submitter or User(display_name="Mira Quill", email="mquill@example.org")
    record = Submission(id="880", metadata=json.dumps(metadata), submitter=submitter)
    files = [File(id="1", name="paper.pdf", uri="mem:1", role=MANUSCRIPT)]
    return build_submission(record, files), MemoryContent({"mem:1": b"x"})


def meta(submission, content, options=None):
    return etree.fromstring(received("nihms", submission, content, options)["bulk_meta.xml"])


def rows(*files):
    """The manifest's types and labels, for files given as (role, description)."""
    submission, content = sample()
    files = tuple(replace(submission.files[0], role=role, description=text) for role, text in files)
    members = received("nihms", replace(submission, files=files), content)
    return [(kind, label) for kind, label, _ in manifest_rows(members)[:-1]]


def refusal(submission, content, options=None):
    with pytest.raises(PermanentError) as caught:
        assembler("nihms", options).assemble(submission, content, TODAY)
    assert content.opened == []
    return str(caught.value)


def canonical(xml):
    return etree.canonicalize(xml.decode(), strip_text=True)


@pytest.mark.parametrize("case", JAVA_CASES)
def test_the_manifest_equals_javas_byte_for_byte(case):
    assert received("nihms", *pass_sample(case))["manifest.txt"] == java_output(case, "manifest.txt")


@pytest.mark.parametrize("case", JAVA_CASES)
def test_bulk_meta_equals_javas_except_that_a_submitter_who_is_no_author_is_a_reviewer(case):
    ours = received("nihms", *pass_sample(case), {"funder-mapping": funder_mapping()})["bulk_meta.xml"]
    theirs = java_output(case, "bulk_meta.xml").replace(b'person-type="author"', b'person-type="reviewer"')
    assert canonical(ours) == canonical(theirs)


def test_what_java_sends_in_breach_of_the_dtd_is_refused_and_with_a_journal_equals_javas():
    submission, content = pass_sample("composed-minimal")
    assert "neither an NLM title abbreviation nor an ISSN" in refusal(submission, content)

    mended = replace(submission.metadata, nlm_ta="J Ex", authors=(submission.submitter,))
    members = received("nihms", replace(submission, metadata=mended), content)
    journal = b"<journal-meta><nlm-ta>J Ex</nlm-ta><journal-title>J Ex</journal-title></journal-meta>"
    theirs = java_output("composed-minimal", "bulk_meta.xml").replace(b"<journal-meta/>", journal)
    assert canonical(members["bulk_meta.xml"]) == canonical(theirs)
    assert members["manifest.txt"] == java_output("composed-minimal", "manifest.txt")


def test_name_and_reference_hold_the_time_of_submission_in_utc_and_the_id():
    at = datetime(2025, 3, 4, 5, 51, 7, tzinfo=timezone(timedelta(hours=-5)))
    nihms = assembler("nihms", ARCHIVES[".tar.gz"], specification="nihms-native-2017-07")
    metadata = nihms.assemble(*changed(id="https://pass.example/s/4_2", submitted_at=at), TODAY).metadata
    assert metadata.name == "nihms-native-2022-05_2025-03-04_10-51-07_4-2.tar.gz"
    assert metadata.reference == "nihms-package:nihms-native-2022-05_2025-03-04_10-51-07_4-2"
    assert metadata.specification == "nihms-native-2022-05"


def test_one_refusal_names_everything_that_is_missing():
    submission, content = sample(title=None, issns=())
    assert refusal(replace(submission, submitter=None, files=submission.files[1:]), content) == (
        "NIHMS would refuse submission 880: it has no title; its journal has neither an NLM title abbreviation "
        "nor an ISSN marked as print or electronic; its submitter has no name; its submitter has no e-mail "
        "address; none of its files has the role manuscript"
    )


def test_labels_are_unique_within_a_type_and_on_one_line():
    tables = [(TABLE, text) for text in ("A", "A", "A-1", "a", "x\ty\r\nz")]
    found = rows((MANUSCRIPT, None), *tables, (FIGURE, "A"), (FIGURE, "figure-1"), (FIGURE, "\x01"))
    assert [label for _, label in found] == [
        "",
        "A",
        "A-1",
        "A-1-1",
        "a",
        "x y z",
        "A",
        "figure-1",
        "figure-2",
    ]


def test_several_manuscripts_each_get_a_label():
    assert [label for _, label in rows(*[(MANUSCRIPT, None)] * 2)] == ["manuscript-1", "manuscript-2"]


def test_a_grant_of_an_unmapped_funder_is_left_out_with_a_warning():
    other = replace(AWARD, number="T-77", funder_key="example.org:funder:2")
    with capture_logs() as logs:
        root = meta(*changed(awards=(other, AWARD)))
    assert root.xpath("//grant/@id") == ["R01XX000001"]
    assert [(each["log_level"], each["funders"]) for each in logs] == [("warning", ["example.org:funder:2"])]


def test_a_grant_needs_neither_number_nor_investigator():
    [grant] = meta(*changed(awards=(replace(AWARD, number=None, pi=None),))).iter("grant")
    assert (dict(grant.attrib), len(grant)) == ({"funder": "nih"}, 0)


def test_a_wrong_funder_code_warns_at_start_and_fails_only_the_deposits_that_use_it():
    options = {"funder-mapping": {"Example.org:Funder:1": "NIH", "example.org:funder:2": "ahqr"}}
    [warning] = assembler("nihms", options).entry.warnings
    assert "test.assembler.options.funder-mapping.example.org:funder:2" in warning
    assert 'did you mean "ahrq"?' in warning
    assert meta(*sample(), options).xpath("//grant/@funder") == ["nih"]
    affected = changed(awards=(replace(AWARD, funder_key="example.org:funder:2"),))
    assert 'funder code "ahqr"' in refusal(*affected, options)


def test_report_1_a_reserved_name_gives_way_to_the_generated_file():
    names = ["paper.pdf", "manifest.txt", "SUBMISSION-manifest.txt", "fig.png", "fig.png"]
    members = received("nihms", *sample([(name, name.encode()) for name in names]))
    assert list(members.items())[1:5] == [
        ("SUBMISSION-manifest-2.txt", b"manifest.txt"),
        ("SUBMISSION-manifest.txt", b"SUBMISSION-manifest.txt"),
        ("fig.png", b"fig.png"),
        ("fig-2.png", b"fig.png"),
    ]


def test_report_4_every_role_has_its_nihms_type_and_a_label():
    assert dict(rows(*[(role, None) for role in FileRole])) == {
        "manuscript": "",
        "supplement": "supplement-1",
        "figure": "figure-1",
        "table": "table-1",
    }


@pytest.mark.parametrize(
    ("written", "sent"),
    [
        (None, None),
        (" 10.1234/abc ", "10.1234/abc"),
        ("https://doi.org/10.1234/abc", "10.1234/abc"),
        ("doi:10.1234/a<b>#c?d", "10.1234/a<b>#c?d"),
    ],
)
def test_report_8_the_doi_is_bare_or_absent(written, sent):
    assert meta(*from_pass({"doi": written})).get("doi") == sent


def test_report_9_half_filled_issns_are_left_out_or_the_package_is_refused():
    halves = [{"issn": "1234-5679"}, {"issn": " ", "pubType": "Print"}]
    root = meta(*from_pass({"issns": [*halves, {"issn": "2042-650X", "pubType": "Online"}]}))
    assert [(each.text, each.get("issn-type")) for each in root.iter("issn")] == [("2042-650X", "electronic")]
    assert "ISSN" in refusal(*from_pass({"issns": halves}))


@pytest.mark.parametrize(
    ("display", "parts"),
    [
        ("Test Person", ("Test", "Person")),
        ("Mononym", ("Mononym", "Mononym")),
        ("Ada van der Quill", ("Ada", "van der Quill")),
    ],
)
def test_report_10_a_display_name_gives_both_name_parts(display, parts):
    [person] = meta(*from_pass(submitter=User(display_name=display, email="a@example.org"))).iter("person")
    assert (person.get("fname"), person.get("lname")) == parts


@pytest.mark.parametrize(
    ("author", "kind"),
    [
        (MIRA, "author"),
        (Person(given="M.", family="QUÍLL"), "author"),
        (Person(given="MA", family="Quill"), "author"),
        (Person(given="Mira", family="Marsh", orcid="0000-0002-1825-0097"), "author"),
        (replace(MIRA, orcid="0000-0003-2076-9098"), "reviewer"),
        (Person(given="JM", family="Quill"), "reviewer"),
        (Person(given="Max", family="Quill"), "reviewer"),
        (Person(family="Quill"), "reviewer"),
        (OMAR, "reviewer"),
    ],
)
def test_report_11_the_submitter_is_the_one_contact_and_an_author_only_on_evidence(author, kind):
    submission, content = sample(authors=(author,))
    award = replace(AWARD, co_pis=(Person(given="Lin", family="Vasko"), Person(given="Bo", family="Tarn")))
    submitter = replace(MIRA, orcid="0000-0002-1825-0097")
    root = meta(replace(submission, awards=(award,), submitter=submitter), content)
    assert [(each.get("lname"), each.get("person-type")) for each in root.iter("person")] == [("Quill", kind)]
    assert root.xpath("//PI/@lname") == ["Reyl"]


def test_report_12_markup_characters_are_escaped_once():
    submitter = User(first_name="Mira", last_name='R&D "Group"', email="a@example.org")
    root = meta(*from_pass({"title": "Salt & water at p < 0.05"}, submitter))
    assert root.findtext("manuscript-title") == "Salt & water at p < 0.05"
    assert root.xpath("//person/@lname") == ['R&D "Group"']


@pytest.mark.parametrize(
    ("end", "months"),
    [
        (date(2031, 1, 15), "12"),
        (date(2031, 3, 15), "12"),
        (date(2029, 12, 1), None),
        (date(2030, 1, 15), None),
        (date(2030, 2, 4), "1"),
        (date(2030, 7, 16), "7"),
    ],
)
def test_report_13_embargo_months_are_rounded_up_and_keep_their_years(end, months):
    assert meta(*sample(embargo_end=end)).get("embargo-months") == months
