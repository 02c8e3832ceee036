"""Single values as people and Crossref really write them. Each reader answers None to what it cannot read."""

import calendar
import re
from datetime import date, timedelta
from urllib.parse import unquote

_LONGEST_VALUE = 1000
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_YEAR_FIRST = re.compile(
    r"([0-9]{4})(?:[-/.]([0-9]{1,2})(?:[-/.]([0-9]{1,2})(?:[T ][0-9:.]+(?: ?[AP]M)?)? ?(?:Z|UTC|[-+][0-9:]{2,5})?)?)?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4})")
_RESOLVER = re.compile(r"(?:https?://)?(?:dx\.|www\.)?doi\.org/", re.IGNORECASE)

PartialDate = tuple[int, ...]
"""A year, perhaps a month, perhaps a day."""


def text(value: object) -> str | None:
    if not isinstance(value, str):
        return None
    # JSON can spell half of a surrogate pair, which no file or database can hold.
    return re.sub("[\ud800-\udfff]", "\ufffd", value).strip() or None


def partial_date(written: str) -> PartialDate | None:
    """A form such as 01/02/2026, which has two readings, is not read."""
    if len(written) > _LONGEST_VALUE:
        return None
    parts: PartialDate | None
    if match := _YEAR_FIRST.fullmatch(written) or re.fullmatch("([0-9]{4})([0-9]{2})([0-9]{2})", written):
        parts = tuple(int(part) for part in match.groups() if part)
    elif match := _YEAR_LAST.fullmatch(written):
        first, second, year = map(int, match.groups())
        low, high = sorted((first, second))
        parts = (year, low, high) if high > 12 or low == high else None
    else:
        parts = _date_in_words(written)
    if parts is None or parts[0] < 1000:
        return None
    try:
        date(*(*parts, 1, 1)[:3])
    except ValueError:
        return None
    return parts


def _date_in_words(written: str) -> PartialDate | None:
    words = re.findall(r"[0-9]+|[^\W\d]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", written.lower()))
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    years = [int(word) for word in numbers if len(word) == 4]
    days = [int(word) for word in numbers if len(word) <= 2]
    months = [
        n for word in words for n, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word)
    ]
    if len(years) == len(months) == 1 and len(days) <= 1 and len(words) == 2 + len(days):
        return (*years, *months, *days)
    return None


def iso(parts: PartialDate) -> str:
    return "-".join(f"{part:02}" for part in parts)


def embargo_end(written: str) -> date | None:
    """In doubt, the longer embargo: a month or a year means its last day, a time past midnight the next day."""
    parts = partial_date(written)
    if parts is None:
        return None
    year, month = (*parts, 12)[:2]
    day = date(year, month, parts[2] if len(parts) == 3 else calendar.monthrange(year, month)[1])
    past_midnight = _YEAR_FIRST.fullmatch(written) and re.search("[Tt ][0:.]*[1-9]", written)
    return day + timedelta(days=1) if past_midnight and day < date.max else day


def doi(written: str) -> str | None:
    """Only a URL is percent-decoded: `%`, `#`, `?`, `<` and `>` are all legal in a bare DOI."""
    bare = re.sub(r"^(?:urn:|info:)?doi[:/ ] *", "", written, flags=re.IGNORECASE)
    if resolver := _RESOLVER.match(bare):
        bare = unquote(bare[resolver.end() :]).strip()
    fits = len(bare) <= _LONGEST_VALUE and re.fullmatch(r"10\.[0-9][0-9.]*/[^\x00-\x1f]+", bare)
    return bare if fits else None


def issn(written: str) -> str | None:
    match = re.fullmatch(r"(?:ISSN:? *)?([0-9]{4})[-\u2010-\u2015 ]?([0-9]{3}[0-9X])", written.upper())
    return f"{match[1]}-{match[2]}" if match else None


def orcid(written: str) -> str | None:
    match = re.search(r"(?:^|/)((?:[0-9]{4}-?){3}[0-9]{3}[0-9X])/?$", written[:_LONGEST_VALUE].upper())
    if match is None:
        return None
    digits = match[1].replace("-", "")
    total = 0
    for digit in digits[:-1]:
        total = (total + int(digit)) * 2
    if "0123456789X"[(12 - total % 11) % 11] != digits[-1]:
        return None
    return "-".join(digits[at : at + 4] for at in range(0, 16, 4))
