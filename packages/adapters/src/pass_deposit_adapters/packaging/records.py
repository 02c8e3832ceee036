"""What the two formats without an archive share: a JSON record beside the researcher's own files."""

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositFile, DepositSubmission
from pass_deposit_domain.model.limits import MAX_FILES

from .names import entry_names


def named_files(submission: DepositSubmission) -> dict[str, DepositFile]:
    if not 0 < len(submission.files) <= MAX_FILES:
        raise PermanentError(
            f"a record holds from 1 to {MAX_FILES:,} files; "
            f"submission {submission.short_id} has {len(submission.files):,}"
        )
    names = entry_names([file.name for file in submission.files])
    return dict(zip(names, submission.files, strict=True))


def lacking(repository: str, field: str, needed: str, submission: DepositSubmission) -> PermanentError:
    return PermanentError(
        f"{repository} needs {needed} for {field}; submission {submission.short_id} has none"
    )
