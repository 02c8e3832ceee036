"""Finding the assembler and the transport that an entry names, among the installed entry points."""

import re
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pass_deposit_domain.ports import Target

from .entry import BINDING, Entry
from .section import fold, suggest

ASSEMBLERS = "pass_deposit.assemblers"
TRANSPORTS = "pass_deposit.transports"

_OTHER_NAMES = {"dspacemets": "mets", "inveniordm": "invenio", "sword": "swordv2"}
_SPECIFICATIONS = {r"^nihms": "nihms", r"METSDSpaceSIP/?$": "mets", r"^bagit|rfc8493": "bagit"}
_API_FORMATS = {"dspace": "dspace", "invenio": "inveniordm"}
"""These formats are records for one API, not archives, and that API takes nothing else."""


class Plugins:
    def __init__(self) -> None:
        self.assemblers = {fold(each.name): each for each in entry_points(group=ASSEMBLERS)}
        self.transports = {fold(each.name): each for each in entry_points(group=TRANSPORTS)}

    def target(self, entry: Entry) -> Target:
        assembler, transport = self._assembler(entry), self._transport(entry)
        _require_pair(entry, assembler, transport)
        return Target(
            key=entry.key,
            assembler=_factory(entry, assembler, "assembler")(entry),
            transport=_factory(entry, transport, BINDING)(entry),
            paused=entry.section.paused,
            enforces_embargo=entry.section.enforces_embargo,
        )

    def _assembler(self, entry: Entry) -> EntryPoint:
        section = entry.section.assembler
        key, written = ("beanName", section.bean_name)
        if not written:
            key, written = ("specification", section.specification)
        if not written:
            raise entry.error("assembler", 'names no format; add "beanName", such as "bagItAssembler"')
        name = fold(written).removesuffix("assembler")
        if name not in self.assemblers and key == "specification":
            matching = (
                to for pattern, to in _SPECIFICATIONS.items() if re.search(pattern, written, re.IGNORECASE)
            )
            name = next(matching, name)
        found = _named(name, self.assemblers)
        if found is None:
            known = [each.name for each in self.assemblers.values()]
            raise entry.error(f"assembler.{key}", f'there is no format "{written}"; {suggest(name, known)}')
        return found

    def _transport(self, entry: Entry) -> EntryPoint:
        binding = entry.section.transport_config.protocol_binding
        written = next((value for key, value in binding.items() if fold(key) == "protocol"), None)
        known = [each.name for each in self.transports.values()]
        if not isinstance(written, str):
            raise entry.error(f"{BINDING}.protocol", f"is missing; use one of: {', '.join(known)}")
        found = _named(fold(written), self.transports)
        if found is None:
            problem = f'there is no transport "{written}"; {suggest(written, known)}'
            raise entry.error(f"{BINDING}.protocol", problem)
        return found


def spellings(name: str) -> list[str]:
    return [name, *(other for other, usual in _OTHER_NAMES.items() if usual == name)]


def _named(name: str, installed: dict[str, EntryPoint]) -> EntryPoint | None:
    return installed.get(name) or installed.get(_OTHER_NAMES.get(name, ""))


def _require_pair(entry: Entry, assembler: EntryPoint, transport: EntryPoint) -> None:
    if not all(each.module.startswith("pass_deposit_adapters.") for each in (assembler, transport)):
        return
    for api_format, protocol in _API_FORMATS.items():
        if (assembler.name == api_format) != (transport.name == protocol):
            raise entry.error(
                "assembler",
                f'the format "{assembler.name}" cannot be sent by "{transport.name}"; '
                f'the format "{api_format}" and the protocol "{protocol}" go only with each other',
            )


def _factory(entry: Entry, point: EntryPoint, path: str) -> Callable[[Entry], Any]:
    try:
        factory: Callable[[Entry], Any] = point.load()
    except (ImportError, AttributeError) as error:
        raise entry.error(path, f'"{point.name}" cannot be loaded ({error}); install it again') from None
    return factory
