"""`bulk_meta.xml`, after the NIHMS bulk submission DTD of 2022-05."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from datetime import date

from lxml import etree

from pass_deposit_domain.model import Award, DepositMetadata, DepositSubmission, Person
from pass_deposit_domain.policies.embargo import embargo_months

from .text import add, add_text, one_line, xml_text

FUNDERS = ("nih", "ahrq", "aspr", "cdc", "epa", "fda", "hhmi", "nasa", "nist", "va")


def funder_code(award: Award, funders: Mapping[str, str]) -> str | None:
    return funders.get((award.funder_key or "").casefold())


def problems(submission: DepositSubmission, funders: Mapping[str, str]) -> Iterator[str]:
    """Each reason why the DTD could not be met."""
    metadata, submitter = submission.metadata, submission.submitter or Person()
    if not xml_text(metadata.title):
        yield "it has no title"
    if not xml_text(metadata.nlm_ta) and not _issns(metadata):
        yield "its journal has neither an NLM title abbreviation nor an ISSN marked as print or electronic"
    if not _names(submitter):
        yield "its submitter has no name"
    if not one_line(submitter.email):
        yield "its submitter has no e-mail address"
    for code in sorted(
        {funder_code(award, funders) for award in submission.awards} - {None, *FUNDERS}, key=str
    ):
        yield f'an operator must mend the funder code "{code}" in funder-mapping, which NIHMS does not know'


def bulk_meta(submission: DepositSubmission, funders: Mapping[str, str], today: date) -> bytes:
    """For a submission that has no `problems`."""
    metadata, submitter = submission.metadata, submission.submitter or Person()
    root = etree.Element("manuscript-submit")
    if doi := one_line(metadata.doi):
        root.set("doi", doi)
    if end := metadata.embargoed_until(today):
        root.set("embargo-months", str(embargo_months(today, end)))

    journal = add(root, "journal-meta")
    add_text(journal, "nlm-ta", metadata.nlm_ta)
    for issn, kind in _issns(metadata).items():
        add(journal, "issn", issn).set("issn-type", kind)
    # Optional in the DTD, yet NIHMS has turned a package down for lacking it.
    add_text(journal, "journal-title", xml_text(metadata.journal_title) or metadata.nlm_ta)
    add(root, "manuscript-title", metadata.title)

    contact = add(
        add(root, "contacts"), "person", email=submitter.email, **_names(submitter), mname=submitter.middle
    )
    is_author = any(_same_person(submitter, author) for author in metadata.authors)
    contact.set("person-type", "author" if is_author else "reviewer")

    if funded := [award for award in submission.awards if funder_code(award, funders)]:
        grants = add(root, "grants")
        for award in funded:
            grant = add(grants, "grant", funder=funder_code(award, funders), id=award.number)
            if award.pi and (names := _names(award.pi)):
                add(grant, "PI", email=award.pi.email, **names)

    etree.indent(root, "    ")
    return etree.tostring(root, encoding="utf-8") + b"\n"


def _issns(metadata: DepositMetadata) -> dict[str, str]:
    found: dict[str, str] = {}
    for issn in metadata.issns:
        if issn.kind and (value := one_line(issn.value)):
            found.setdefault(value, issn.kind.value)
    return found


def _names(person: Person) -> dict[str, str]:
    """NIHMS requires both parts, so a single name stands for both."""
    given, family = one_line(person.given), one_line(person.family)
    return {"fname": given or family, "lname": family or given} if given or family else {}


def _same_person(one: Person, other: Person) -> bool:
    if one.orcid and other.orcid:
        return one.orcid == other.orcid
    ours, theirs = (_words(f"{each.given_names or ''} {each.family or ''}") for each in (one, other))
    if not ours or not theirs or ours[-1] != theirs[-1]:
        return False
    short, long = sorted((ours[0], theirs[0]), key=len)
    initials = any(re.fullmatch("[A-Z]{2}", each.given or "") for each in (one, other))  # PubMed's "Quill MA"
    return short in (long, long[0]) or (initials and short[0] == long[0])


def _words(name: str) -> list[str]:
    """Without case, accents or punctuation, in which a journal and a staff directory often differ."""
    letters = (each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
    return re.findall(r"\w+", "".join(letters).casefold())
