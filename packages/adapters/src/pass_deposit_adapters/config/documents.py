"""JSON as editors and shells really save it."""

import codecs
import json
from typing import Any

from .errors import ConfigError

MAX_DOCUMENT_BYTES = 16 * 1024 * 1024
_MOST_VALUES = 120_000


def decode_text(data: bytes, source: str) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. A legacy code page is never guessed."""
    if len(data) > MAX_DOCUMENT_BYTES:
        raise ConfigError(f"{source}: is larger than {MAX_DOCUMENT_BYTES // 1024**2} MiB")
    try:
        return codecs.decode(data, json.detect_encoding(data)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{source}: line {line} is not valid UTF-8; save the file as UTF-8") from None


def parse_json(text: str, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if key in members:
                raise ConfigError(f'{source}: the key "{key}" is given twice in one object; remove one')
            members[key] = value
        return members

    if not text.strip():
        raise ConfigError(f"{source}: is empty; it must hold a JSON object")
    # Counted before parsing: a few megabytes of empty objects take gigabytes as values and their errors.
    if sum(map(text.count, ",[{")) > _MOST_VALUES:
        raise ConfigError(
            f"{source}: holds more than {_MOST_VALUES:,} commas and opening brackets; shorten it"
        )
    try:
        # DOS editors end a file with Ctrl-Z. A number keeps its spelling: issue 1.10 is not issue 1.1.
        document = json.loads(text.rstrip("\x1a"), object_pairs_hook=without_repeats, parse_float=str)
        json.dumps(document, ensure_ascii=False).encode()
    except UnicodeEncodeError as error:
        half = ascii(error.object[error.start])
        near = error.object[max(error.start - 40, 0) : error.start].rpartition('": ')[0].rpartition('"')[2]
        raise ConfigError(
            f"{source}: {near or 'a value'}: {half} is half of a character; remove it"
        ) from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ConfigError(f"{source}: {place}: not valid JSON; {_mend(text, error)}") from None
    except (RecursionError, ValueError):
        raise ConfigError(f"{source}: is nested too deeply, or holds a number that is too long") from None
    return document


def _mend(text: str, error: json.JSONDecodeError) -> str:
    here = text[error.pos : error.pos + 1]
    if "trailing comma" in error.msg or (here in ("}", "]") and text[: error.pos].rstrip().endswith(",")):
        return "remove the comma after the last item"
    if here in ("'", "“", "”", "‘"):
        return 'use straight double quotes (")'
    if here in ("/", "#"):
        return "remove the comment; JSON has none"
    if here == "`":
        return "remove the lines of backquotes around it"
    if "escape" in error.msg:
        return "write each backslash twice, or use / in paths"
    if "control character" in error.msg:
        return "close the quotes, or write a line break as \\n"
    if not here:
        return "the file ends too early; a closing bracket is missing"
    return error.msg[0].lower() + error.msg[1:]
