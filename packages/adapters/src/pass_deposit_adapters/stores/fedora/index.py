"""Elasticsearch, which only suggests records: it lags behind Fedora by any amount."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import structlog

from pass_deposit_domain.errors import StoreError

from ..remote import Remote, document_of, refusal, unexpected

Query = dict[str, Any]
_RESULT_WINDOW = 10_000


class Index:
    def __init__(self, remote: Remote, *, urls: Sequence[str], page_hits: int) -> None:
        self._remote = remote
        self._urls = urls
        self._page_hits = min(page_hits, _RESULT_WINDOW)

    def search(self, type_name: str, tests: Sequence[Query] = ()) -> Iterator[str]:
        """Ids. Each page starts after the last id seen, so neither leaving rows nor the window matter."""
        body = {
            "query": {"bool": {"filter": [{"term": {"@type": type_name}}, *tests]}},
            "_source": ["@id"],
            "sort": [{"@id": "asc"}],
            "size": self._page_hits,
        }
        while True:
            url, hits = self._first_answer(body)
            if hits and hits[-1][1] == body.get("search_after"):
                raise StoreError(f"searching {url}: the server ignores search_after")
            for uri, _ in hits:
                if isinstance(uri, str):
                    yield uri
                else:
                    structlog.get_logger().warning("an entry of the index has no id", index=url)
            if len(hits) < self._page_hits:
                return
            body["search_after"] = hits[-1][1]

    def close(self) -> None:
        self._remote.close()

    def _first_answer(self, body: Query) -> tuple[str, list[tuple[Any, Any]]]:
        errors = []
        for url in self._urls:
            try:
                return url, self._hits(url, body)
            except StoreError as error:
                errors.append(str(error))
        raise StoreError("; ".join(errors))

    def _hits(self, url: str, body: Query) -> list[tuple[Any, Any]]:
        reply = self._remote.read(
            "POST",
            f"{url}/_search",
            step=f"searching {url}",
            headers={"Content-Type": "application/json"},
            # httpx's own encoder raises on a lone surrogate, which a reference quoted in a mail can hold.
            content=json.dumps(body).encode(),
        )
        if reply.status != 200:
            raise refusal(reply, "check PASS_ELASTICSEARCH_URL" if reply.status == 404 else None)
        document = document_of(reply)
        try:
            # A partial result comes with 200 too, and the next page would start past what it left out.
            if document.get("timed_out") or document.get("_shards", {}).get("failed"):
                raise StoreError(f"{reply.step}: only a part of the index answered")
            return [(each.get("_source", {}).get("@id"), each["sort"]) for each in document["hits"]["hits"]]
        except (KeyError, TypeError, AttributeError):
            raise unexpected(reply) from None


def one_of(field: str, values: Iterable[str | None]) -> Query:
    """None stands for a missing field."""
    wanted = set(values)
    texts = {"terms": {field: sorted(each for each in wanted if each is not None)}}
    return any_of(texts, {"bool": {"must_not": [{"exists": {"field": field}}]}}) if None in wanted else texts


def none_of(field: str, values: Iterable[str]) -> Query:
    return {"bool": {"must_not": [one_of(field, values)]}}


def any_of(*tests: Query) -> Query:
    return {"bool": {"should": list(tests), "minimum_should_match": 1}}
