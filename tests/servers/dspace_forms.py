"""DSpace's submission forms: each is a dict of section id to step."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    kind: str
    fields: tuple = ()
    required: tuple = ()
    conditions: tuple = ("openaccess", "lease", "embargo", "administrator")


_PAGE_ONE = (
    *("dc.contributor.author", "dc.title", "dc.title.alternative", "dc.date.issued", "dc.publisher"),
    *("dc.identifier.citation", "dc.relation.ispartofseries", "dc.type", "dc.language.iso"),
    *(f"dc.identifier.{kind}" for kind in ("issn", "other", "ismn", "govdoc", "uri", "isbn")),
)
_PAGE_TWO = ("dc.subject", "dc.description.abstract", "dc.description.sponsorship", "dc.description")


def form(*, first="traditionalpageone", more=(), without=(), required=(), **steps):
    fields = tuple(field for field in (*_PAGE_ONE, *more) if field not in without)
    usual = {
        "collection": Step("collection"),
        first: Step("submission-form", fields, ("dc.title", "dc.date.issued", *required)),
        "traditionalpagetwo": Step("submission-form", _PAGE_TWO),
        "upload": Step("upload", ("dc.title", "dc.description")),
        "license": Step("license"),
    }
    return {name: step for name, step in (usual | steps).items() if step}


STOCK_7 = form()
STOCK = form(required=("dc.type",))
"""From 8.0 on."""
PUBLICATION = form(first="publicationStep", required=("dc.type",))
PASS = form(more=("dc.identifier.doi",), itemAccessConditions=Step("accessCondition"))
"""The form of 7.6 with what the Java service's patch needs."""
