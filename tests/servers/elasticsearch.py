"""A stand-in for the Elasticsearch 6 index of a Fedora-era PASS."""

import bisect
import itertools
import re
from collections import defaultdict
from datetime import datetime

from .http import Response, StandIn

RESULT_WINDOW = 10_000
_KEYWORDS = ("@type", "depositStatus", "depositStatusRef", "aggregatedDepositStatus", "submissionStatus")


class Elasticsearch(StandIn):
    """While `lagging` is set, changes wait for `catch_up()`. `examined` counts the documents looked at."""

    def __init__(self, name="pass"):
        super().__init__()
        self.name = name
        self.lagging = False
        self.examined = 0
        self._pending = []
        self._documents = {}
        self._terms = defaultdict(lambda: defaultdict(set))

    def put(self, uri, document):
        """None removes it."""
        with self.lock:
            self._pending.append((re.sub(r"\Ahttp.*?/fcrepo/rest", "", uri), document))
            if not self.lagging:
                self.catch_up()

    def catch_up(self):
        with self.lock:
            for key, document in self._pending:
                for keys in self._postings(self._documents.pop(key, None)):
                    keys.discard(key)
                for keys in self._postings(document):
                    keys.add(key)
                if document is not None:
                    self._documents[key] = document
            self._pending.clear()

    def handle(self, request):
        if request.path != f"/{self.name}/_search":
            return _error(404, "index_not_found_exception")
        if not request.headers.get("Content-Type", "").startswith("application/json"):
            return _error(406, "Content-Type header is not supported")
        body = request.json()
        start, size = body.get("from", 0), body.get("size", 10)
        if start + size > RESULT_WINDOW:
            return _error(500, "Result window is too large")
        if body.get("sort") not in (None, [{"@id": "asc"}]) or (
            "search_after" in body and "sort" not in body
        ):
            return _error(400, "illegal_argument_exception")
        hits = [
            {"_index": self.name, "_source": {"@id": self._documents[key].get("@id")}}
            | ({"sort": [key]} if "sort" in body else {})
            for key in itertools.islice(self._matching(body), start, start + size)
        ]
        shards = {"total": 5, "successful": 5, "failed": 0}
        return Response.of_json(200, {"timed_out": False, "_shards": shards, "hits": {"hits": hits}})

    def _postings(self, document):
        return (
            [self._terms[document["@type"], name][document.get(name)] for name in _KEYWORDS]
            if document
            else []
        )

    def _matching(self, body):
        query = body.get("query", {"bool": {}})
        tests = query.get("bool", {}).get("filter", [])
        kind = next((each["term"]["@type"] for each in tests if "@type" in each.get("term", ())), None)
        narrowed = [sets for each in tests if kind and (sets := self._candidates(kind, each)) is not None]
        sets = min(narrowed, key=lambda each: sum(map(len, each)), default=[self._documents])
        keys = sorted(set().union(*sets))
        for key in keys[bisect.bisect_right(keys, body.get("search_after", [""])[0]) :]:
            self.examined += 1
            if _matches(query, self._documents[key]):
                yield key

    def _candidates(self, kind, query):
        """Sets of keys that between them hold every match; None if the terms do not help."""
        match query:
            case {"bool": {"should": parts}}:
                each = [self._candidates(kind, part) for part in parts]
                return None if None in each else [keys for sets in each for keys in sets]
            case {"bool": {"must_not": [{"exists": {"field": name}}]}} if name in _KEYWORDS:
                return [self._terms[kind, name][None]]
            case {"bool": {"must_not": [{"terms": test}]}} if set(test) <= set(_KEYWORDS):
                [(name, values)] = test.items()
                return [keys for value, keys in self._terms[kind, name].items() if value not in values]
            case {"terms": test} | {"term": test} if set(test) <= set(_KEYWORDS):
                [(name, values)] = test.items()
                return [
                    self._terms[kind, name].get(each, ())
                    for each in (values if "terms" in query else [values])
                ]
        return None


def _matches(query, document):
    [(operator, test)] = query.items()
    if operator == "bool":
        return (
            all(_matches(each, document) for each in test.get("filter", []) + test.get("must", []))
            and not any(_matches(each, document) for each in test.get("must_not", []))
            and sum(_matches(each, document) for each in test.get("should", []))
            >= test.get("minimum_should_match", 0)
        )
    if operator == "exists":
        return test["field"] in document
    [(name, wanted)] = test.items()
    if operator == "range":
        try:
            return datetime.fromisoformat(document.get(name, "")) >= datetime.fromisoformat(wanted["gte"])
        except ValueError:
            return False
    return document.get(name) in {"term": [wanted], "terms": wanted}[operator]


def _error(status, reason):
    return Response.of_json(status, {"error": {"reason": reason}, "status": status})
