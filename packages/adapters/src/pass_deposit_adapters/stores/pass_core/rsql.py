"""RSQL filters in which a value is never more than a value."""

import re
from collections.abc import Iterable


def compare(field: str, operator: str, value: str) -> str:
    """For ids, dates and booleans; text from outside goes through `one_of`."""
    return f"{field}{operator}{_quote(value)}"


def one_of(field: str, values: Iterable[str | None]) -> str:
    """None stands for null. There must be at least one value."""
    wanted = set(values)
    texts = sorted(each for each in wanted if each is not None)
    tests = [f"{field}=isnull=true"] if None in wanted else []
    if texts:
        # A star at either end of the first value makes a pattern, and cannot be escaped. Later values are
        # taken as they are, so a value goes first that no column is wide enough to hold.
        guard = ["-" * 256] if texts[0].startswith("*") or texts[0].endswith("*") else []
        tests.append(f"{field}=in={_list([*guard, *texts])}")
    return any_of(*tests)


def none_of(field: str, values: Iterable[str]) -> str:
    """In SQL a null is not "out of" anything, so it is asked for by name."""
    return any_of(f"{field}=isnull=true", f"{field}=out={_list(values)}")


def any_of(*tests: str) -> str:
    return tests[0] if len(tests) == 1 else f"({','.join(tests)})"


def _list(values: Iterable[str]) -> str:
    return f"({','.join(map(_quote, values))})"


def _quote(value: str) -> str:
    return "'" + re.sub(r"""([\\'"])""", r"\\\1", value) + "'"
