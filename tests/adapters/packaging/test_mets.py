from datetime import date

import pytest
from lxml import etree

from pass_deposit_adapters.packaging.citation import citation
from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositMetadata, Person
from tests.adapters.packaging.receivers import NAMESPACES, assembler, received
from tests.support.pass_samples import CASES, pass_sample
from tests.support.samples import METADATA, MIRA, OMAR, TODAY, sample


def find(path, submission, content, options=None):
    root = etree.fromstring(received("mets", submission, content, options)["mets.xml"])
    return root.xpath(path, namespaces=NAMESPACES)


@pytest.mark.parametrize("case", CASES)
def test_the_java_services_samples_give_valid_packages(case):
    submission, content = pass_sample(case)
    assert find("//dc:title/text()", submission, content) == [submission.metadata.title]


def test_the_description_is_dublin_core_in_the_form_that_dspace_reads():
    [record] = find("//m:mdWrap[@MDTYPE='DC']/m:xmlData/dc:qualifieddc", *sample())
    assert [(f"{each.prefix}:{etree.QName(each).localname}", each.text) for each in record] == [
        ("dc:title", "Tidal rhythms in pond snails"),
        ("dcterms:abstract", "Snails keep time."),
        ("dc:publisher", "Example Press"),
        ("dc:contributor", "Mira Quill"),
        ("dcterms:bibliographicCitation", citation(METADATA)),
    ]
    assert record.getroottree().getroot().get("PROFILE") == "DSpace METS SIP Profile 1.0"


def test_a_running_embargo_is_stated_and_one_that_has_ended_is_not():
    fields = find("//dim:field[@element='embargo']", *sample(embargo_end=date(2030, 6, 1)))
    assert {each.get("qualifier"): each.text for each in fields} == {
        "lift": "2030-06-01",
        "terms": "2030-06-01",
    }
    assert find("//dim:dim", *sample(embargo_end=TODAY)) == []


@pytest.mark.parametrize(
    ("algorithms", "types"),
    [(None, {"SHA-512"}), (["md5", "sha512"], {"MD5"}), (["sha256"], {"SHA-256"}), ([], set())],
)
def test_files_carry_the_first_checksum_under_the_name_that_mets_gives_it(algorithms, types):
    assert set(find("//m:file/@CHECKSUMTYPE", *sample(), {"algorithms": algorithms})) == types


def test_an_href_is_the_entry_name_and_needs_no_decoding():
    files = [(name, b"x") for name in ("Müller 50%.txt", "a#b#c [1].txt", "a  b.txt")]
    assert find("//@xlink:href", *sample(files)) == [
        "data/Müller 50_.txt",
        "data/a_b_c (1).txt",
        "data/a b.txt",
    ]


@pytest.mark.parametrize("title", [None, "\x01"])
def test_a_submission_without_a_title_is_refused(title):
    with pytest.raises(PermanentError, match="needs a title; submission 880 has none"):
        assembler("mets").assemble(*sample(title=title), TODAY)


def test_a_tar_draws_a_warning():
    [warning] = assembler("mets", {"archive": "tar"}).entry.warnings
    assert "only from a zip" in warning


def test_report_11_investigators_and_the_submitter_are_not_made_authors():
    assert find("//dc:contributor/text()", *sample(authors=(Person(family="Molk"),))) == ["Molk"]


def test_report_12_markup_characters_are_escaped_once():
    both = sample(title="Salt & water at p < 0.05", authors=(Person(family='R&D "Group"'),))
    assert find("//dc:title/text() | //dc:contributor/text()", *both) == [
        "Salt & water at p < 0.05",
        'R&D "Group"',
    ]


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        (
            METADATA,
            'Mira Quill. (2026-02-01). "Tidal rhythms in pond snails." Example Letters. 12 (3). 10.5555/snails.1.',
        ),
        (DepositMetadata(authors=(MIRA, OMAR) * 2), "Mira Quill, Omar Reyl, Mira Quill, et al."),
        (DepositMetadata(title="Do snails\nkeep time?", volume="4"), '"Do snails keep time?" 4.'),
        (DepositMetadata(), ""),
    ],
)
def test_a_citation_leaves_out_what_is_absent(metadata, expected):
    assert citation(metadata) == expected
