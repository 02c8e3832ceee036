"""`init`: a starting `submission.json`, from the files that are in a folder."""

import json
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import Group

from pass_deposit_adapters.config.section import suggest
from pass_deposit_adapters.stores.local.manifest import MANIFEST
from pass_deposit_domain.model import FileRole
from pass_deposit_domain.model.limits import MAX_FILES

from ..container import use_local_store
from ..invocation import Exit, Invocation, UsageError
from ..terminal import printable

_LITTER = re.compile(r"\..*|~\$.*|.*~|thumbs\.db|desktop\.ini|__macosx|repositories\.json", re.IGNORECASE)
_TEXTS = (".pdf", ".docx", ".doc", ".odt", ".rtf", ".tex")
_PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".gif", ".svg", ".eps")
_SHEETS = (".csv", ".tsv", ".xlsx", ".xls", ".ods")


def init(run: Invocation, *, folder: Path, keys: Sequence[str]) -> Exit:
    if not folder.is_dir():
        raise UsageError(f"{folder} is not a folder; make it, and put the article's files into it")
    use_local_store(run.container)
    repositories = run.container.repositories()
    known = [each.key for each in repositories.targets.values()]
    for key in keys:
        if repositories.named(key) is None:
            raise UsageError(f'--repository: "{key}" is not in {repositories.source}; {suggest(key, known)}')
    paths = sorted(_files_in(folder))
    if any(each.as_posix().lower() == MANIFEST for each in paths):
        raise UsageError(f"{folder / MANIFEST} is already there; edit it, or remove it first")
    if odd := [each for each in paths if re.search("[\ud800-\udfff]", str(each))]:
        raise UsageError(f"the name of {str(odd[0])!a} is not UTF-8; rename the file")
    if not 0 < len(paths) <= MAX_FILES:
        raise UsageError(f"{folder} holds {len(paths)} files, and a submission takes from 1 to {MAX_FILES}")
    texts = [each for each in paths if _role(each) is FileRole.MANUSCRIPT]
    manuscript = min(texts or paths, key=lambda each: _unlikeliness(folder, each))
    roles = {
        each: FileRole.SUPPLEMENTAL if each in texts else _role(each) for each in paths if each != manuscript
    }
    person = {"firstName": "", "lastName": "", "email": ""}
    document = {
        "repositories": list(keys) or (["bagit"] if "bagit" in known else known[:1]),
        "submitter": person,
        "metadata": {
            **dict.fromkeys(
                ("title", "abstract", "doi", "journal-title", "publisher", "publicationDate"), ""
            ),
            "Embargo-end-date": "",
            "issns": [],
            "authors": [],
        },
        "grants": [],
        "files": [
            {"path": path.as_posix(), "role": role}
            for path, role in {manuscript: FileRole.MANUSCRIPT, **roles}.items()
        ],
    }
    target = folder / MANIFEST
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(json.dumps(document, indent=2, ensure_ascii=False) + "\n")
    except OSError as error:
        raise UsageError(f"{target} cannot be written ({error.strerror})") from None
    lines = (
        f"Wrote {target}, with {manuscript} as the manuscript and {len(roles)} other files.",
        f"Fill in the submitter and the metadata, and choose repositories from: {', '.join(known)}.",
        f"Then run: pass-deposit submit {shlex.quote(str(folder))}",
    )
    run.terminal.show({"path": str(target), "submission": document}, Group(*map(printable, lines)))
    return Exit.DONE


def _files_in(folder: Path) -> Iterator[Path]:
    root = folder.resolve()
    for directory, inner, names in os.walk(root):
        inner[:] = [each for each in inner if not _LITTER.fullmatch(each)]
        for path in (Path(directory, each) for each in names if not _LITTER.fullmatch(each)):
            if path.is_file() and path.resolve().is_relative_to(root):
                yield path.relative_to(root)


def _role(path: Path) -> FileRole:
    name, suffix = path.as_posix().lower(), path.suffix.lower()
    if re.search(r"(?<![a-z])(supp|appendix)", name):
        return FileRole.SUPPLEMENTAL
    if suffix in _PICTURES or re.search(r"(?<![a-z])fig(ure)?s?(?![a-z])", name):
        return FileRole.FIGURE
    if suffix in _SHEETS or re.search(r"(?<![a-z])tab(le)?s?(?![a-z])", name):
        return FileRole.TABLE
    return FileRole.MANUSCRIPT if suffix in _TEXTS else FileRole.SUPPLEMENTAL


def _unlikeliness(folder: Path, path: Path) -> tuple[bool, int, int]:
    named = re.search(r"manuscript|paper|article|main|accepted", path.stem, re.IGNORECASE)
    return not named, len(path.parts), -(folder / path).stat().st_size
