"""`repositories.json`: reading it, and finding the entry for a Repository of PASS."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

from pass_deposit_domain.model import Repository
from pass_deposit_domain.ports import Target

from .documents import parse_json
from .entry import Entry
from .errors import ConfigError
from .locations import on_classpath, read_text, shown
from .plugins import Plugins
from .properties import Properties
from .section import suggest

DEFAULT_LOCATION = "classpath:/repositories.json"
_DEEPEST = 32


@dataclass(slots=True)
class Repositories:
    """The `Targets` port. Each mapping is by the key in lower case, so the later of two such keys wins."""

    source: str = ""
    targets: dict[str, Target] = field(default_factory=dict)
    errors: dict[str, ConfigError] = field(default_factory=dict)
    unused: dict[str, str] = field(default_factory=dict)
    """Why each built-in entry that lacks its variables was left out."""
    warnings: list[str] = field(default_factory=list)

    def named(self, key: str) -> Target | None:
        return self.targets.get(key.strip().casefold())

    def find(self, repository: Repository) -> Target | None:
        return next(filter(None, map(self.named, _names_of(repository))), None)

    def mend_for(self, key: str) -> str:
        """What to tell somebody who named a repository that has no entry."""
        keys = [each.key for each in self.targets.values()]
        return suggest(key, keys) if keys else "add an entry for it"

    def valid(self) -> "Repositories":
        if self.errors:
            raise ConfigError("\n".join(map(str, self.errors.values())))
        return self


def _names_of(repository: Repository) -> Iterator[str]:
    yield from filter(None, (repository.key, repository.name, repository.id))
    # A Fedora id is a URI, and any tail of its path names it, with or without the first slash.
    uri = repository.id.rstrip("/")
    for slash in re.finditer(r"(?<![:/])/", uri):
        yield uri[slash.start() :]
        yield uri[slash.end() :]


def read_repositories(location: str, properties: Properties, *, store: str) -> Repositories:
    """A mistake in one entry is kept in `errors`, so that all of them can be shown at once."""
    built_in = bool(re.fullmatch(r"classpath\*?:/*repositories\.json", location.strip(), re.IGNORECASE))
    if built_in and not on_classpath("repositories.json", properties):
        source = "the built-in repositories.json"
        text = (resources.files(__package__) / "defaults" / f"{store}.json").read_text("utf-8")
    else:
        built_in, source, text = False, shown(location, properties), read_text(location, properties)
    document = parse_json(text, source)
    if not isinstance(document, dict):
        raise ConfigError(f"{source}: must be an object, in {{ }}, with one member for each repository")
    document.pop("$schema", None)
    optional = built_in and store != "local"
    repositories, plugins = Repositories(source), Plugins()
    for key, data in document.items():
        folded = key.strip().casefold()
        if repositories.targets.pop(folded, None) or repositories.errors.pop(folded, None):
            repositories.warnings.append(
                f"{source}: {key}: replaces an earlier key that differs only in case"
            )
        try:
            entry = Entry.parse(key, _filled(data, properties, f"{source}: {key}"), properties, source)
            target = plugins.target(entry)
            if optional and entry.warnings:
                raise ConfigError(entry.warnings[0])
            repositories.targets[folded] = target
            repositories.warnings += entry.warnings
        except ConfigError as error:
            if optional:
                repositories.unused[folded] = str(error)
            else:
                repositories.errors[folded] = error
    if not repositories.targets and not repositories.errors:
        repositories.warnings.append(
            f"{source}: no repository is configured, so every deposit fails; "
            "set PASS_DEPOSIT_REPOSITORY_CONFIGURATION to a file that names yours"
        )
    return repositories


def _filled(value: Any, properties: Properties, place: str, depth: int = 0) -> Any:
    """Placeholders are filled after parsing, so that a password needs no escaping."""
    if depth > _DEEPEST:
        raise ConfigError(f"{place}: is nested more than {_DEEPEST} levels deep")
    if isinstance(value, dict):
        return {key: _filled(each, properties, f"{place}.{key}", depth + 1) for key, each in value.items()}
    if isinstance(value, list):
        return [_filled(each, properties, f"{place}[{at}]", depth + 1) for at, each in enumerate(value)]
    try:
        return properties.expand(value) if isinstance(value, str) else value
    except ConfigError as error:
        raise ConfigError(f"{place}: {error}") from None
