"""What the two formats without an archive share: a JSON record beside the researcher's own files."""

from typing import TypeVar

from pydantic import ConfigDict

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositFile, DepositSubmission
from pass_deposit_domain.model.limits import MAX_FILES

from ..config.entry import Entry
from ..config.section import Section, suggest
from .names import entry_names


class RecordOptions(Section):
    # The Java service ignores keys that it does not know, so files in use have some.
    model_config = ConfigDict(extra="allow")


OptionsT = TypeVar("OptionsT", bound=RecordOptions)


def read_options(entry: Entry, model: type[OptionsT]) -> OptionsT:
    options = entry.options(model)
    for key in options.model_extra or ():
        mend = suggest(key, model.known_keys())
        entry.warn(f"assembler.options.{key}", f"is not a key of this format and is ignored; {mend}")
    return options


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
