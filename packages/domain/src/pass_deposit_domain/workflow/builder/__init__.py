"""The model builder: from PASS's records to what assemblers read."""

from collections.abc import Sequence
from urllib.parse import unquote

from ...errors import MalformedError, PermanentError
from ...model import (
    Award,
    DepositFile,
    DepositSubmission,
    File,
    FileRole,
    Funder,
    Grant,
    Person,
    Submission,
    User,
)
from ...model.limits import MAX_FILES
from .metadata import read_metadata
from .people import person_of
from .values import text


def build_submission(submission: Submission, files: Sequence[File]) -> DepositSubmission:
    """`PermanentError` only for what no repository could take; each assembler checks what it needs."""
    if not files:
        raise PermanentError("the submission has no files")
    if len(files) > MAX_FILES:
        raise PermanentError(f"the submission has more than {MAX_FILES} files")
    try:
        metadata, warnings = read_metadata(submission.metadata, submission.publication)
    except MalformedError as error:
        raise PermanentError(str(error)) from None
    return DepositSubmission(
        id=submission.id,
        submitted_at=submission.package_time or submission.submitted_at,
        submitter=submitter_of(submission),
        awards=tuple(map(_award, submission.grants)),
        metadata=metadata,
        files=tuple(map(_file, files)),
        warnings=tuple(warnings),
    )


def submitter_of(submission: Submission) -> Person | None:
    if submission.submitter is None and (submission.submitter_name or submission.submitter_email):
        return person_of(User(display_name=submission.submitter_name, email=submission.submitter_email))
    return person_of(submission.submitter)


def title_of(submission: Submission) -> str | None:
    try:
        return read_metadata(submission.metadata, submission.publication)[0].title
    except MalformedError:
        return text(submission.publication and submission.publication.title)


def _award(grant: Grant) -> Award:
    funder = grant.primary_funder or Funder()
    return Award(
        number=text(grant.award_number),
        project_name=text(grant.project_name),
        funder_name=text(funder.name),
        funder_key=text(funder.local_key),
        pi=person_of(grant.pi),
        co_pis=tuple(filter(None, map(person_of, grant.co_pis))),
    )


def _file(file: File) -> DepositFile:
    location = text(file.uri)
    if location is None:
        raise PermanentError(f"the file {(text(file.name) or file.id)[:100]!r} has no location")
    return DepositFile(
        name=text(file.name) or text(unquote(location.rstrip("/").rpartition("/")[2])) or "file",
        location=location,
        role=file.role or FileRole.SUPPLEMENTAL,
        description=text(file.description),
        media_type=text(file.media_type),
    )
