"""One entry of `repositories.json`, as an assembler's or a transport's factory gets it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field, SecretStr

from pass_deposit_domain.model import DepositStatus

from .errors import ConfigError
from .properties import Properties
from .section import AnyCase, ModelT, Section, parse, secrets_in


class AssemblerSection(Section):
    specification: str | None = Field(None, description="Picks the format when there is no beanName.")
    bean_name: str | None = Field(None, alias="beanName", description="The format, such as nihmsAssembler.")
    options: dict[str, Any] = Field({}, description="Settings of that format.")


class AuthRealm(Section):
    mech: str = "basic"
    url: str
    username: str = ""
    password: SecretStr = SecretStr("")
    realm_name: str | None = None


class TransportSection(Section):
    protocol_binding: dict[str, Any] = Field(description='"protocol", and the settings of that transport.')
    auth_realms: tuple[AuthRealm, ...] = Field((), description="Credentials for SWORD statements, by URL.")


class DepositSection(Section):
    processing: dict[str, Any] = Field({}, description="Accepted for older files; it has no effect.")
    mapping: dict[str, Annotated[DepositStatus, AnyCase]] = Field({}, description="SWORD state to status.")


class EntrySection(Section):
    assembler: AssemblerSection
    transport_config: TransportSection
    deposit_config: DepositSection = DepositSection()
    paused: bool = Field(False, description="Hold this repository's deposits without failing them.")
    enforces_embargo: bool | None = Field(None, description="Whether it keeps embargoed files closed.")


class Binding(Section):
    """The base of every transport's `protocol-binding`."""

    protocol: Annotated[str, AnyCase]


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """Placeholders are already filled. A factory checks its settings, and connects to nothing."""

    key: str
    source: str
    section: EntrySection
    properties: Properties
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def parse(cls, key: str, data: Mapping[str, Any], properties: Properties, source: str) -> "Entry":
        section = parse(EntrySection, data, source=source, path=key)
        properties.remember(secrets_in(section))
        return cls(key=key, source=source, section=section, properties=properties)

    def options(self, model: type[ModelT]) -> ModelT:
        return self._read(model, self.section.assembler.options, "assembler.options")

    def binding(self, model: type[ModelT]) -> ModelT:
        return self._read(model, self.section.transport_config.protocol_binding, BINDING)

    def error(self, path: str, problem: str) -> ConfigError:
        return ConfigError(f"{self.source}: {self.key}.{path}: {problem}")

    def warn(self, path: str, problem: str) -> None:
        """Shown at start and by `check`; the entry stays in use."""
        self.warnings.append(str(self.error(path, problem)))

    def _read(self, model: type[ModelT], data: Mapping[str, Any], path: str) -> ModelT:
        result = parse(model, data, source=self.source, path=f"{self.key}.{path}")
        self.properties.remember(secrets_in(result))
        return result


BINDING = "transport-config.protocol-binding"
