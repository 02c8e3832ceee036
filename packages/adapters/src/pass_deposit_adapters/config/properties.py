"""The environment, read as Spring reads it: `pmc.ftp.host` is `PMC_FTP_HOST`, and `${a:b}` is filled in."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeVar

from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from .errors import ConfigError
from .section import parse, secrets_in

_SHORTEST_SECRET = 6
"""Hiding a password such as "pass" wherever it occurs would garble every message, and so give it away."""

_BUILT_IN = {
    "dspace.host": "localhost",
    "dspace.port": "8181",
    "es.host": "localhost",
    "es.port": "9200",
    "fcrepo.host": "localhost",
    "fcrepo.port": "8080",
    "fcrepo.jms.port": "61616",
    "ftp.host": "localhost",
    "ftp.port": "21",
    "pass.deposit.http.agent": "pass-deposit/x.y.z",
    "pass.client.url": "${pass.core.url}",
    "pass.client.user": "${pass.core.user}",
    "pass.client.password": "${pass.core.password}",
    "inveniordm.api.baseUrl": "${inveniordm.api.base.url}",
}


class Settings(BaseModel):
    """A group of environment variables, for `Properties.read`.

    A field reads the variable that is its name in upper case, or its `validation_alias`; of `AliasChoices`,
    the first that is set. An empty variable counts as unset.
    """

    model_config = ConfigDict(frozen=True, alias_generator=str.upper, hide_input_in_errors=True)

    @classmethod
    def variables(cls) -> list[str]:
        names: list[str] = []
        for field in cls.model_fields.values():
            alias = field.validation_alias
            names += map(str, alias.choices) if isinstance(alias, AliasChoices) else [str(alias)]
        return names


class _ConnectSettings(Settings):
    pass_repo_verify_connect_timeout_ms: int = Field(60_000, gt=0, le=86_400_000)


SettingsT = TypeVar("SettingsT", bound=Settings)


def variable_name(name: str) -> str:
    return re.sub(r"[.-]", "_", name).upper()


def _squeeze(name: str) -> str:
    return variable_name(name).replace("_", "")


class Properties:
    """Also remembers every secret that was read through it, so that `redact` can hide them."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        options = re.findall(r"(?:^|\s)-D([^=\s]+)=(\S*)", environment.get("PASS_DEPOSIT_SVC_JAVA_OPTS", ""))
        self.variables: dict[str, str] = {
            **environment,
            **{variable_name(name): value for name, value in options},
        }
        self._relaxed = {_squeeze(name): value for name, value in self.variables.items()}
        self._secrets: tuple[str, ...] = ()
        self._asked: set[str] = set()

    @property
    def home(self) -> Path:
        try:
            return Path(self.get("PASS_DEPOSIT_HOME") or ".pass-deposit").expanduser().absolute()
        except RuntimeError:
            raise ConfigError(
                "environment: PASS_DEPOSIT_HOME: the ~ names no user's folder; write ~/NAME, or the whole path"
            ) from None

    @property
    def user_agent(self) -> str:
        return self.get("PASS_DEPOSIT_HTTP_AGENT") or _BUILT_IN["pass.deposit.http.agent"]

    @property
    def connect_timeout(self) -> float:
        """In seconds. The Java service spends it on a probe; here it limits the deposit's own connection."""
        return self.read(_ConnectSettings).pass_repo_verify_connect_timeout_ms / 1000

    def get(self, name: str) -> str | None:
        """The value that the operator set, if any, with placeholders in it filled where they can be."""
        value = self._lookup(name)
        return None if value is None else self._fill_leniently(value, (name,))

    def read(self, settings: type[SettingsT]) -> SettingsT:
        values = {name: value for name in settings.variables() if (value := self.get(name))}
        result = parse(settings, values, source="environment")
        self.remember(secrets_in(result))
        return result

    def expand(self, text: str) -> str:
        """Fill in `${name}` and `${name:fallback}`. A backslash before `${` keeps it as it is."""
        return self._fill(text, ())

    def was_asked(self, name: str) -> bool:
        """Whether a setting or a placeholder has looked this variable up."""
        return _squeeze(name) in self._asked

    def remember(self, secrets: Iterable[str]) -> None:
        known = {*self._secrets, *(each for each in secrets if len(each) >= _SHORTEST_SECRET)}
        self._secrets = tuple(sorted(known, key=len, reverse=True))

    def redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return re.sub(r"(?<=://)[^/\s@]{1,200}@", "***@", text)

    def _lookup(self, name: str) -> str | None:
        self._asked.add(_squeeze(name))
        for spelling in (variable_name(name), name):
            if spelling in self.variables:
                return self.variables[spelling]
        return self._relaxed.get(_squeeze(name))

    def _fill_leniently(self, value: str, trail: tuple[str, ...]) -> str:
        # A password may well contain "${", and an error about it would print a part of it.
        try:
            return self._fill(value, trail)
        except ConfigError:
            return value

    def _fill(self, text: str, trail: tuple[str, ...]) -> str:
        pieces = []
        while (start := text.find("${")) >= 0 and (end := _closing_brace(text, start)) >= 0:
            if text[:start].endswith("\\"):
                pieces.append(text[: start - 1] + text[start : end + 1])
            else:
                pieces.append(text[:start] + self._resolve(text[start + 2 : end], trail))
            text = text[end + 1 :]
        return "".join(pieces) + text

    def _resolve(self, placeholder: str, trail: tuple[str, ...]) -> str:
        name, fallback = _split_fallback(placeholder)
        name = self._fill(name, trail)
        if name in trail:
            raise ConfigError(f"${{{name}}} refers to itself")
        if variable_name(name) == "PASS_DEPOSIT_HOME" and fallback is None and not trail:
            return str(self.home)
        value = self._lookup(name)
        if value is not None:
            return self._fill_leniently(value, (*trail, name))
        if fallback is not None:
            return self._fill(fallback, trail)
        if name in _BUILT_IN:
            return self._fill(_BUILT_IN[name], (*trail, name))
        raise ConfigError(f"${{{name}}} has no value; set the environment variable {variable_name(name)}")


def _closing_brace(text: str, start: int) -> int:
    depth = 0
    for index in range(start + 1, len(text)):
        depth += (text[index] == "{") - (text[index] == "}")
        if depth == 0:
            return index
    return -1


def _split_fallback(placeholder: str) -> tuple[str, str | None]:
    depth = 0
    for index, character in enumerate(placeholder):
        depth += (character == "{") - (character == "}")
        if character == ":" and depth == 0:
            return placeholder[:index], placeholder[index + 1 :]
    return placeholder, None
