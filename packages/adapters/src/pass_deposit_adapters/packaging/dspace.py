"""The JSON Patch that fills in DSpace's submission form, and the files beside it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from pass_deposit_domain.model import DepositFile, DepositSubmission
from pass_deposit_domain.ports import Content, LoosePackage

from ..config.entry import Entry
from ..config.section import AnyCase, Section
from .citation import citation
from .options import FormatOptions, OneOrMore, format_options
from .records import lacking, named_files
from .text import one_line, xml_text

__all__ = ["RECORD_NAME", "FieldName", "Options", "create"]

RECORD_NAME = "dspace-patch.json"

_FIELD = r"[\w-]+(\.[\w-]+){1,2}"


def _spelt(pattern: str, example: str) -> AfterValidator:
    def check(value: str) -> str:
        if not re.fullmatch(pattern, value, re.ASCII):
            raise ValueError(f"must be written like {example}")
        return value

    return AfterValidator(check)


FieldName = Annotated[str, _spelt(_FIELD, '"dc.title"')]
_Place = Annotated[str, _spelt(rf"([\w.-]+/)?{_FIELD}", '"dc.type" or "traditionalpageone/dc.type"')]
_PlaceOrNone = Annotated[
    str, _spelt(rf"(([\w.-]+/)?{_FIELD})?", '"dc.title" or "traditionalpageone/dc.title", or be "" for none')
]
_Step = Annotated[str, _spelt(r"[\w.-]+", '"traditionalpageone"')]
_StepOrNone = Annotated[str, _spelt(r"[\w.-]*", '"license", or be "" for none')]


class Fields(Section):
    """Where each value goes: `field` or `section/field`. An empty one is not sent."""

    title: _PlaceOrNone = Field("dc.title", description="The title.")
    publisher: _PlaceOrNone = Field("dc.publisher", description="The publisher.")
    doi: _PlaceOrNone = Field("dc.identifier.doi", description="The bare DOI.")
    abstract: _PlaceOrNone = Field("traditionalpagetwo/dc.description.abstract", description="The abstract.")
    citation: _PlaceOrNone = Field("dc.identifier.citation", description="A one-line citation.")
    date: _PlaceOrNone = Field("dc.date.issued", description="The publication date.")
    authors: _PlaceOrNone = Field("dc.contributor.author", description="Each author.")
    journal: _PlaceOrNone = Field("", description="The journal's title.")
    volume: _PlaceOrNone = Field("", description="The volume.")
    issue: _PlaceOrNone = Field("", description="The issue.")
    issns: _PlaceOrNone = Field("", description="Each ISSN.")
    funders: _PlaceOrNone = Field("", description="Each funder, with the award number.")
    embargo_end: _PlaceOrNone = Field("", description="The end of a running embargo, as metadata.")
    file_description: _PlaceOrNone = Field("dc.description", description="A field of each file's own form.")


class Sections(Section):
    """The ids of the steps in item-submission.xml."""

    describe: _Step = Field("traditionalpageone", description="For a field that names no section.")
    upload: _Step = Field("upload", description="The files.")
    access: _StepOrNone = Field(
        "itemAccessConditions", description='The item\'s embargo. With "", only the files are closed.'
    )
    license: _StepOrNone = Field("license", description='The deposit licence. With "", none is granted.')


class Options(FormatOptions):
    """Settings of the DSpace format."""

    fields: Fields = Field(Fields(), description="The metadata field for each value.")
    sections: Sections = Field(Sections(), description="The steps of the submission form.")
    constants: dict[_Place, OneOrMore] = Field({}, description="Field to the value or values of every item.")
    type: str = Field("Article", description='dc.type, unless "constants" has it. With "", it is not sent.')
    author_names: Annotated[Literal["as-written", "family-first"], AnyCase] = Field(
        "as-written", description='"Mira Quill", or "Quill, Mira".'
    )
    embargo_condition: str = Field("embargo", min_length=1, description="The name in access-conditions.xml.")


@dataclass(frozen=True, slots=True)
class DSpaceAssembler:
    options: Options

    @property
    def carries_embargo(self) -> bool:
        return True

    def assemble(self, submission: DepositSubmission, content: Content, today: date) -> LoosePackage:
        files = named_files(submission)
        end = submission.metadata.embargoed_until(today)
        changes = [*self._metadata(submission, end), *self._steps(files, end)]
        patch = [{"op": "add", "path": f"/sections/{path}", "value": value} for path, value in changes]
        return LoosePackage(
            submission=submission, record_name=RECORD_NAME, record=patch, files=files, content=content
        )

    def _metadata(self, submission: DepositSubmission, end: date | None) -> Iterator[tuple[str, Any]]:
        source, options, fields = submission.metadata, self.options, self.options.fields
        if fields.title and not one_line(source.title):
            raise lacking("DSpace", fields.title, "a title", submission)
        if fields.date and not source.publication_date:
            raise lacking("DSpace", fields.date, "a publicationDate", submission)
        family_first = options.author_names == "family-first"
        funders = (", ".join(filter(None, (each.funder_name, each.number))) for each in submission.awards)
        typed = any(place.rpartition("/")[2] == "dc.type" for place in options.constants)
        wanted: list[tuple[str, Sequence[str | None]]] = [
            (fields.title, [source.title]),
            (fields.publisher, [source.publisher]),
            (fields.doi, [source.doi]),
            (fields.abstract, [source.abstract]),
            (fields.citation, [citation(source)]),
            (fields.date, [source.publication_date]),
            (fields.authors, [each.reversed_name if family_first else each.name for each in source.authors]),
            (fields.journal, [source.journal_title]),
            (fields.volume, [source.volume]),
            (fields.issue, [source.issue]),
            (fields.issns, [each.value for each in source.issns]),
            (fields.funders, list(dict.fromkeys(funders))),
            (fields.embargo_end, [end.isoformat() if end else None]),
            ("" if typed else "dc.type", [options.type]),
            *options.constants.items(),
        ]
        # A second "add" to one field would replace the first.
        merged: dict[str, list[dict[str, str]]] = {}
        for place, texts in wanted:
            clean = xml_text if place == fields.abstract else one_line
            values = [{"value": value} for value in map(clean, texts) if value]
            if place and values:
                path = place if "/" in place else f"{options.sections.describe}/{place}"
                merged.setdefault(path, []).extend(values)
        yield from merged.items()

    def _steps(self, files: Mapping[str, DepositFile], end: date | None) -> Iterator[tuple[str, Any]]:
        sections, description = self.options.sections, self.options.fields.file_description
        embargo = [{"name": self.options.embargo_condition, "startDate": end.isoformat()}] if end else None
        if embargo and sections.access:
            yield f"{sections.access}/accessConditions", embargo
        if sections.license:
            yield f"{sections.license}/granted", "true"
        for index, file in enumerate(files.values()):
            path = f"{sections.upload}/files/{index}"
            if embargo:
                yield f"{path}/accessConditions", embargo
            if description and (text := one_line(file.description)):
                yield f"{path}/metadata/{description.rpartition('/')[2]}", [{"value": text}]


def create(entry: Entry) -> DSpaceAssembler:
    return DSpaceAssembler(format_options(entry, Options))
