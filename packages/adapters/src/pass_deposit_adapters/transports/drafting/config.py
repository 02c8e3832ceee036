"""The settings that both transports have, and the transport of an entry that lacks some."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, Field

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import Receipt
from pass_deposit_domain.ports import Attempt, LoosePackage, Package

from ...config.entry import BINDING, Entry
from ...config.section import WebUrl
from ...web import same_origin
from ..web_binding import WebBinding


def _base(url: str) -> str:
    if "?" in url or "#" in url:
        raise ValueError("must not hold ? or #")
    return url.rstrip("/")


BaseUrl = Annotated[WebUrl, AfterValidator(_base)]


class ApiBinding(WebBinding):
    rate_limit_wait_ms: int = Field(
        65_000,
        ge=0,
        le=3_600_000,
        description="The longest pause for a rate limit within an attempt. A longer one ends the attempt.",
    )


def is_global_server(own_url: str | None, global_url: str | None) -> bool:
    """The global variables describe one server. An entry for another must not send it their credentials."""
    return own_url is None or global_url is None or same_origin(own_url, global_url)


@dataclass(frozen=True, slots=True)
class Unconfigured:
    """Its entry loads, so that packages can be previewed and the other repositories served."""

    problem: str

    @classmethod
    def of(cls, entry: Entry, missing: Mapping[str, str], *, global_server: bool) -> "Unconfigured":
        """`missing` has each key, and the variable that could take its place."""
        mend = "add " + ", ".join(f'"{key}"' for key in missing)
        mend += f", or set {', '.join(missing.values())}" if global_server else ""
        mend += "" if global_server else " (the environment variables are for another server)"
        entry.warn(BINDING, f"is not complete, so deposits will fail; {mend}")
        return cls(f'the entry "{entry.key}" in repositories.json is not complete; {mend}')

    @property
    def honours_embargo(self) -> bool:
        return True

    def send(self, package: Package, attempt: Attempt) -> Receipt:
        raise PermanentError(self.problem)

    def ask(self, ref: str) -> Receipt | None:
        raise PermanentError(self.problem)

    def check(self) -> str:
        raise PermanentError(self.problem)


def loose(package: Package, record_name: str, bean_name: str) -> LoosePackage:
    if not isinstance(package, LoosePackage) or package.record_name != record_name:
        raise PermanentError(f'this repository needs "beanName": "{bean_name}" in its entry\'s assembler')
    return package
