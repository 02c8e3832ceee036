"""An item in DSpace's submission process: how it is patched, validated and shown."""

import re
import uuid as uuids
from dataclasses import dataclass, field
from datetime import date

from tests.servers.routed import Blob


class PatchError(Exception):
    def __init__(self, status):
        self.status = status


@dataclass
class Bitstream:
    name: str
    blob: Blob
    metadata: dict = field(default_factory=dict)
    conditions: list = field(default_factory=list)


@dataclass
class Item:
    """`state` is workspace, workflow, archived or withdrawn."""

    workspace_id: int
    collection: str
    uuid: str = field(default_factory=lambda: str(uuids.uuid4()))
    state: str = "workspace"
    metadata: dict = field(default_factory=dict)
    files: list = field(default_factory=list)
    conditions: list = field(default_factory=list)
    granted: bool = False

    @property
    def title(self):
        return next(iter(self.metadata.get("dc.title", [])), None)

    def is_open(self, today, file=None):
        """To an anonymous reader: the landing page, or one file."""
        conditions = (file and file.conditions) or self.conditions
        opens = [each.get("startDate", "") for each in conditions if each["name"] != "administrator"]
        return self.state == "archived" and (not conditions or any(day <= str(today) for day in opens))

    def patch(self, form, operation, today):
        section, _, rest = operation["path"].removeprefix("/sections/").partition("/")
        step, value = form.get(section), operation.get("value")
        kind = step and step.kind
        file = kind == "upload" and re.fullmatch(r"files/(\d+)(?:/(.+))?", rest)
        if file and int(file[1]) >= len(self.files):
            raise PatchError(500)
        if file and (operation["op"], file[2]) == ("remove", None):
            del self.files[int(file[1])]
        elif operation["op"] != "add":
            raise PatchError(422)
        elif file and file[2] == "accessConditions":
            self.files[int(file[1])].conditions = _conditions(step, value, today)
        elif file and (name := (file[2] or "").removeprefix("metadata/")) in step.fields:
            self.files[int(file[1])].metadata[name] = _texts(value)
        elif kind == "submission-form" and rest in step.fields:
            self.metadata[rest] = _texts(value)
        elif (kind, rest) == ("accessCondition", "accessConditions"):
            self.conditions = _conditions(step, value, today)
        elif (kind, rest) == ("license", "granted"):
            self.granted = value in (True, "true")
        else:
            raise PatchError(422)

    def errors(self, form):
        paths = {}
        for section, step in form.items():
            missing = [
                ("required", f"{section}/{name}") for name in step.required if not self.metadata.get(name)
            ]
            missing += [("filerequired", section)] * (step.kind == "upload" and not self.files)
            missing += [("license.notgranted", section)] * (step.kind == "license" and not self.granted)
            for message, path in missing:
                paths.setdefault(f"error.validation.{message}", []).append(f"/sections/{path}")
        return [{"message": message, "paths": each} for message, each in paths.items()]

    def sections(self, form):
        return {name: self._section(step) for name, step in form.items()}

    def _section(self, step):
        return {
            "collection": self.collection,
            "submission-form": values({k: v for k, v in self.metadata.items() if k in step.fields}),
            "upload": {"files": [_shown(file) for file in self.files]},
            "license": {"granted": self.granted},
            "accessCondition": {"discoverable": True, "accessConditions": self.conditions},
        }[step.kind]


def values(metadata):
    return {name: [{"value": text} for text in texts] for name, texts in metadata.items()}


def _shown(file):
    return {
        "metadata": values({"dc.title": [file.name], **file.metadata}),
        "sizeBytes": file.blob.size,
        "checkSum": {"checkSumAlgorithm": "MD5", "value": file.blob.md5},
        "accessConditions": file.conditions,
    }


def _texts(value):
    texts = [each["value"] for each in value]
    # PostgreSQL stores neither a NUL nor half of a surrogate pair.
    if re.search("[\x00\ud800-\udfff]", "".join(texts)):
        raise PatchError(500)
    return texts


def _conditions(step, value, today):
    for each in value:
        if each["name"] not in step.conditions or (each["name"] == "embargo") != ("startDate" in each):
            raise PatchError(422)
        if (date.fromisoformat(each.get("startDate", str(today))) - today).days > 3 * 365:
            raise PatchError(500)
    return value
