"""Any file names and any metadata text give a valid package, or a refusal that says what is missing."""

import subprocess
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from pass_deposit_adapters.packaging.names import entry_names
from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import Award, DepositMetadata, FileRole, Issn, IssnKind, Person
from tests.adapters.packaging.receivers import (
    ARCHIVES,
    FACTORIES,
    assembler,
    packed,
    payload,
    received,
    unpacked,
)
from tests.support.needs import program
from tests.support.samples import AWARD, TODAY, sample

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=80)

AWKWARD = [
    *"/\\.. \t\r\n\0%#?[]{}<>&\"':;*|~^`$-+=@",
    *"\x1e\x7f\x85\xa0\u2028\u200d\u202e\u3000\ufeff\uffff\ud800\u0301\u0345ßİıKé😀",
    *("..", "../", "%0A", "%25", "]]>", "&amp;", "<!--", "{{title}}", "CON", "._", "a", "A", "-2", ".txt"),
    *("manifest.txt", "Bulk_Meta.xml", "SUBMISSION-", "mets.xml", "bagit.txt", "data", "x" * 250, "潮" * 84),
]
texts = st.lists(st.sampled_from(AWKWARD) | st.characters(exclude_categories=()), max_size=6).map("".join)
filled = st.tuples(texts, texts).map("a".join)
optional = st.none() | texts
names = st.lists(texts, min_size=1, max_size=4).flatmap(
    lambda some: st.lists(st.sampled_from(some + [each.upper() for each in some]), min_size=1, max_size=6)
)


def people(needed):
    return st.builds(Person, given=optional, middle=optional, family=needed, display=optional, email=needed)


@st.composite
def submissions(draw, needed):
    """`needed` gives the values without which some format refuses."""
    submission, content = sample([("a", b"1"), ("b", b"2"), ("c", b"3")], id=draw(texts))
    roles = [FileRole.MANUSCRIPT, *draw(st.lists(st.sampled_from(FileRole), min_size=2, max_size=2))]
    plain = ("abstract", "doi", "publisher", "journal_title", "volume", "issue", "publication_date")
    metadata = st.builds(
        DepositMetadata,
        title=needed,
        nlm_ta=needed,
        issns=st.lists(st.builds(Issn, texts, st.none() | st.sampled_from(IssnKind)), max_size=2).map(tuple),
        authors=st.lists(people(optional), max_size=2).map(tuple),
        embargo_end=st.none() | st.dates(),
        **dict.fromkeys(plain, optional),
    )
    award = st.builds(Award, number=optional, funder_key=st.just(AWARD.funder_key), pi=people(optional))
    files = tuple(
        replace(file, role=role, description=draw(optional), media_type=draw(optional))
        for file, role in zip(submission.files, roles, strict=True)
    )
    drawn = {"metadata": draw(metadata), "submitter": draw(people(needed)), "awards": (draw(award),)}
    return replace(submission, files=files, **drawn), content


@settings(seeded, max_examples=200)
@given(names=names, extension=st.sampled_from([".zip", ".tar"]))
def test_any_names_give_a_valid_package_with_every_file(names, extension):
    files = [(name, bytes([number])) for number, name in enumerate(names)]
    for format in FACTORIES:
        found = payload(format, unpacked(packed(format, *sample(files), ARCHIVES[extension])))
        assert list(found.values()) == [data for _, data in files]


@seeded
@given(names=names)
def test_java_and_unzip_read_a_zip_with_any_names(names, java_reads, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "any-names.zip"
    path.write_bytes(packed("simple", *sample([(name, b"x") for name in names])))
    assert java_reads(path) == [(name, 1) for name in unpacked(path.read_bytes())]
    subprocess.run([program("unzip"), "-tqq", path], check=True)


@settings(seeded, max_examples=200)
@given(names=names)
def test_names_once_chosen_are_not_changed_again(names):
    chosen = entry_names(names, ["manifest.txt"])
    assert entry_names(chosen, ["manifest.txt"]) == chosen


@seeded
@given(both=submissions(needed=filled))
def test_any_text_gives_a_valid_package_when_nothing_needed_is_blank(both):
    for format in FACTORIES:
        assert list(payload(format, unpacked(packed(format, *both))).values()) == [b"1", b"2", b"3"]


@seeded
@given(both=submissions(needed=optional))
def test_any_text_is_refused_before_streaming_or_gives_a_valid_package(both):
    refusals = {}
    for format in FACTORIES:
        try:
            package = assembler(format).assemble(*both, TODAY)
        except PermanentError as error:
            refusals[format] = str(error)
        else:
            assert len(payload(format, unpacked(b"".join(package.chunks())))) == 3
    assert refusals.keys() <= {"nihms", "mets"}
    assert all("has no" in message or "has neither" in message for message in refusals.values())


@pytest.mark.parametrize(
    ("format", "member", "tag"),
    [("nihms", "bulk_meta.xml", "manuscript-title"), ("mets", "mets.xml", "title")],
)
@seeded
@given(title=filled.map(lambda text: "".join(filter(str.isprintable, text)).strip()))
def test_a_printable_title_parses_back_unchanged(format, member, tag, title):
    root = etree.fromstring(received(format, *sample(title=title))[member])
    assert root.findtext(f".//{{*}}{tag}") == title
