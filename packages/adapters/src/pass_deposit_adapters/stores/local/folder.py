"""A submission folder, read and checked whole before anything is stored."""

import difflib
import json
import os
import shlex
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import (
    AggregateStatus,
    File,
    FileRole,
    IntegrationType,
    Publication,
    Repository,
    Source,
    Submission,
    SubmissionStatus,
)
from pass_deposit_domain.model.limits import MAX_PACKAGE_BYTES
from pass_deposit_domain.workflow import build_submission

from ...config.documents import MAX_DOCUMENT_BYTES, decode_text, parse_json
from ...config.errors import ConfigError
from ...config.repositories import Repositories
from ...config.section import fold, parse, suggest
from .files import address_of
from .fingerprint import fingerprint_of
from .manifest import MANIFEST, METADATA_KEYS, Manifest

_ID_LENGTH = 12
_UNREAD_KEYS_OF_PASS = ("journaltitleshort", "agreements", "agentinformation", "$schema")


@dataclass(frozen=True, slots=True, kw_only=True)
class Folder:
    path: Path
    fingerprint: str
    """Of the metadata and the files' bytes; not of the repositories, nor of where the folder lies."""
    submission: Submission
    """Not yet dated. Its id comes from the fingerprint, so two stores never give two works one name."""
    files: tuple[File, ...]
    sources: Mapping[str, Path]
    """Where each file's `uri` can be read in the folder."""
    warnings: tuple[str, ...]


def read_folder(given: Path, repositories: Repositories | None) -> Folder:
    """Without `repositories`, the keys that the folder names are not checked."""
    source = _manifest_path(given)
    manifest = parse(Manifest, parse_json(_read(source), str(source)), source=str(source))
    root = source.parent.resolve()
    warnings = list(_check_metadata_keys(manifest, source))
    submission = Submission(
        id="",
        submitted=True,
        source=Source.PASS,
        aggregate=AggregateStatus.NOT_STARTED,
        status=SubmissionStatus.SUBMITTED,
        metadata=json.dumps(manifest.metadata, sort_keys=True, ensure_ascii=False),
        submitter=manifest.submitter.record() if manifest.submitter else None,
        grants=tuple(each.record() for each in manifest.grants),
    )
    wanted = tuple(dict.fromkeys(_repositories(manifest, repositories, source)))
    paths = _locate(manifest, root, source)
    files = tuple(_files(manifest, paths, source))
    warnings += (
        f"{source}: files[{at}].path: {name!r} is empty"
        for at, (path, name) in enumerate(paths)
        if not path.stat().st_size
    )
    try:
        model = build_submission(submission, files)
    except PermanentError as error:
        raise ConfigError(f"{source}: metadata: {error}") from None
    if model.metadata.embargo_problem:
        raise ConfigError(f"{source}: metadata.Embargo-end-date: {model.metadata.embargo_problem}")
    fingerprint = fingerprint_of(manifest.metadata, submission, files)
    short = fingerprint[:_ID_LENGTH]
    return Folder(
        path=root,
        fingerprint=fingerprint,
        submission=replace(submission, id=short, publication=Publication(id=short), repositories=wanted),
        files=files,
        sources={str(file.uri): path for file, (path, _) in zip(files, paths, strict=True)},
        warnings=(*warnings, *(f"{source}: {each}" for each in model.warnings)),
    )


def _manifest_path(given: Path) -> Path:
    if given.name.lower() == MANIFEST and given.is_file():
        return given
    try:
        found = _entry_like(given, MANIFEST, _listing)
    except OSError as error:
        raise ConfigError(f"{given}: is not a folder that can be read ({error.strerror})") from None
    if found is None:
        raise ConfigError(
            f"{given / MANIFEST}: is missing; `pass-deposit init {shlex.quote(str(given))}` writes one"
        )
    return found


def _read(source: Path) -> str:
    try:
        with source.open("rb") as file:
            return decode_text(file.read(MAX_DOCUMENT_BYTES + 1), str(source))
    except OSError as error:
        raise ConfigError(f"{source}: cannot be read ({error.strerror})") from None


