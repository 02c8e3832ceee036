"""What the local store knows a folder by. It is stored, so it must never change for the same folder."""

import hashlib
import json
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from pass_deposit_domain.model import File, Grant, Submission, User

from ...config.section import fold

_KEYWORDS = ("pubtype", "underembargo", "localkey", "mediatype")


def fingerprint_of(metadata: Mapping[str, Any], submission: Submission, files: Sequence[File]) -> str:
    """Only values that are set count, and not how their keys, keywords or accents are spelt."""
    records: list[User | Grant | File] = [*filter(None, [submission.submitter]), *submission.grants, *files]
    parts = [
        json.dumps(_plain(metadata), sort_keys=True, ensure_ascii=False),
        *(asdict(each, dict_factory=_set_values) for each in records),
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _set_values(pairs: list[tuple[str, object]]) -> dict[str, object]:
    return {name: _plain(value, name) if isinstance(value, str) else value for name, value in pairs if value}


def _plain(value: object, key: str = "") -> object:
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, Mapping):
        members: dict[str, object] = {}
        for written, each in value.items():
            if (plain := _plain(each, written)) not in ("", [], {}):
                name = fold(written)
                # One key in two spellings may hold two embargo dates, and both count.
                members[name] = [members[name], plain] if name in members else plain
        return members
    text = "" if value is None else unicodedata.normalize("NFC", str(value)).strip()
    return text.capitalize() if fold(key) in _KEYWORDS else text
