"""The format of `submission.json`."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, StringConstraints
from pydantic.alias_generators import to_camel

from pass_deposit_domain.model import FileRole, Funder, Grant, User
from pass_deposit_domain.model.limits import MAX_FILES

from ...config.section import AnyCase, Section

MANIFEST = "submission.json"

METADATA_KEYS = {
    "title": "The article's title.",
    "abstract": "Its abstract.",
    "doi": "Its DOI, bare or as a URL.",
    "authors": 'A list of {"author": "Mira Quill", "orcid": "..."}.',
    "journal-title": "The journal's name.",
    "journal-NLMTA-ID": "The journal's NLM title abbreviation.",
    "issns": 'A list of {"issn": "1234-5679", "pubType": "Print" or "Online"}.',
    "publisher": "The publisher's name.",
    "volume": "The volume.",
    "issue": "The issue.",
    "publicationDate": "YYYY-MM-DD, YYYY-MM or YYYY.",
    "Embargo-end-date": "YYYY-MM-DD: the first day on which the files may be open.",
    "under-embargo": "If true, Embargo-end-date must be given.",
    "hints": '{"collection-tags": [...]}, which can pick a SWORD collection.',
}

_Key = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class _Part(Section):
    model_config = ConfigDict(alias_generator=to_camel)


class Person(_Part):
    first_name: str | None = None
    middle_name: str | None = None
    last_name: str | None = None
    display_name: str | None = Field(None, description="The whole name, if its parts are not known.")
    email: str | None = None
    orcid_id: str | None = None

    def record(self) -> User:
        return User(orcid=self.orcid_id, **self.model_dump(exclude={"orcid_id"}))


class FunderPart(_Part):
    name: str | None = None
    local_key: str | None = Field(None, description="Looked up in the funder-mapping of a NIHMS repository.")


class GrantPart(_Part):
    award_number: str | None = None
    project_name: str | None = None
    funder: FunderPart | None = None
    pi: Person | None = None
    co_pis: tuple[Person, ...] = ()

    def record(self) -> Grant:
        return Grant(
            award_number=self.award_number,
            project_name=self.project_name,
            primary_funder=Funder(**self.funder.model_dump()) if self.funder else None,
            pi=self.pi.record() if self.pi else None,
            co_pis=tuple(each.record() for each in self.co_pis),
        )


class FilePart(_Part):
    path: str = Field(min_length=1, description="Where the file is, inside the folder.")
    name: str | None = Field(None, description="Its name in the repository; by default, the name it has.")
    role: Annotated[FileRole, AnyCase] | None = Field(
        None, description="By default supplemental, or manuscript for the first file if no other is."
    )
    description: str | None = None
    mime_type: str | None = Field(None, description="By default, what the name suggests.")


class Manifest(_Part):
    """One submission: where it goes, what it is, and its files."""

    model_config = ConfigDict(title="submission.json")

    schema_uri: str | None = Field(None, alias="$schema", description="For editors; it has no effect.")
    repositories: list[_Key] = Field(min_length=1, description="Keys of repositories.json.")
    submitter: Person | None = None
    metadata: dict[str, Any] = Field(
        {},
        description="The keys of PASS's metadata.",
        json_schema_extra={"properties": {key: {"description": text} for key, text in METADATA_KEYS.items()}},
    )
    grants: tuple[GrantPart, ...] = ()
    files: list[FilePart] = Field(min_length=1, max_length=MAX_FILES)
