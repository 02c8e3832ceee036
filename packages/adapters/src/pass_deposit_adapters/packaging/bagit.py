"""A BagIt 1.0 bag (RFC 8493), at the root of its archive."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path

from pydantic import Field

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositSubmission
from pass_deposit_domain.ports import Resource, Supplement

from ..config.entry import Entry
from ..config.errors import ConfigError
from ..config.locations import on_classpath, read_text
from ..config.section import suggest
from .assembler import ArchiveAssembler, Layout, read_options
from .bag_info import BUILT_IN, COMPUTED, LABEL, BagInfo, Tag, known_variables, parse_tags
from .bag_template import render, variables
from .options import Algorithm, ArchiveOptions, OneOrMore

__all__ = ["Options", "create"]

_BUILT_IN_NAME = "bag-info.hbm"
_DECLARATION = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"


class Options(ArchiveOptions):
    """Settings of the BagIt format."""

    algorithms: tuple[Algorithm, ...] = Field(
        ("sha512",), min_length=1, description="The bag has a manifest and a tag manifest for each."
    )
    bag_info: dict[str, OneOrMore] = Field(
        {}, description="Tags for bag-info.txt, which replace the template's. A list repeats a tag."
    )
    baginfo_template_resource: str = Field(
        f"/{_BUILT_IN_NAME}",
        description="A Handlebars template for bag-info.txt: a classpath name, path or URL.",
    )


def create(entry: Entry) -> ArchiveAssembler:
    options = read_options(entry, Options)
    info = BagInfo(
        _template(entry, options.baginfo_template_resource), list(_configured_tags(entry, options))
    )
    return ArchiveAssembler(
        entry=entry,
        options=options,
        specification="bagit-1.0",
        provider=partial(BagLayout, info, list(dict.fromkeys(options.algorithms))),
        carries_embargo=True,
    )


class BagLayout(Layout):
    folder = "data/"

    def __init__(self, info: BagInfo, algorithms: Sequence[str], today: date) -> None:
        super().__init__(today)
        self._info = info
        self._algorithms = algorithms

    def start(self, submission: DepositSubmission) -> None:
        try:
            self._info.text(submission, ())
        except ValueError as error:
            raise PermanentError(f"an operator must mend the bag-info template: {error}") from None
        super().start(submission)

    def spell(self, name: str) -> str:
        """RFC 8493 writes "%" as "%25" in a manifest, which the Library of Congress validator does not read."""
        return name.replace("%", "_")

    def finish(self, resources: Sequence[Resource]) -> Sequence[Supplement]:
        tag_files = {
            f"manifest-{name}.txt": "".join(f"{each.checksums[name]} {each.path}\n" for each in resources)
            for name in self._algorithms
        }
        tag_files["bagit.txt"] = _DECLARATION
        tag_files["bag-info.txt"] = self._info.text(self.submission, [each.size for each in resources])
        tag_manifests = {
            f"tagmanifest-{name}.txt": "".join(
                f"{hashlib.new(name, text.encode(), usedforsecurity=False).hexdigest()} {path}\n"
                for path, text in tag_files.items()
            )
            for name in self._algorithms
        }
        return [
            Supplement(path=path, data=text.encode(), media_type="text/plain")
            for path, text in (tag_files | tag_manifests).items()
        ]


def _template(entry: Entry, location: str) -> str:
    """The Java service takes every value for a classpath name, so that reading comes first."""
    name = re.sub(r"(?i)^(classpath\*?:)?/*", "", location.strip())
    if "://" not in name and on_classpath(name, entry.properties):
        location = f"classpath:{name}"
    elif name.lower() == _BUILT_IN_NAME and not Path(location).is_file():
        return BUILT_IN
    path = "assembler.options.baginfo-template-resource"
    try:
        template = read_text(location, entry.properties)
        # Once with every variable empty, and once with a value that no label can hold.
        for values in ({}, {name: f"{{{{{name}}}}}" for name in variables(template)}):
            parse_tags(render(template, values))
    except (ConfigError, ValueError) as error:
        raise entry.error(path, str(error)) from None
    _check_variables(entry, path, template)
    return template


def _configured_tags(entry: Entry, options: Options) -> Iterator[Tag]:
    for label, values in options.bag_info.items():
        path = f"assembler.options.bag-info.{label}"
        if not (LABEL.fullmatch(label) and label.isprintable()):
            raise entry.error(
                path, "is not a tag label; remove its colons, braces, line breaks and outer spaces"
            )
        if label.casefold() in COMPUTED:
            entry.warn(path, "is worked out for each bag, so this value is ignored; remove it")
        for value in values or ("",):
            _check_variables(entry, path, value)
            yield label, value


def _check_variables(entry: Entry, path: str, template: str) -> None:
    known = known_variables()
    try:
        unknown = variables(template).difference(known)
    except ValueError as error:
        raise entry.error(path, str(error)) from None
    for name in sorted(unknown):
        entry.warn(path, f'"{name}" is not a variable and will be empty; {suggest(name, known)}')
