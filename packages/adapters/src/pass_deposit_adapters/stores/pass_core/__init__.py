"""Today's PASS: pass-core's JSON:API and its file service."""

from functools import partial

from pydantic import AliasChoices, Field, SecretStr

from pass_deposit_domain.ports import Content, Store

from ...config.errors import ConfigError
from ...config.properties import Properties
from ...config.section import WebUrl
from ...web import basic_auth
from ..content import PassContent
from ..places import path_below
from ..remote import RemoteSettings
from .api import Api
from .store import PassCoreStore

__all__ = ["PassCoreSettings", "create", "create_content"]


class PassCoreSettings(RemoteSettings):
    url: WebUrl = Field("", validation_alias=AliasChoices("PASS_CLIENT_URL", "PASS_CORE_URL"))
    user: str = Field("", validation_alias=AliasChoices("PASS_CLIENT_USER", "PASS_CORE_USER"))
    password: SecretStr = Field(
        SecretStr(""), validation_alias=AliasChoices("PASS_CLIENT_PASSWORD", "PASS_CORE_PASSWORD")
    )
    pass_core_base_url: str = ""
    """pass-core's own name for its public address. Nothing is ever sent there."""

    @property
    def base(self) -> str:
        return self.url.rstrip("/")


def create(properties: Properties) -> Store:
    settings, credentials = _read(properties)
    return PassCoreStore(
        Api(settings.base, credentials, timeout=settings.timeout, user_agent=properties.user_agent)
    )


def create_content(properties: Properties) -> Content:
    settings, credentials = _read(properties)
    return PassContent(
        own_url=partial(_file_url, settings),
        credentials=credentials,
        settings=settings,
        user_agent=properties.user_agent,
    )


def _read(properties: Properties) -> tuple[PassCoreSettings, dict[str, str]]:
    settings = properties.read(PassCoreSettings)
    given = {"URL": settings.url, "USER": settings.user, "PASSWORD": settings.password.get_secret_value()}
    if lacking := [name for name, value in given.items() if not value]:
        lines = (
            f"environment: PASS_CORE_{name}: is missing; set it, or PASS_CLIENT_{name}" for name in lacking
        )
        raise ConfigError("\n".join(lines))
    return settings, basic_auth(given["USER"], given["PASSWORD"])


def _file_url(settings: PassCoreSettings, location: str) -> str | None:
    """pass-ui writes `/file/{uuid}/{name}`; the Java client puts an address of pass-core before it."""
    for base in ("", settings.base, settings.pass_core_base_url.rstrip("/")):
        key = path_below(location, f"{base}/file")
        if key and len(key) == 2:
            return f"{settings.base}/file/{key[0]}/{key[1]}"
    return None
