"""Where Fedora and its index are."""

import re
from typing import Annotated

import httpx
from pydantic import AfterValidator, AliasChoices, BeforeValidator, Field, SecretStr, model_validator

from ...config.section import WebUrl
from ...web import basic_auth
from ..remote import RemoteSettings

DEFAULT_CONTEXT = "https://eclipse-pass.github.io/pass-data-model/src/main/resources/context-3.5.jsonld"
_DEFAULT_INDEX = "pass"


def _usable_url(url: str) -> str:
    try:
        parsed = httpx.URL(url)
    except (httpx.InvalidURL, UnicodeError):
        raise ValueError("does not name a valid host") from None
    if parsed.query or parsed.fragment:
        raise ValueError('must not hold a "?" or a "#"')
    return url


def _usable_host(host: str) -> str:
    if not re.fullmatch(r"[\w.-]+|\[[0-9A-Fa-f:.]+]", host):
        raise ValueError("must be a host name or an IP address, with no scheme or port")
    _usable_url(f"http://{host}")
    return host


_Host = Annotated[str, AfterValidator(_usable_host)]
_Url = Annotated[WebUrl, AfterValidator(_usable_url)]
_Port = Annotated[int, Field(gt=0, lt=65536)]
_Urls = Annotated[tuple[_Url, ...], BeforeValidator(lambda text: text.replace(",", " ").split())]


class FedoraSettings(RemoteSettings):
    fcrepo_host: _Host = "localhost"
    fcrepo_port: _Port = 8080
    pass_fedora_baseurl: _Url = ""
    user: str = Field(
        "fedoraAdmin", validation_alias=AliasChoices("PASS_FEDORA_USER", "PASS_FEDORA_USERNAME")
    )
    pass_fedora_password: SecretStr = SecretStr("moo")
    pass_jsonld_context: WebUrl = DEFAULT_CONTEXT
    es_host: _Host = "localhost"
    es_port: _Port = 9200
    pass_elasticsearch_url: _Urls = ()
    pass_elasticsearch_indices: str = Field("", pattern=r"^[\w.*, -]*$")
    pass_elasticsearch_limit: int = Field(100, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _ignore_the_parts_of_a_given_url(cls, values: dict[str, str]) -> dict[str, str]:
        """Kubernetes sets FCREPO_PORT to `tcp://...` in every pod if there is a service named fcrepo."""
        parts = {"PASS_FEDORA_BASEURL": "FCREPO_", "PASS_ELASTICSEARCH_URL": "ES_"}
        unused = tuple(prefix for url, prefix in parts.items() if url in values)
        return {name: value for name, value in values.items() if not name.startswith(unused)}

    @property
    def base(self) -> str:
        """As Fedora will spell it in ids: the host in lower case, no default port, no final slash."""
        url = self.pass_fedora_baseurl or f"http://{self.fcrepo_host}:{self.fcrepo_port}/fcrepo/rest/"
        return str(httpx.URL(url)).rstrip("/")

    @property
    def credentials(self) -> dict[str, str]:
        return basic_auth(self.user, self.pass_fedora_password.get_secret_value())

    @property
    def index_urls(self) -> tuple[str, ...]:
        """In the order in which to try them.

        The Java service's manual takes the URL's path for the index; its code ignored the path and used `pass`.
        """
        given = self.pass_elasticsearch_url or (f"http://{self.es_host}:{self.es_port}/{_DEFAULT_INDEX}",)
        indices = self.pass_elasticsearch_indices.replace(" ", "")
        urls = []
        for url in map(httpx.URL, given):
            paths = [indices] if indices else [url.path.strip("/") or _DEFAULT_INDEX, _DEFAULT_INDEX]
            urls += [str(url.copy_with(raw_path=b"/").join(f"/{path}")) for path in paths]
        return tuple(dict.fromkeys(urls))
