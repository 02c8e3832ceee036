"""The metadata blob of a Submission. A value that cannot be read is left out with a warning."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from ...errors import MalformedError
from ...model import DepositMetadata, Issn, IssnKind, Journal, Person, Publication, User
from ...model.limits import MAX_METADATA_CHARACTERS, MAX_METADATA_DEPTH
from . import values
from .people import person_named, person_of

_ISSN_KINDS = {"print": IssnKind.PRINT, "online": IssnKind.ELECTRONIC, "electronic": IssnKind.ELECTRONIC}
_NO = ("", "false", "no", "n", "0", "off", "none")


def read_metadata(blob: str | None, publication: Publication | None) -> tuple[DepositMetadata, list[str]]:
    """The metadata and its warnings; `MalformedError` if the blob as a whole cannot be read."""
    reader = _Reader(_load(blob or ""))
    publication = publication or Publication(id="")
    journal = publication.journal or Journal()
    embargo_end, embargo_problem = reader.embargo()
    metadata = DepositMetadata(
        title=reader.text("title") or values.text(publication.title),
        abstract=reader.text("abstract") or values.text(publication.abstract),
        doi=reader.read("doi", values.doi) or values.doi(values.text(publication.doi) or ""),
        publisher=reader.text("publisher"),
        journal_title=reader.text("journal-title") or values.text(journal.name),
        nlm_ta=reader.text("journal-NLMTA-ID") or values.text(journal.nlmta),
        issns=reader.issns(journal),
        volume=reader.text("volume") or values.text(publication.volume),
        issue=reader.text("issue") or values.text(publication.issue),
        publication_date=reader.publication_date(),
        authors=tuple(filter(None, map(reader.author, reader.items("authors")))),
        embargo_end=embargo_end,
        embargo_problem=embargo_problem,
        collection_tags=reader.collection_tags(),
        blob=values.text(blob) or "",
    )
    return metadata, reader.warnings


class _Object(dict[str, Any]):
    """JSON lets a key come twice. A plain dict keeps the last, which could hide an embargo."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def _load(blob: str) -> list[tuple[str, Any]]:
    if len(blob) > MAX_METADATA_CHARACTERS:
        raise MalformedError(f"the metadata is longer than {MAX_METADATA_CHARACTERS} characters")
    too_deep = MalformedError(f"the metadata is nested more than {MAX_METADATA_DEPTH} levels deep")
    try:
        document = json.loads(
            blob.strip("\ufeff \t\r\n") or "{}",
            object_pairs_hook=_Object,
            parse_int=str,
            parse_float=str,
            strict=False,
        )
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise MalformedError(f"the metadata is not JSON ({error})") from None
    level = [document]
    for _ in range(MAX_METADATA_DEPTH):
        level = [child for each in level for child in _children(each) if isinstance(child, dict | list)]
    if level:
        raise too_deep
    if document is None:
        return []
    if isinstance(document, _Object):
        return document.pairs
    # The first releases of PASS wrote a list of form sections.
    if isinstance(document, list) and all(isinstance(_member(each, "data"), dict) for each in document):
        return [pair for each in document for pair in _member(each, "data").pairs]
    raise MalformedError("the metadata is not a JSON object")


def _children(value: object) -> list[Any]:
    if isinstance(value, _Object):
        return [child for _, child in value.pairs]
    return value if isinstance(value, list) else []


def _fold(key: str) -> str:
    return re.sub("[-_. ]", "", key).lower()


def _member(document: object, key: str) -> Any:
    pairs = document.items() if isinstance(document, dict) else ()
    return next((value for name, value in pairs if _fold(name) == key and value is not None), None)


def _shown(value: object) -> str:
    return json.dumps(value)[:80]


