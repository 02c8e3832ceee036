"""How a submission becomes what a repository takes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Protocol

from ..model import DepositFile, DepositSubmission
from .content import Content


@dataclass(frozen=True, slots=True, kw_only=True)
class PackageMetadata:
    name: str
    """A safe ASCII file name of at most 100 characters, the same on every attempt."""
    specification: str
    media_type: str
    archive: str
    compression: str
    reference: str | None = None
    """What other PASS components expect in `depositStatusRef` once it is sent."""
    size: int | None = None
    checksums: Mapping[str, str] = field(default_factory=dict)
    """Hex, by algorithm. Like `size`, known once the stream has been read."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Resource:
    path: str
    size: int
    media_type: str
    checksums: Mapping[str, str]
    file: DepositFile | None = None
    """The researcher's file; None for what the format adds."""


class PackageStream(Protocol):
    """One archive, built as it is read."""

    @property
    def submission(self) -> DepositSubmission: ...

    @property
    def metadata(self) -> PackageMetadata: ...

    @property
    def resources(self) -> Sequence[Resource]:
        """The entries streamed so far."""

    def chunks(self) -> Iterator[bytes]:
        """The bytes, in one pass at flat memory. Each call starts again. Errors of `Content` pass through."""


@dataclass(frozen=True, slots=True, kw_only=True)
class LoosePackage:
    """A JSON record and separate files, for a repository that has an API in place of a package format."""

    submission: DepositSubmission
    record_name: str
    """The file name that a preview gives the record; it also tells a transport whose record this is."""
    record: Any
    files: Mapping[str, DepositFile]
    """By their safe, distinct names, in the order to send them."""
    content: Content


Package = PackageStream | LoosePackage


@dataclass(frozen=True, slots=True, kw_only=True)
class Supplement:
    """A file that the format adds, such as a manifest."""

    path: str
    data: bytes
    media_type: str


class PackageProvider(Protocol):
    """The layout of one archive. Each pass over a package gets a new provider."""

    def start(self, submission: DepositSubmission) -> None:
        """Called before any byte is streamed. `PermanentError` refuses the submission."""

    def package_path(self, file: DepositFile) -> str:
        """Called once for each file, in order, before it is streamed."""

    def finish(self, resources: Sequence[Resource]) -> Sequence[Supplement]:
        """Called after the last file, with the size and checksums of each."""


class Assembler(Protocol):
    """Serves one configured repository, and is safe to share between threads."""

    @property
    def carries_embargo(self) -> bool:
        """Whether the package tells its receiver when the embargo ends."""

    def assemble(self, submission: DepositSubmission, content: Content, today: date) -> Package:
        """Check the submission against the format's rules (`PermanentError`), reading no file yet."""
