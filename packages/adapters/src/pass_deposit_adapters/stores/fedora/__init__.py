"""The Fedora-era PASS: records and files in Fedora 4, searched through Elasticsearch."""

from functools import partial
from urllib.parse import unquote

from pass_deposit_domain.ports import Content, Store

from ...config.properties import Properties
from ..content import PassContent
from ..places import path_below
from ..remote import Remote
from .api import Api
from .index import Index
from .settings import FedoraSettings
from .store import FedoraStore

__all__ = ["FedoraSettings", "create", "create_content"]


def create(properties: Properties) -> Store:
    settings = properties.read(FedoraSettings)
    remote = partial(Remote, timeout=settings.timeout, user_agent=properties.user_agent)
    return FedoraStore(
        Api(remote(headers=settings.credentials), base=settings.base, context=settings.pass_jsonld_context),
        Index(remote(headers={}), urls=settings.index_urls, page_hits=settings.pass_elasticsearch_limit),
    )


def create_content(properties: Properties) -> Content:
    settings = properties.read(FedoraSettings)
    return PassContent(
        own_url=partial(_binary_url, settings.base),
        credentials=settings.credentials,
        settings=settings,
        user_agent=properties.user_agent,
    )


def _binary_url(base: str, location: str) -> str | None:
    """Paths with `fcr:` are Fedora's own services: exports, versions, transactions."""
    path = path_below(location, base)
    if not path or any(unquote(each).lower().startswith(("fcr:", "tx:")) for each in path):
        return None
    return f"{base}/{'/'.join(path)}"
