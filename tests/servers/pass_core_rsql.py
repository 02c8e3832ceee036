"""RSQL as Elide reads it, with SQL's treatment of null."""

import operator
import re
from dataclasses import dataclass

from .pass_core_schema import ATTRIBUTES, RELATIONSHIPS, Refused, check_form, comparable

_TOKEN = re.compile(
    r"""\s*('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|=[a-z]*=|!=|[<>]=?|[();,]|[^\s"'();,=!~<>]+)""", re.DOTALL
)
_SPELLINGS = {"==": "=in=", "!=": "=out=", "=lt=": "<", "=le=": "<=", "=gt=": ">", "=ge=": ">="}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass
class Group:
    every: bool
    parts: list

    def matches(self, record, records):
        return (all if self.every else any)(part.matches(record, records) for part in self.parts)


@dataclass
class Comparison:
    path: list
    operator: str
    values: list

    @property
    def pattern(self):
        first = self.values[0]
        return isinstance(first, str) and (first.startswith("*") or first.endswith("*"))

    def matches(self, record, records):
        found = [record]
        for name in self.path[:-1]:
            found = [records[i] for each in found for i in _listed(each.get(name)) if i in records]
        name = self.path[-1]
        values = [comparable(name, value) for each in found for value in _listed(each.get(name))]
        values = [each for each in values if each is not None]
        if self.operator in ("=isnull=", "=isempty="):
            return (not values) == self.values[0]
        return any(map(self._holds, values))

    def _holds(self, value):
        first = self.values[0]
        if self.operator in _ORDER:
            return _ORDER[self.operator](value, first)
        if self.pattern:
            left, right = ".*" * first.startswith("*"), ".*" * first.endswith("*")
            among = re.fullmatch(
                left + re.escape(first.removeprefix("*").removesuffix("*")) + right, value, re.DOTALL
            )
        else:
            among = value in self.values
        return bool(among) != (self.operator == "=out=")


def _listed(value):
    return value if isinstance(value, list) else [] if value is None else [value]


def parse(kind, text):
    tokens, at = [], 0
    while at < len(text):
        if (match := _TOKEN.match(text, at)) is None:
            raise Refused(400, f"Invalid filter format: {text}")
        tokens.append(match[1])
        at = match.end()
    tokens = ["", *reversed(tokens)]
    try:
        tree = _group(kind, tokens, every=False)
    except (IndexError, KeyError, ValueError):
        raise Refused(400, f"Invalid filter format: {text}") from None
    if tokens != [""]:
        raise Refused(400, f"Invalid filter format: {text}")
    return tree


def _group(kind, tokens, *, every):
    parts = []
    while not parts or _take(tokens, ";" if every else ","):
        parts.append(_term(kind, tokens) if every else _group(kind, tokens, every=True))
    return parts[0] if len(parts) == 1 else Group(every, parts)


def _term(kind, tokens):
    if _take(tokens, "("):
        inner = _group(kind, tokens, every=False)
        if not _take(tokens, ")"):
            raise ValueError
        return inner
    path, sign = tokens.pop().split("."), tokens.pop()
    for name in path[:-1]:
        kind = RELATIONSHIPS[kind][name]
    sign, name = _SPELLINGS.get(sign, sign), path[-1]
    if name not in ["id", *ATTRIBUTES[kind], *RELATIONSHIPS[kind]]:
        raise ValueError
    values = []
    if _take(tokens, "("):
        while not values or _take(tokens, ","):
            values.append(_value(tokens.pop()))
        if not _take(tokens, ")"):
            raise ValueError
    else:
        values.append(_value(tokens.pop()))
    if sign in ("=isnull=", "=isempty="):
        return Comparison(path, sign, [{"true": True, "false": False}[values[0]]])
    if sign not in ("=in=", "=out=", "=hasmember=", *_ORDER):
        raise ValueError
    for each in values:
        check_form(name, each)
        if "\0" in each:
            raise Refused(500)
    return Comparison(path, sign, [comparable(name, each) for each in values])


def _take(tokens, wanted):
    return tokens[-1] == wanted and tokens.pop()


def _value(token):
    if token[0] in "'\"":
        return re.sub(r"\\(.)", r"\1", token[1:-1], flags=re.DOTALL)
    if token[0] in "();,=!<>":
        raise ValueError
    return token
