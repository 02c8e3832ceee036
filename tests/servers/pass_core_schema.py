"""pass-core's types, and the values that it takes for them."""

import html
import re
from datetime import datetime

from .http import Response

MEDIA_TYPE = "application/vnd.api+json"

_ATTRIBUTES = {
    "submission": "version metadata source submitted submittedDate submissionStatus aggregatedDepositStatus "
    "submitterName submitterEmail",
    "deposit": "version depositStatus depositStatusRef statusMessage",
    "repositoryCopy": "externalIds copyStatus accessUrl",
    "repository": "name description url agreementText formSchema integrationType repositoryKey schemas",
    "file": "name uri description fileRole mimeType",
    "publication": "title publicationAbstract doi pmid volume issue",
    "journal": "journalName issns nlmta pmcParticipation",
    "grant": "awardNumber awardStatus localKey projectName awardDate startDate endDate",
    "funder": "name url localKey",
    "policy": "title description policyUrl institution",
    "user": "username firstName middleName lastName displayName email affiliation locatorIds orcidId roles",
    "submissionEvent": "eventType performedDate performerRole comment link",
}
ATTRIBUTES = {kind: names.split() for kind, names in _ATTRIBUTES.items()}
RELATIONSHIPS = {kind: {} for kind in ATTRIBUTES} | {
    "submission": {
        "publication": "publication",
        "submitter": "user",
        "repositories": "repository",
        "preparers": "user",
        "grants": "grant",
        "effectivePolicies": "policy",
    },
    "deposit": {"submission": "submission", "repository": "repository", "repositoryCopy": "repositoryCopy"},
    "repositoryCopy": {"publication": "publication", "repository": "repository"},
    "file": {"submission": "submission"},
    "publication": {"journal": "journal"},
    "grant": {"primaryFunder": "funder", "directFunder": "funder", "pi": "user", "coPis": "user"},
    "funder": {"policy": "policy"},
    "policy": {"repositories": "repository"},
    "submissionEvent": {"performedBy": "user", "submission": "submission"},
}
TO_MANY = {"repositories", "preparers", "grants", "effectivePolicies", "coPis"}
LISTS = TO_MANY | {"externalIds", "schemas", "issns", "affiliation", "locatorIds", "roles"}
DATES = {"submittedDate", "awardDate", "startDate", "endDate", "performedDate"}
URIS = {"submitterEmail", "accessUrl", "url", "uri", "policyUrl", "institution", "link"}
TEXTS = {"metadata", "statusMessage", "agreementText", "formSchema", "description", "title"}
TEXTS |= {"publicationAbstract", "comment"}
_ENUMS = {
    "source": "pass other",
    "submissionStatus": "draft manuscript-required approval-requested changes-requested cancelled submitted "
    "needs-attention complete",
    "aggregatedDepositStatus": "not-started in-progress failed accepted rejected",
    "depositStatus": "submitted retry accepted rejected failed",
    "copyStatus": "accepted in-progress stalled complete rejected",
    "integrationType": "full one-way web-link",
    "fileRole": "manuscript supplemental figure table",
}
ENUMS = {name: values.split() for name, values in _ENUMS.items()}


class Refused(Exception):
    """With a detail it is Elide's error; without, Spring's."""

    def __init__(self, status, detail=None):
        if detail is None:
            self.response = Response.of_json(status, {"status": status, "error": "Error"})
        else:
            errors = {"errors": [{"detail": html.escape(detail)}]}
            self.response = Response.of_json(status, errors, media_type=MEDIA_TYPE)


def check_form(name, value):
    """What Elide's converters refuse, in a body or in a filter."""
    if name in ENUMS and value not in ENUMS[name]:
        raise Refused(400, f"Invalid value: '{value}'")
    if name in DATES and not re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}(Z|[+-]\d\d(\d\d)?)", value):
        raise Refused(500)
    if name in URIS and re.search(r'[\x00-\x20<>"\\^`{|}]|%(?![0-9A-Fa-f]{2})', value):
        raise Refused(400, f"Invalid value: '{value}'")


def check_column(name, value):
    """What the database refuses."""
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, str) and "\0" in each:
            raise Refused(423, "invalid byte sequence for encoding UTF8: 0x00")
        if isinstance(each, str) and len(each) > 255 and name not in TEXTS | URIS:
            raise Refused(423, "value too long for type character varying(255)")


def comparable(name, value):
    """A stored or quoted value, as the database would compare it."""
    if value is None:
        return None
    if name == "id":
        return int(value)
    if name == "submitted":
        return str(value).lower() == "true"
    if name in DATES:
        try:
            return datetime.fromisoformat(value)
        except ValueError:
            return None
    return value
