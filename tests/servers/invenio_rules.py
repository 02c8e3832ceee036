"""What InvenioRDM asks of a record before it publishes it."""

import re

_RESOURCE_TYPES = {"publication-article", "publication-preprint", "publication", "dataset", "other"}


def fault(field, message):
    return {"field": field, "messages": [message]}


NO_FILES = fault(
    "files.enabled",
    "Missing uploaded files. To disable files for this record please mark it as metadata-only.",
)


def unknown_id(body):
    kind = body.get("metadata", {}).get("resource_type", {}).get("id")
    return None if kind in _RESOURCE_TYPES else kind


def record_faults(body, today):
    return [fault(field, message) for field, message in _faults(body, today)]


def _text(value):
    return (value or "").replace("\u200b", "").strip()


def _faults(body, today):
    metadata = body["metadata"]
    for key in ("resource_type", "title", "publication_date", "creators"):
        if not metadata.get(key):
            yield f"metadata.{key}", "Missing data for required field."
    for key in ("title", "description"):
        if key in metadata and len(_text(metadata[key])) < 3:
            yield f"metadata.{key}", "Shorter than minimum length 3."
    if not re.fullmatch(r"\d{4}(-\d\d){0,2}", metadata.get("publication_date", "2000")):
        yield "metadata.publication_date", "Please provide a valid date or interval."
    for index, creator in enumerate(metadata.get("creators", [])):
        person, path = creator["person_or_org"], f"metadata.creators.{index}.person_or_org"
        name = "family_name" if person["type"] == "personal" else "name"
        if not _text(person.get(name)):
            yield f"{path}.{name}", "Name cannot be blank."
        for each in person.get("identifiers", []):
            if not re.fullmatch(r"(0000-000[1-3]|0009-00\d\d)-\d{4}-\d{3}[\dX]", each["identifier"]):
                yield f"{path}.identifiers", "Invalid ORCID identifier."
    for key in ("identifiers", "related_identifiers"):
        for index, each in enumerate(metadata.get(key, [])):
            if each["scheme"] == "doi" and not re.fullmatch(r"10\.\d+(\.\d+)*/.+", each["identifier"]):
                yield f"metadata.{key}.{index}.identifier", "Invalid DOI identifier."
    embargo = body["access"].get("embargo", {})
    if embargo.get("active") and embargo["until"] <= today.isoformat():
        yield "access.embargo.until", "Embargo end date must be set to a future date."
