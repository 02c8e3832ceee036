"""The NIHMS native package, by which manuscripts reach PubMed Central.

NIHMS reports a faulty package only later and only by e-mail, so its rules are checked before anything is sent.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Annotated

import structlog
from pydantic import Field

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import NIHMS_PACKAGE, DepositFile, DepositSubmission, FileRole
from pass_deposit_domain.ports import Resource, Supplement

from ..config.entry import Entry
from ..config.section import AnyCase, suggest
from .assembler import ArchiveAssembler, ArchiveOptions, Layout, package_time, read_options
from .nihms_meta import FUNDERS, bulk_meta, funder_code, problems
from .text import one_line

__all__ = ["Options", "create"]

SPECIFICATION = "nihms-native-2022-05"
MANIFEST = "manifest.txt"
BULK_META = "bulk_meta.xml"

_FILE_TYPES = {
    FileRole.MANUSCRIPT: "manuscript",
    FileRole.FIGURE: "figure",
    FileRole.TABLE: "table",
    FileRole.SUPPLEMENTAL: "supplement",
}


class Options(ArchiveOptions):
    """Settings of the NIHMS format."""

    funder_mapping: dict[str, Annotated[str, AnyCase]] = Field(
        {}, description=f"A Funder's localKey to its NIHMS code: {', '.join(FUNDERS)}."
    )


def create(entry: Entry) -> ArchiveAssembler:
    options = read_options(entry, Options)
    for key, code in options.funder_mapping.items():
        if code not in FUNDERS:
            entry.warn(
                f"assembler.options.funder-mapping.{key}",
                f'NIHMS has no funder "{code}", so deposits with its grants will fail; {suggest(code, list(FUNDERS))}',
            )
    funders = {key.casefold(): code for key, code in options.funder_mapping.items()}
    return ArchiveAssembler(
        entry=entry,
        options=options,
        specification=SPECIFICATION,
        provider=partial(NihmsLayout, funders),
        carries_embargo=True,
        package_id=_package_id,
        reference_prefix=NIHMS_PACKAGE,
    )


class NihmsLayout(Layout):
    reserved = (MANIFEST, BULK_META)

    def __init__(self, funders: Mapping[str, str], today: date) -> None:
        super().__init__(today)
        self._funders = funders

    def start(self, submission: DepositSubmission) -> None:
        found = list(problems(submission, self._funders))
        if all(file.role is not FileRole.MANUSCRIPT for file in submission.files):
            found.append("none of its files has the role manuscript")
        if found:
            raise PermanentError(f"NIHMS would refuse submission {submission.short_id}: {'; '.join(found)}")
        super().start(submission)

    def finish(self, resources: Sequence[Resource]) -> Sequence[Supplement]:
        submission = self.submission
        if unmapped := [
            each.funder_key for each in submission.awards if not funder_code(each, self._funders)
        ]:
            structlog.get_logger().warning(
                "grants left out of the NIHMS package: their funders are not in funder-mapping",
                submission=submission.id,
                funders=unmapped,
            )
        end = submission.metadata.embargoed_until(self.today)
        if end and (end.year - 1, end.month, end.day) > self.today.timetuple()[:3]:
            structlog.get_logger().warning(
                "NIHMS takes an embargo of 12 months at most, so the package states less than was asked for",
                submission=submission.id,
                embargo_end=end.isoformat(),
            )
        lines = [
            f"{_FILE_TYPES[file.role]}\t{label}\t{resource.path}"
            for file, label, resource in zip(
                submission.files, _labels(submission.files), resources, strict=True
            )
        ]
        lines.append(f"bulksub_meta_xml\tSubmission Metadata\t{BULK_META}")
        metadata = bulk_meta(submission, self._funders, self.today)
        return (
            Supplement(path=MANIFEST, data="\n".join(lines).encode(), media_type="text/plain"),
            Supplement(path=BULK_META, data=metadata, media_type="application/xml"),
        )


def _package_id(submission: DepositSubmission) -> str:
    """NIHMS quotes this in its e-mail, whose readers take the fourth piece for the submission's id."""
    return f"{SPECIFICATION}_{package_time(submission):%Y-%m-%d_%H-%M-%S}_{submission.short_id}"


def _labels(files: Sequence[DepositFile]) -> Iterator[str]:
    """Unique within each type of file. Only a lone manuscript may go without."""
    manuscripts = sum(file.role is FileRole.MANUSCRIPT for file in files)
    taken: set[tuple[FileRole, str]] = set()
    last_number: Counter[tuple[FileRole, str]] = Counter()
    for file in files:
        label = one_line(file.description)
        if label or file.role is not FileRole.MANUSCRIPT or manuscripts > 1:
            stem = label or _FILE_TYPES[file.role]
            while not label or (file.role, label) in taken:
                last_number[file.role, stem] += 1
                label = f"{stem}-{last_number[file.role, stem]}"
            taken.add((file.role, label))
        yield label