def _check_metadata_keys(manifest: Manifest, source: Path) -> Iterator[str]:
    """PASS's forms add keys of their own, so an unknown one is no error, unless an embargo may hang on it."""
    known = [fold(each) for each in METADATA_KEYS]
    for key in manifest.metadata:
        if fold(key) in (*known, *_UNREAD_KEYS_OF_PASS):
            continue
        close = difflib.get_close_matches(fold(key), known, n=1, cutoff=0.75)
        if any("embarg" in each for each in (fold(key), *close)):
            raise ConfigError(f'{source}: metadata.{key}: is not a known key; use "Embargo-end-date"')
        yield f"{source}: metadata.{key}: is not read; {suggest(key, list(METADATA_KEYS))}"


def _repositories(manifest: Manifest, known: Repositories | None, source: Path) -> Iterator[Repository]:
    for at, key in enumerate(manifest.repositories):
        if known is not None:
            target = known.named(key)
            if target is None:
                mend = known.mend_for(key)
                raise ConfigError(f'{source}: repositories[{at}]: "{key}" is not in {known.source}; {mend}')
            key = target.key
        yield Repository(id=key.casefold(), key=key, integration_type=IntegrationType.FULL)


def _locate(manifest: Manifest, root: Path, source: Path) -> list[tuple[Path, str]]:
    """Each file's real path, and the name by which the folder knows it."""
    listing = cache(_listing)
    found, problems, size = [], [], 0
    for at, part in enumerate(manifest.files):
        try:
            path = _inside(root, part.path, listing)
            size += path.stat().st_size
            found.append((path.resolve(), path.name))
        except (OSError, ValueError, RuntimeError) as error:
            reason = f"cannot be read ({error.strerror})" if isinstance(error, OSError) else error
            problems.append(f"{source}: files[{at}].path: {part.path[:200]!r} {reason}")
    if size > MAX_PACKAGE_BYTES:
        problems.append(f"{source}: files: are larger than {MAX_PACKAGE_BYTES // 1024**3} GiB together")
    if problems:
        raise ConfigError("\n".join(problems[:20]))
    return found


def _inside(root: Path, written: str, listing: Callable[[Path], list[str]]) -> Path:
    """Windows and macOS find a file by another case or Unicode form of its name, so people write those."""
    outside = ValueError("leads out of the folder; copy the file into it")
    if "\0" in written:
        raise ValueError("holds a null character; remove it")
    path = root / written
    if not path.resolve().is_relative_to(root):
        raise outside
    if not path.exists():
        path = root
        for step in written.strip().replace("\\", "/").split("/"):
            if step == "..":
                raise outside
            inner = path if step in ("", ".") else path.is_dir() and _entry_like(path, step, listing)
            if not inner:
                close = difflib.get_close_matches(step, listing(path) if path.is_dir() else [], n=1)
                mend = f"did you mean {close[0]!r}?" if close else "correct the path, or add the file"
                raise ValueError(f"is not in the folder; {mend}")
            path = inner
            if not path.resolve().is_relative_to(root):
                raise outside
    if not path.is_file():
        raise ValueError("is not an ordinary file; list each file by itself")
    return path


def _listing(folder: Path) -> list[str]:
    return [each.name for each in folder.iterdir()]


def _entry_like(folder: Path, name: str, listing: Callable[[Path], list[str]]) -> Path | None:
    if (folder / name).exists():
        return folder / name
    wanted = unicodedata.normalize("NFC", name).casefold()
    alike = [each for each in listing(folder) if unicodedata.normalize("NFC", each).casefold() == wanted]
    return folder / alike[0] if len(alike) == 1 else None


def _files(manifest: Manifest, paths: list[tuple[Path, str]], source: Path) -> Iterator[File]:
    named = any(each.role is FileRole.MANUSCRIPT for each in manifest.files)
    for at, (part, (path, name)) in enumerate(zip(manifest.files, paths, strict=True)):
        try:
            uri = address_of(path)
        except OSError as error:
            raise ConfigError(f"{source}: files[{at}].path: cannot be read ({error.strerror})") from None
        yield File(
            id=str(at + 1),
            name=(part.name or "").strip()
            or unicodedata.normalize("NFC", os.fsencode(name).decode(errors="replace")),
            uri=uri,
            role=part.role or (FileRole.SUPPLEMENTAL if named or at else FileRole.MANUSCRIPT),
            description=part.description,
            media_type=part.mime_type,
        )
