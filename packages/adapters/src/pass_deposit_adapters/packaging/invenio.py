"""The JSON record that InvenioRDM takes, and the files beside it."""

import html
import re
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, JsonValue

from pass_deposit_domain.model import DepositMetadata, DepositSubmission, Person
from pass_deposit_domain.ports import Content, LoosePackage

from ..config.entry import Entry
from ..config.section import AnyCase
from .options import FormatOptions, format_options
from .records import lacking, named_files
from .text import one_line, xml_text

__all__ = ["JOURNAL_FIELD", "RECORD_NAME", "Options", "create"]

RECORD_NAME = "invenio-record.json"
JOURNAL_FIELD = "journal:journal"

_SHORTEST_TEXT = 3
_DROPPED_BY_THE_SERVER = re.compile(r"[\x7f\u200b\ufeff\u206a-\u206f\ufff9-\ufffc]")
_DOI = re.compile(r"10\.[0-9]+(\.[0-9]+)*/.+")
_ORCID_BLOCKS = (range(15_000_000, 35_000_001), range(900_000_000_000, 900_100_000_001))


class Options(FormatOptions):
    """Settings of the InvenioRDM format."""

    resource_type: str = Field(
        "publication-article", min_length=1, description="An id from the instance's resource types."
    )
    publisher: str = Field("", description="The publisher of a submission that names none.")
    doi: Annotated[Literal["related", "alternate"], AnyCase] = Field(
        "related",
        description='The article\'s DOI is that of a work which the record is a version of ("related"), '
        'or a further identifier of the record itself ("alternate").',
    )
    journal: bool = Field(True, description="Send the journal's title, volume, issue and ISSN.")
    metadata: dict[str, JsonValue] = Field(
        {}, description='Members of every record\'s "metadata", such as "rights". Lists are added to ours.'
    )
    custom_fields: dict[str, JsonValue] = Field({}, description='Members of every record\'s "custom_fields".')


@dataclass(frozen=True, slots=True)
class InvenioAssembler:
    options: Options

    @property
    def carries_embargo(self) -> bool:
        return True

    def assemble(self, submission: DepositSubmission, content: Content, today: date) -> LoosePackage:
        files, options, source = named_files(submission), self.options, submission.metadata
        journal = {JOURNAL_FIELD: _journal(source)} if options.journal else {}
        record = _filled(
            metadata=self._metadata(submission),
            custom_fields=options.custom_fields | _filled(**journal),
            access=_access(source.embargoed_until(today)),
            files={"enabled": True},
        )
        return LoosePackage(
            submission=submission, record_name=RECORD_NAME, record=record, files=files, content=content
        )

    def _metadata(self, submission: DepositSubmission) -> dict[str, Any]:
        source, options = submission.metadata, self.options
        title, abstract = _line(source.title), _visible(xml_text(source.abstract))
        if len(title) < _SHORTEST_TEXT:
            raise lacking("InvenioRDM", "metadata.title", "a title of three characters or more", submission)
        if not source.publication_date:
            raise lacking("InvenioRDM", "metadata.publication_date", "a publicationDate", submission)
        doi = [{"scheme": "doi", "identifier": found}] if (found := _doi(source)) else []
        related = [each | {"relation_type": {"id": "isversionof"}} for each in doi]
        metadata = _filled(
            resource_type={"id": options.resource_type},
            title=title,
            publication_date=source.publication_date,
            creators=_creators(submission),
            description=_paragraphs(abstract) if len(abstract) >= _SHORTEST_TEXT else None,
            publisher=_line(source.publisher) or options.publisher,
            identifiers=doi if options.doi == "alternate" else None,
            related_identifiers=related if options.doi == "related" else None,
        )
        for key, constant in options.metadata.items():
            ours = metadata.setdefault(key, constant)
            if ours is not constant and isinstance(ours, list) and isinstance(constant, list):
                metadata[key] = ours + constant
        return metadata


def create(entry: Entry) -> InvenioAssembler:
    return InvenioAssembler(format_options(entry, Options))


def _filled(**members: Any) -> dict[str, Any]:
    return {key: value for key, value in members.items() if value}


def _visible(text: str) -> str:
    return _DROPPED_BY_THE_SERVER.sub("", text).strip()


def _line(text: str | None) -> str:
    return _visible(one_line(text))


def _paragraphs(text: str) -> str:
    """A description is HTML, and the server strips whatever looks like an unknown tag."""
    paragraphs = filter(None, map(str.strip, re.split(r"\n[ \t\r]*\n", text)))
    return "".join(f"<p>{html.escape(each, quote=False)}</p>" for each in paragraphs)


def _access(embargo_end: date | None) -> dict[str, Any]:
    if embargo_end is None:
        return {"record": "public", "files": "public"}
    embargo = {"active": True, "until": embargo_end.isoformat()}
    return {"record": "public", "files": "restricted", "embargo": embargo}


def _creators(submission: DepositSubmission) -> list[dict[str, Any]]:
    """A record must have a creator. Where no author is named, that is the submitter, marked as the contact."""
    if authors := list(filter(None, map(_person, submission.metadata.authors))):
        return [{"person_or_org": author} for author in authors]
    if contact := submission.submitter and _person(submission.submitter):
        return [{"person_or_org": contact, "role": {"id": "contactperson"}}]
    raise lacking("InvenioRDM", "metadata.creators", "the name of an author or the submitter", submission)


def _person(person: Person) -> dict[str, Any] | None:
    family = _line(person.family)
    given = ", ".join(filter(None, (_line(person.given_names), _line(person.suffix))))
    if not family:
        family, given = _line(person.name), ""
    if not family:
        return None
    if person.organisation:
        return {"type": "organizational", "name": family}
    orcid = [{"scheme": "orcid", "identifier": person.orcid}] if _is_issued(person.orcid) else None
    return _filled(type="personal", family_name=family, given_name=given, identifiers=orcid)


def _is_issued(orcid: str | None) -> bool:
    """The server refuses the whole record for a number outside ORCID's blocks, even with a right check digit."""
    digits = (orcid or "").replace("-", "")[:-1]
    return digits.isdecimal() and any(int(digits) in block for block in _ORCID_BLOCKS)


def _doi(source: DepositMetadata) -> str | None:
    doi = _line(source.doi)
    return doi if _DOI.fullmatch(doi) else None


def _journal(source: DepositMetadata) -> dict[str, Any]:
    issn = next((each.value for each in source.issns if _is_issn(each.value)), None)
    title, volume, issue = map(_line, (source.journal_title, source.volume, source.issue))
    return _filled(title=title, volume=volume, issue=issue, issn=issn)


def _is_issn(issn: str) -> bool:
    if not re.fullmatch(r"[0-9]{4}-[0-9]{3}[0-9X]", issn):
        return False
    digits = ["0123456789X".index(each) for each in issn.replace("-", "")]
    return sum(digit * (8 - place) for place, digit in enumerate(digits)) % 11 == 0
