"""The JMS message that Fedora 4 sends for each changed resource."""

import json
import uuid
from datetime import UTC, datetime

_EVENT = "http://fedora.info/definitions/v4/event#"
_PROV = "http://www.w3.org/ns/prov#"
_CONTAINER = [
    "http://www.w3.org/ns/ldp#Container",
    "http://fedora.info/definitions/v4/repository#Resource",
    "http://www.w3.org/ns/ldp#RDFSource",
]
CREATED = ("ResourceCreation", "ResourceModification")
CHANGED = ("ResourceModification",)
DELETED = ("ResourceDeletion",)


def message(*, base, path, type_name, events, user, agent):
    """The body and the headers."""
    now, event_id = datetime.now(UTC), uuid.uuid4().urn
    types = [_CONTAINER[0], f"http://oapass.org/ns/pass#{type_name}", *_CONTAINER[1:]]
    events = [_EVENT + each for each in events]
    software = [{"type": f"{_PROV}SoftwareAgent", "name": agent}] if agent else []
    body = {
        "id": base + path,
        "type": [*types, f"{_PROV}Entity"],
        "isPartOf": base,
        "wasGeneratedBy": {
            "type": [*events, f"{_PROV}Activity"],
            "identifier": event_id,
            "atTime": now.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        },
        "wasAttributedTo": [{"type": f"{_PROV}Person", "name": user}, *software],
        "@context": {"prov": _PROV, "type": "@type", "id": "@id"},
    }
    properties = {
        "resourceType": ",".join(types),
        "eventType": ",".join(events),
        "identifier": path,
        "baseURL": base,
        "timestamp": str(int(now.timestamp() * 1000)),
        "eventID": event_id,
        "user": user,
        **({"userAgent": agent} if agent else {}),
    }
    headers = {f"org.fcrepo.jms.{name}": value for name, value in properties.items()}
    twins = {f"orgFcrepoJms{name[0].upper()}{name[1:]}": value for name, value in properties.items()}
    return json.dumps(body).encode(), headers | twins
