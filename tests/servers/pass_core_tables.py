"""The database behind the pass-core stand-in, with the indexes that keep large benchmarks honest."""

import bisect
import itertools
from collections import defaultdict

from .pass_core_rsql import Comparison, Group
from .pass_core_schema import ENUMS, RELATIONSHIPS

_INDEXED = {
    "submission": ["aggregatedDepositStatus", "submissionStatus"],
    "deposit": ["depositStatus", "depositStatusRef"],
}


class Tables:
    """`examined` counts the rows that searches had to look at."""

    def __init__(self):
        self.records = {}
        self.kinds = {}
        self.examined = 0
        self._sequence = itertools.count(101)
        self._ids = defaultdict(list)
        self._index = defaultdict(lambda: defaultdict(set))

    def insert(self, kind, fields):
        number = next(self._sequence)
        record = self.records[str(number)] = {**fields, "id": str(number)}
        self.kinds[record["id"]] = kind
        self._ids[kind].append(number)
        for rows in self._entries(record):
            rows.add(number)
        return record

    def update(self, record, fields):
        for rows in self._entries(record):
            rows.discard(int(record["id"]))
        record.update(fields)
        for rows in self._entries(record):
            rows.add(int(record["id"]))

    def delete(self, record):
        for rows in self._entries(record):
            rows.discard(int(record["id"]))
        ids = self._ids[self.kinds.pop(record["id"])]
        del ids[bisect.bisect_left(ids, int(record["id"]))], self.records[record["id"]]

    def is_referenced(self, record):
        return any(
            self._index[kind, name].get(record["id"])
            for kind, names in RELATIONSHIPS.items()
            for name in names
        )

    def select(self, kind, test=None):
        """In the order of ids."""
        sets = self._candidates(kind, test)
        ids = self._ids[kind] if sets is None else sorted(set().union(*sets))
        after = [
            part.values[0]
            for part in (test.parts if isinstance(test, Group) and test.every else [test])
            if isinstance(part, Comparison) and (part.path, part.operator) == (["id"], ">")
        ]
        for at in range(bisect.bisect_right(ids, max(after, default=0)), len(ids)):
            self.examined += 1
            record = self.records[str(ids[at])]
            if test is None or test.matches(record, self.records):
                yield record

    def _entries(self, record):
        kind = self.kinds[record["id"]]
        for name in _INDEXED.get(kind, ()):
            yield self._index[kind, name][record.get(name)]
        for name in RELATIONSHIPS[kind]:
            value = record.get(name) or []
            for each in value if isinstance(value, list) else [value]:
                yield self._index[kind, name][each]

    def _candidates(self, kind, test):
        """Sets of ids that between them hold every match; None if no index helps."""
        if isinstance(test, Group):
            each = [self._candidates(kind, part) for part in test.parts]
            usable = [sets for sets in each if sets is not None]
            if test.every:
                return min(usable, key=lambda sets: sum(map(len, sets)), default=None)
            return [rows for sets in usable for rows in sets] if len(usable) == len(each) else None
        if test is None or test.pattern:
            return None
        name, *rest = test.path
        index = self._index[kind, name]
        if rest == ["id"] and test.operator == "=in=":
            return [index.get(str(value), ()) for value in test.values]
        if name not in _INDEXED.get(kind, ()):
            return None
        if test.operator == "=in=":
            return [index.get(value, ()) for value in test.values]
        if test.operator == "=out=" and name in ENUMS:
            return [rows for value, rows in index.items() if value not in test.values]
        return [index.get(None, ())] if (test.operator, test.values) == ("=isnull=", [True]) else None
