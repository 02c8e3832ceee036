"""Requests to a SWORD server. Links and stored references are not trusted with credentials."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar
from urllib.parse import unquote

import httpx

from pass_deposit_domain.errors import DepositError, MalformedError, PassingError, PermanentError

from ...config.entry import AuthRealm
from ...web import Reply, Web, basic_auth, same_origin
from .config import Config, SwordSettings
from .documents import Links, Refusal, Service, Statement, read_item, read_refusal, read_service, web_url

T = TypeVar("T")

GONE = (404, 410)
_OUTAGE = (408, 429, 502, 503, 504)
_REDIRECTS = (301, 302, 303, 307, 308)


class Client:
    def __init__(
        self, config: Config, settings: SwordSettings, realms: Sequence[AuthRealm], web: Web
    ) -> None:
        self._config = config
        self._settings = settings
        self._realms = sorted(realms, key=lambda realm: len(realm.url), reverse=True)
        self._web = web

    def reach(self, url: str | None) -> str | None:
        """The URL, or else its rewritten form, if that is on a configured server."""
        spellings = (web_url(url, ""), web_url(self._settings.rewrite(url), "")) if url else ()
        return next((each for each in spellings if each and (self._own(each) or self._realm(each))), None)

    def service(self) -> Service:
        url = self._config.service_doc
        reply = self._web.request("GET", url, step="reading the service document", headers=self._own(url))
        if not reply.ok:
            # Nothing about the submission is at fault here, so even a 404 is the operator's to mend.
            raise passing(reply)
        return parsed(reply, read_service)

    def get(self, url: str, *, step: str, watching: bool = False) -> Reply:
        """`url` comes from `reach`. An outage is raised; any other status is the caller's to judge.

        The depositing account comes first, but for `watching` an item the auth realms do.
        """
        reply = self._web.request("GET", url, step=step, headers=self._credentials(url, watching))
        if reply.status in _REDIRECTS and self._settings.follow_redirects:
            onward = self.reach(web_url(reply.headers.get("Location"), str(reply.url)))
            if onward:
                reply = self._web.request(
                    "GET", onward, step=step, headers=self._credentials(onward, watching)
                )
        if reply.status in _OUTAGE:
            raise passing(reply)
        return reply

    def post(self, url: str, *, step: str, headers: Mapping[str, str], **arguments: Any) -> Reply:
        headers = {**headers, **self._credentials(url, watching=False)}
        return self._web.request("POST", url, step=step, headers=headers, **arguments)

    def links(self, edit: str | None, *, watching: bool = False) -> Links | None:
        """The current receipt; None if the server is up and gives none."""
        found = self._item(edit, "reading the deposit receipt", watching)
        return found if isinstance(found, Links) else None

    def statement(self, links: Links) -> Statement | None:
        """None if the server is up and gives none."""
        found = self._item(links.statement, "reading the item's statement", watching=False)
        return found if isinstance(found, Statement) else None

    def _item(self, link: str | None, step: str, watching: bool) -> Links | Statement | None:
        url = self.reach(link)
        return item_in(self.get(url, step=step, watching=watching)) if url else None

    def _credentials(self, url: str, watching: bool) -> dict[str, str]:
        own, realm = self._own(url), self._realm(url)
        if realm and realm.username.strip() and (watching or not own):
            return basic_auth(realm.username, realm.password.get_secret_value())
        return own

    def _own(self, url: str) -> dict[str, str]:
        config = self._config
        if not any(same_origin(url, own) for own in (config.service_doc, *config.collections)):
            return {}
        mediation = {"On-Behalf-Of": config.on_behalf_of} if config.on_behalf_of else {}
        return basic_auth(config.username, config.password.get_secret_value()) | mediation

    def _realm(self, url: str) -> AuthRealm | None:
        return next((realm for realm in self._realms if _within(url, realm.url)), None)


def _within(url: str, realm: str) -> bool:
    if not same_origin(url, realm):
        return False
    path, root = (httpx.URL(each).raw_path.decode().partition("?")[0] for each in (url, realm))
    # httpx has resolved each plain "..", but servers also climb on "%2e%2e", "..;" and "..\".
    climbs = any(step.startswith("..") for step in unquote(path).replace("\\", "/").split("/"))
    return not climbs and f"{path}/".startswith(root.rstrip("/") + "/")


def parsed(reply: Reply, read: Callable[[bytes], T]) -> T:
    try:
        return read(reply.body)
    except MalformedError as error:
        raise PassingError(f"{reply.step}: the server answered {reply.status}, but {error}") from None


def item_in(reply: Reply) -> Links | Statement | None:
    with suppress(MalformedError):
        item = read_item(reply.body, str(reply.url)) if reply.ok else None
        # DSpace's `updated` is the time of the upload, and stays so. Only the header follows the item.
        if isinstance(item, Statement) and "Last-Modified" in reply.headers:
            return replace(item, updated=reply.headers["Last-Modified"])
        return item
    return None


def refusal_in(reply: Reply) -> Refusal | None:
    with suppress(MalformedError):
        return read_refusal(reply.body)
    return None


def failure(reply: Reply) -> DepositError:
    """The error for a reply that is no success, in the server's words if it sent an error document."""
    refusal = refusal_in(reply)
    if refusal is None:
        return reply.error()
    error = reply.error(f"{refusal.summary} ({refusal.name})".strip() if refusal.name else refusal.summary)
    if refusal.name == "ErrorChecksumMismatch":
        # The checksum was taken from the very bytes that were sent, so they were damaged on the way.
        return PassingError(str(error))
    return PermanentError(str(error)) if reply.ok else error


def passing(reply: Reply) -> PassingError:
    error = failure(reply)
    return error if isinstance(error, PassingError) else PassingError(str(error))


def refused(reply: Reply) -> bool:
    """Whether the server certainly did not act.

    A gateway's 5xx says nothing of the server behind it, DSpace commits before it writes the receipt, and
    a 302 or 303 may point to what was just made.
    """
    if reply.status == 503:
        return "Retry-After" in reply.headers
    if reply.ok:
        return refusal_in(reply) is not None
    return 400 <= reply.status < 500 or reply.status in (301, 307, 308, 501)
