"""A package that is built as it is read."""

import hashlib
import re
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositFile, DepositSubmission
from pass_deposit_domain.ports import Content, PackageMetadata, PackageProvider, Resource

from .archive import Writer
from .media_types import SIGNATURE_BYTES, media_type
from .options import ArchiveOptions

_SMALL_CHUNK_BYTES = 64 * 1024
_NEVER_IN_A_PATH = re.compile(r"^[A-Za-z]:|[\x00-\x1f\ud800-\udfff]")
_UNDATED = datetime(1980, 1, 1, tzinfo=UTC)


def package_time(submission: DepositSubmission) -> datetime:
    """The time for every stamp in a package. It is not the clock's, so that each attempt gives the same bytes."""
    at = submission.submitted_at or _UNDATED
    return at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC)


@dataclass(slots=True, kw_only=True)
class ArchiveStream:
    submission: DepositSubmission
    metadata: PackageMetadata
    content: Content
    new_provider: Callable[[], PackageProvider]
    options: ArchiveOptions
    max_bytes: int
    resources: list[Resource] = field(default_factory=list)

    def chunks(self) -> Iterator[bytes]:
        meter = _Meter(self.options.package_algorithms)
        with closing(self._archive()) as archive:
            yield from meter.watch(_gathered(self.options.kind.compress(archive)))
        self.metadata = replace(self.metadata, size=meter.size, checksums=meter.checksums())

    def _archive(self) -> Generator[bytes]:
        self.resources = resources = []
        writer = self.options.kind.writer(package_time(self.submission))
        provider = self.new_provider()
        provider.start(self.submission)
        paths: set[str] = set()
        room = self.max_bytes
        for file in self.submission.files:
            path = _claim(provider.package_path(file), paths)
            resources.append((yield from self._file(writer, path, file, room)))
            room -= resources[-1].size
        for each in provider.finish(tuple(resources)):
            meter = _Meter(self.options.algorithms)
            yield from writer.member(_claim(each.path, paths), len(each.data), meter.watch([each.data]))
            resources.append(
                Resource(
                    path=each.path, size=meter.size, media_type=each.media_type, checksums=meter.checksums()
                )
            )
        yield from writer.end()

    def _file(
        self, writer: Writer, path: str, file: DepositFile, room: int
    ) -> Generator[bytes, None, Resource]:
        meter = _Meter(self.options.algorithms)
        with self.content.open(file) as download:
            self._require_room(download.size or 0, room, path)
            yield from writer.member(
                path, download.size, meter.watch(self._within(download.chunks, room, path))
            )
        found = media_type(path, file.media_type, meter.head)
        return Resource(path=path, size=meter.size, media_type=found, checksums=meter.checksums(), file=file)

    def _within(self, chunks: Iterable[bytes], room: int, path: str) -> Iterator[bytes]:
        for chunk in chunks:
            self._require_room(len(chunk), room, path)
            room -= len(chunk)
            yield chunk

    def _require_room(self, size: int, room: int, path: str) -> None:
        if size > room:
            raise PermanentError(
                f'with "{path}" the files come to more than {self.max_bytes / 1024**3:g} GiB, '
                "the most that one package may hold"
            )


class _Meter:
    """The size, first bytes and checksums of what passes through."""

    def __init__(self, algorithms: Sequence[str]) -> None:
        self._digests = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}
        self.size = 0
        self.head = b""

    def watch(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            if self.size < SIGNATURE_BYTES:
                self.head += chunk[:SIGNATURE_BYTES]
            self.size += len(chunk)
            for digest in self._digests.values():
                digest.update(chunk)
            yield chunk

    def checksums(self) -> dict[str, str]:
        return {name: digest.hexdigest() for name, digest in self._digests.items()}


def _claim(path: str, taken: set[str]) -> str:
    """A provider may be a third party's, and pass a researcher's name on unchecked."""
    if (
        path in taken
        or _NEVER_IN_A_PATH.search(path)
        or {"", ".", ".."} & set(path.replace("\\", "/").split("/"))
    ):
        raise PermanentError(
            f"the package format chose the entry name {path!r}, which is unsafe or used twice"
        )
    taken.add(path)
    return path


def _gathered(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Joins headers and other scraps, each of which would cost a network write. Large chunks are not copied."""
    scraps = bytearray()
    for chunk in chunks:
        large = len(chunk) >= _SMALL_CHUNK_BYTES
        if not large:
            scraps += chunk
        if scraps and (large or len(scraps) >= _SMALL_CHUNK_BYTES):
            yield bytes(scraps)
            scraps.clear()
        if large:
            yield chunk
    if scraps:
        yield bytes(scraps)