class _Reader:
    """Keys match in any case: PASS's own documentation spells two of them differently from its forms."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        self.warnings: list[str] = []
        self._values: dict[str, list[Any]] = {}
        for key, value in pairs:
            if value is not None and not (isinstance(value, str) and not value.strip()):
                self._values.setdefault(_fold(key), []).append(value)

    def _all(self, key: str) -> list[Any]:
        return self._values.get(_fold(key), [])

    def _skip(self, key: str, value: object) -> None:
        if len(self.warnings) < 20:
            self.warnings.append(f"metadata.{key}: {_shown(value)} cannot be read and was left out")

    def read(self, key: str, reader: Callable[[str], str | None]) -> str | None:
        for value in self._all(key):
            # Crossref wraps titles in a list.
            written = values.text(value[0] if isinstance(value, list) and value else value)
            if written and (result := reader(written)):
                return result
            self._skip(key, value)
        return None

    def text(self, key: str) -> str | None:
        return self.read(key, str)

    def items(self, key: str) -> list[Any]:
        value: object = next(iter(self._all(key)), [])
        return value if isinstance(value, list) else [value]

    def publication_date(self) -> str | None:
        written = self.text("publicationDate")
        if written is None:
            return None
        if parts := values.partial_date(written):
            return values.iso(parts)
        if year := re.search(r"(?<![0-9])(1[6-9]|2[01])[0-9]{2}(?![0-9])", written):
            self.warnings.append(
                f"metadata.publicationDate: only the year of {_shown(written)} is clear; write it as YYYY-MM-DD"
            )
            return year[0]
        self._skip("publicationDate", written)
        return None

    def embargo(self) -> tuple[date | None, str | None]:
        ends = []
        for value in self._all("Embargo-end-date"):
            end = values.embargo_end(values.text(value) or "")
            if end is None:
                return None, f"the embargo's end date {_shown(value)} cannot be read (it must be YYYY-MM-DD)"
            ends.append(end)
        if not ends and any(str(value).strip().lower() not in _NO for value in self._all("under-embargo")):
            return None, "the submission is marked as under embargo but has no Embargo-end-date"
        return max(ends, default=None), None

    def author(self, entry: object) -> Person | None:
        written = values.text(entry) or values.text(_member(entry, "author"))
        given, family = _member(entry, "given"), _member(entry, "family")
        person = person_named(written)
        if values.text(family):
            display = person.display if person else None
            person = person_of(User(first_name=given, last_name=family, display_name=display))
        elif person is None and (name := values.text(_member(entry, "name"))):
            person = person_named(name)
        if person is None:
            self._skip("authors", entry)
            return None
        return replace(person, orcid=values.orcid(values.text(_member(entry, "orcid")) or ""))

    def issns(self, journal: Journal) -> tuple[Issn, ...]:
        """The Journal supplies a kind that the blob lacks, and its own ISSNs if the blob has no whole one."""
        known = dict(filter(None, map(_issn, journal.issns)))
        found: dict[str, IssnKind | None] = {}
        for value, kind in self._own_issns():
            found[value] = found.get(value) or kind or known.get(value)
        if not any(found.values()):
            found |= known
        return tuple(Issn(value, kind) for value, kind in found.items())

    def _own_issns(self) -> Iterator[tuple[str, IssnKind | None]]:
        for entry in self.items("issns"):
            written = values.text(entry) or values.text(_member(entry, "issn")) or ""
            kind = values.text(_member(entry, "pubtype"))
            if pair := _issn(f"{kind}:{written}" if kind else written):
                if kind and not pair[1]:
                    self._skip("issns.pubType", kind)
                yield pair
            else:
                self._skip("issns", entry)

    def collection_tags(self) -> tuple[str, ...]:
        tags = _member(next(iter(self._all("hints")), None), "collectiontags")
        return tuple(filter(None, map(values.text, tags if isinstance(tags, list) else [tags])))


def _issn(written: str) -> tuple[str, IssnKind | None] | None:
    kind, _, number = written.rpartition(":")
    value = values.issn(number.strip())
    return (value, _ISSN_KINDS.get(kind.strip().lower())) if value else None
