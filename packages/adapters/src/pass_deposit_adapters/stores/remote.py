"""What the stores that are reached over HTTP share: one exchange, with every fault a `StoreError`."""

from collections.abc import Mapping
from typing import Any

import httpx
from pydantic import Field

from pass_deposit_domain.errors import PassingError, StoreError

from ..config.properties import Settings
from ..web import LongReplyError, NoReplyError, Reply, Web


class RemoteSettings(Settings):
    pass_deposit_store_timeout_ms: int = Field(60_000, gt=0)
    pass_deposit_content_allow: str = ""

    @property
    def timeout(self) -> float:
        return self.pass_deposit_store_timeout_ms / 1000


class TooLargeError(StoreError):
    """The reply is over the limit. Asking for less may work."""


class Remote:
    """Follows no redirect: from a store, one leads to a login page."""

    def __init__(self, *, timeout: float, user_agent: str, headers: Mapping[str, str]) -> None:
        self._web = Web(timeout=timeout, user_agent=user_agent)
        self._headers = dict(headers)
        self._closed = False

    def read(self, method: str, url: str, *, step: str, **arguments: Any) -> Reply:
        """Repeated once if the connection breaks."""
        try:
            return self._exchange(method, url, step=step, **arguments)
        except NoReplyError as error:
            if not connection_broke(error):
                raise StoreError(str(error)) from None
        return self.once(method, url, step=step, **arguments)

    def once(self, method: str, url: str, *, step: str, **arguments: Any) -> Reply:
        try:
            return self._exchange(method, url, step=step, **arguments)
        except NoReplyError as error:
            raise StoreError(str(error)) from None

    def close(self) -> None:
        self._closed = True
        self._web.close()

    def _exchange(
        self, method: str, url: str, *, step: str, headers: Mapping[str, str] | None = None, **arguments: Any
    ) -> Reply:
        # A stopping service does not wait for its periodic jobs.
        if self._closed:
            raise StoreError(f"{step}: the service is stopping")
        headers = {**self._headers, **(headers or {})}
        try:
            return self._web.request(method, url, step=step, headers=headers, follow=False, **arguments)
        except LongReplyError as error:
            raise TooLargeError(str(error)) from None


def connection_broke(error: NoReplyError) -> bool:
    """As one does that the server closes, for being idle, just as it is taken up again."""
    return isinstance(error.__context__, httpx.RemoteProtocolError | httpx.ReadError | httpx.WriteError)


def document_of(reply: Reply) -> dict[str, Any]:
    try:
        document = reply.json()
    except PassingError as error:
        raise StoreError(str(error)) from None
    if not isinstance(document, dict):
        raise unexpected(reply)
    return document


def unexpected(reply: Reply) -> StoreError:
    return StoreError(f"{reply.step}: the server answered {reply.status}, but not with what was asked for")


def refusal(reply: Reply, detail: str | None = None) -> StoreError:
    return StoreError(str(reply.error(detail)))
