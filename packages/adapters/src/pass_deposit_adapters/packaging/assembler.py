"""The base of every archive format, ours and a third party's: a layout and the archive options."""

import hashlib
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositFile, DepositSubmission
from pass_deposit_domain.model.limits import MAX_FILES, MAX_PACKAGE_BYTES
from pass_deposit_domain.ports import (
    Content,
    PackageMetadata,
    PackageProvider,
    PackageStream,
    Resource,
    Supplement,
)

from ..config.entry import Entry
from .names import entry_names
from .options import ArchiveOptions, read_options
from .stream import ArchiveStream, package_time

__all__ = ["ArchiveAssembler", "ArchiveOptions", "Layout", "package_time", "read_options"]


class Layout:
    """A `PackageProvider` that puts the files into `folder` under safe, distinct names, and adds nothing."""

    folder = ""
    """Empty, or ending in a slash."""
    reserved: Collection[str] = ()
    """The names in that folder which the format needs for itself."""
    submission: DepositSubmission
    _names: Iterator[str]

    def __init__(self, today: date) -> None:
        self.today = today

    def start(self, submission: DepositSubmission) -> None:
        self.submission = submission
        self._names = iter(entry_names([self.spell(file.name) for file in submission.files], self.reserved))

    def spell(self, name: str) -> str:
        """Where a format replaces characters that it cannot refer to."""
        return name

    def package_path(self, file: DepositFile) -> str:
        return self.folder + next(self._names)

    def finish(self, resources: Sequence[Resource]) -> Sequence[Supplement]:
        return ()


@dataclass(frozen=True, slots=True, kw_only=True)
class ArchiveAssembler:
    entry: Entry
    options: ArchiveOptions
    specification: str
    """The format's label. A URI in the entry takes its place, since SWORD servers are told it."""
    provider: Callable[[date], PackageProvider]
    """Given today's date, makes the provider for one pass over one package."""
    carries_embargo: bool = False
    package_id: Callable[[DepositSubmission], str] | None = None
    """The package's name without extension, for a receiver that prescribes it."""
    reference_prefix: str | None = None
    """With the package id, what `depositStatusRef` holds once the package is sent."""
    max_bytes: int = MAX_PACKAGE_BYTES

    def assemble(self, submission: DepositSubmission, content: Content, today: date) -> PackageStream:
        if not 0 < len(submission.files) <= MAX_FILES:
            raise PermanentError(
                f"a package holds from 1 to {MAX_FILES:,} files; "
                f"submission {submission.short_id} has {len(submission.files):,}"
            )
        self.provider(today).start(submission)
        return ArchiveStream(
            submission=submission,
            metadata=self._metadata(submission),
            content=content,
            new_provider=partial(self.provider, today),
            options=self.options,
            max_bytes=self.max_bytes,
        )

    def _metadata(self, submission: DepositSubmission) -> PackageMetadata:
        kind = self.options.kind
        label = self.entry.section.assembler.specification or ""
        if self.package_id:
            package_id = self.package_id(submission)
        else:
            package_id = f"{submission.short_id}-{_safe_key(self.entry.key)}"
        return PackageMetadata(
            name=package_id + kind.extension,
            specification=label if "://" in label else self.specification,
            media_type=kind.media_type,
            archive=kind.format,
            compression=kind.compression,
            reference=self.reference_prefix and self.reference_prefix + package_id,
        )


def _safe_key(key: str) -> str:
    """A key that loses more than its spaces gets a digest, so that two such keys stay apart."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "-", key).strip("-")[-40:]
    if safe == key.replace(" ", "-"):
        return safe
    return f"{safe}-{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:8]}".lstrip("-")
