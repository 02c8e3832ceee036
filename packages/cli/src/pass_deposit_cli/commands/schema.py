"""`schema`: the JSON Schema of a file format, made from the models that read it."""

import json
import re
from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import EntryPoint
from typing import Any

from pydantic import BaseModel

from pass_deposit_adapters.config.entry import EntrySection
from pass_deposit_adapters.config.plugins import Plugins, spellings
from pass_deposit_adapters.stores.local.manifest import Manifest

from ..invocation import Exit, Invocation

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def schema(run: Invocation, *, kind: str) -> Exit:
    print(json.dumps(_submission() if kind == "submission" else _repositories(), indent=2))
    return Exit.DONE


def _submission() -> dict[str, Any]:
    return {**_DIALECT, **_as_read(Manifest.model_json_schema())}


def _repositories() -> dict[str, Any]:
    """It covers the formats and transports that are installed, a third party's included."""
    plugins = Plugins()
    entry = _as_read(EntrySection.model_json_schema())
    definitions = entry.pop("$defs")
    binding = definitions["TransportSection"]["properties"]["protocol-binding"]
    binding["required"] = ["protocol"]
    binding["properties"] = {"protocol": {"type": "string", "examples": sorted(plugins.transports)}}
    binding["allOf"] = [
        {"if": _holds("protocol", _any_case(spellings(name))), "then": model}
        for name, model in _models(plugins.transports, "Config", definitions)
    ]
    definitions["AssemblerSection"]["allOf"] = [
        {
            "if": _holds(
                "beanName", _any_case([each + end for each in spellings(name) for end in ("", "assembler")])
            ),
            "then": {"properties": {"options": model}},
        }
        for name, model in _models(plugins.assemblers, "Options", definitions)
    ]
    return {
        **_DIALECT,
        "title": "repositories.json",
        "description": "One member for each repository, under its key.",
        "type": "object",
        "properties": {"$schema": {"type": "string"}},
        "additionalProperties": entry,
        "$defs": definitions,
    }


def _models(
    points: dict[str, EntryPoint], name: str, definitions: dict[str, Any]
) -> Iterator[tuple[str, Any]]:
    for key, point in sorted(points.items()):
        model = getattr(import_module(point.module), name, None)
        if isinstance(model, type) and issubclass(model, BaseModel):
            found = _as_read(model.model_json_schema(ref_template=f"#/$defs/{key}.{{model}}"))
            definitions.update({f"{key}.{inner}": each for inner, each in found.pop("$defs", {}).items()})
            yield key, found


def _holds(key: str, value: dict[str, str]) -> dict[str, Any]:
    return {"required": [key], "properties": {key: value}}


def _any_case(words: list[str]) -> dict[str, str]:
    """JSON Schema's patterns have no flag for it."""
    spelt = (re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", each) for each in words)
    return {"type": "string", "pattern": f"^({'|'.join(spelt)})$"}


def _as_read(node: Any, *, optional: bool = False) -> Any:
    """The readers take more than the models' types say: "22" for 22, "ZIP" for "zip", null for absent."""
    if isinstance(node, list):
        return [_as_read(each) for each in node]
    if not isinstance(node, dict):
        return node
    result = {key: _as_read(value) for key, value in node.items() if key not in ("properties", "default")}
    if "default" in node:
        result["default"] = node["default"]
    if "properties" in node:
        required = node.get("required", ())
        result["properties"] = {
            key: _as_read({k: v for k, v in each.items() if k != "title"}, optional=key not in required)
            for key, each in node["properties"].items()
        }
    if "enum" in node:
        words = result.pop("enum")
        result["anyOf"] = [{"enum": words}, _any_case(words), {"type": "string", "pattern": r"\$\{"}]
    elif isinstance(kind := node.get("type"), str):
        others = {"integer": ["string"], "boolean": ["string"], "string": ["number"]}.get(kind, [])
        result["type"] = [kind, *others, *["null"] * optional] if others or optional else kind
    return result
