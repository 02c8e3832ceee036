"""The names that researchers' files get in a package or a repository."""

import re
import unicodedata
from collections.abc import Collection, Sequence

MAX_NAME_BYTES = 255
RESERVED_PREFIX = "SUBMISSION-"

_ROOM_FOR_NUMBER = 8
# Controls, what Windows forbids, what XML or UTF-8 cannot hold, line separators, and the
# direction overrides that make "fdp.exe" read as "exe.pdf".
_UNSAFE = re.compile(
    r'[\x00-\x1f\x7f-\x9f<>:"|?*\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]',
)
_IGNORED_BY_MACOS = re.compile(r"[\u200c-\u200f\u206a-\u206f]")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=.)(\.tar)?\.[A-Za-z0-9]{1,12}$", re.IGNORECASE)


def entry_names(names: Sequence[str], reserved: Collection[str] = ()) -> list[str]:
    """One name for each of `names`: safe to unpack, and distinct on Linux, Windows and macOS.

    A name that needs no change keeps it, unless an earlier file has it too. A name in `reserved`, in any
    letter case, gets the prefix `SUBMISSION-`. Repeats are numbered: `fig.png`, `fig-2.png`.
    """
    kept_for_format = {_identity(name) for name in reserved}
    wanted = [_safe(name) for name in names]
    wanted = [_fit(RESERVED_PREFIX + name) if _identity(name) in kept_for_format else name for name in wanted]

    taken = set(kept_for_format)
    repeats = []
    for index in sorted(range(len(names)), key=lambda index: wanted[index] != names[index]):
        identity = _identity(wanted[index])
        if identity in taken:
            repeats.append(index)
        taken.add(identity)

    last_number: dict[tuple[str, str], int] = {}
    for index in sorted(repeats):
        stem, extension = _split(wanted[index], MAX_NAME_BYTES - _ROOM_FOR_NUMBER)
        series = _identity(stem), _identity(extension)
        number = last_number.get(series, 1) + 1
        while (identity := _identity(f"{stem}-{number}{extension}")) in taken:
            number += 1
        last_number[series] = number
        taken.add(identity)
        wanted[index] = f"{stem}-{number}{extension}"
    return wanted


def _safe(name: str) -> str:
    if len(name) > 4 * MAX_NAME_BYTES:
        name = name[: 3 * MAX_NAME_BYTES] + name[-MAX_NAME_BYTES:]
    steps = (step.strip() for step in re.split(r"[/\\]", name))
    name = _UNSAFE.sub("_", "_".join(step for step in steps if step.strip(".")))
    name = _fit(unicodedata.normalize("NFC", name)) or "file"
    # macOS takes "._x" for the attributes of "x", and does not unpack it as a file.
    return _fit("_" + name) if _WINDOWS_DEVICE.match(name) or name.startswith("._") else name


def _fit(name: str) -> str:
    """Short enough, and without the final dots and spaces that Windows drops."""
    return re.sub(r"[.\s]+$", "", "".join(_split(name, MAX_NAME_BYTES)))


def _split(name: str, limit: int) -> tuple[str, str]:
    """Stem and extension, the stem cut so that both fit in `limit` bytes."""
    extension = match.group() if (match := _EXTENSION.search(name)) else ""
    stem = name.removesuffix(extension).encode()[: limit - len(extension.encode())]
    return stem.decode(errors="ignore"), extension


def _identity(name: str) -> str:
    """Equal for two names that some file system takes for the same file."""
    decomposed = unicodedata.normalize("NFD", _IGNORED_BY_MACOS.sub("", name))
    return unicodedata.normalize("NFD", decomposed.upper().casefold())
