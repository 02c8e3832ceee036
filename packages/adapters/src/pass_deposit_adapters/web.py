"""What every HTTP adapter shares: timeouts, bounded replies, careful redirects and sorted errors."""

import base64
import json
import math
import re
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http.cookiejar import CookieJar, DefaultCookiePolicy
from typing import Any

import httpcore
import httpx

from pass_deposit_domain.errors import DepositError, PassingError, PermanentError

MAX_REPLY_BYTES = 16 * 1024 * 1024
_MOST_REDIRECTS = 5
_LONGEST_WAIT = timedelta(days=1)
_SLOWEST_REPLY = 5
"""A reply that trickles in is given up after this many timeouts."""

# httpx has no setting for it, and with reads of 64 KiB a download costs as much processor time as its SHA-512.
httpcore.HTTP11Connection.READ_NUM_BYTES = 256 * 1024


class NoReplyError(PassingError):
    """The exchange broke off. Unless `never_sent`, the server may have acted on the request."""

    def __init__(self, message: str, *, never_sent: bool) -> None:
        super().__init__(message)
        self.never_sent = never_sent


class LongReplyError(NoReplyError):
    """The reply is over the limit, and was not read to its end."""


@dataclass(frozen=True, slots=True)
class Reply:
    step: str
    """What was being done, as in "publishing the draft"; it starts every error message."""
    status: int
    headers: httpx.Headers
    body: bytes
    url: httpx.URL

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def json(self) -> Any:
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            raise PassingError(f"{self.step}: the server answered {self.status}, but not in JSON") from None

    def error(self, detail: str | None = None) -> DepositError:
        """The usual reading of a status that was not the one hoped for."""
        detail = excerpt(detail or "")
        message = (
            f"{self.step}: the server answered {self.status} {httpx.codes.get_reason_phrase(self.status)}"
        )
        message = f"{message.rstrip()}: {detail}" if detail else message.rstrip()
        # Refused credentials and a redirect mean wrong settings, which an operator can mend.
        if self.status < 400 or self.status in (401, 403, 407, 408, 423, 425, 429):
            return PassingError(message, retry_after=self.retry_after() if self.status == 429 else None)
        if self.status >= 500 and self.status not in (501, 505):
            return PassingError(message, retry_after=self.retry_after() if self.status == 503 else None)
        return PermanentError(message)

    def retry_after(self) -> timedelta | None:
        value = self.headers.get("Retry-After", "").strip()
        try:
            if value.isdecimal():
                return min(timedelta(seconds=int(value)), _LONGEST_WAIT)
            return min(max(parsedate_to_datetime(value) - datetime.now(UTC), timedelta()), _LONGEST_WAIT)
        except (ValueError, TypeError, OverflowError):
            return None


def excerpt(text: str, length: int = 500) -> str:
    """A server's words, fit for one line of a status message."""
    words = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text[: length * 8]).split())
    return words if len(words) <= length else words[: length - 1] + "…"


def same_origin(one: str | httpx.URL, other: str | httpx.URL) -> bool:
    try:
        first, second = httpx.URL(one), httpx.URL(other)
    except (httpx.InvalidURL, UnicodeError):
        return False
    return (first.scheme, first.raw_host, first.port) == (second.scheme, second.raw_host, second.port)


class Web:
    """An HTTP client that is safe to share between threads.

    It keeps no cookies and no credentials: the caller passes them with each request. Only a GET follows a
    redirect, and only within its origin; any other redirect comes back as the reply.
    """

    def __init__(
        self,
        *,
        timeout: float,
        user_agent: str,
        ca_file: str | None = None,
        connect_timeout: float = math.inf,
    ) -> None:
        self._timeout = timeout
        self._connect_timeout = min(timeout, connect_timeout)
        self._user_agent = user_agent
        self._ca_file = ca_file
        self._lock = threading.Lock()
        self._trust: ssl.SSLContext | None = None
        self._idle: list[httpx.Client] = []

    def request(
        self, method: str, url: str, *, step: str, limit: int = MAX_REPLY_BYTES, **arguments: Any
    ) -> Reply:
        """One exchange, whatever its status; `arguments` are those of `stream`."""
        with self.stream(method, url, step=step, **arguments) as response:
            deadline = time.monotonic() + self._timeout * _SLOWEST_REPLY
            body = bytearray()
            for chunk in self.chunks(response, step=step):
                body += chunk
                if len(body) > limit:
                    raise LongReplyError(f"{step}: the reply is over {limit} bytes", never_sent=False)
                if time.monotonic() > deadline:
                    raise NoReplyError(f"{step}: the reply took too long", never_sent=False)
            return Reply(step, response.status_code, response.headers, bytes(body), response.url)

    @contextmanager
    def stream(
        self,
        method: str,
        url: str,
        *,
        step: str,
        headers: Mapping[str, str] | None = None,
        follow: bool = True,
        **arguments: Any,
    ) -> Iterator[httpx.Response]:
        """An exchange whose body the caller reads with `chunks`; `arguments` go to httpx's `build_request`."""
        with self._client() as client:
            with _translated(step):
                response = client.send(
                    client.build_request(method, url, headers=headers, **arguments), stream=True
                )
                for _ in range(_MOST_REDIRECTS if follow and method == "GET" else 0):
                    onward = response.next_request
                    if onward is None or not same_origin(url, onward.url):
                        break
                    response.close()
                    response = client.send(
                        client.build_request("GET", onward.url, headers=headers), stream=True
                    )
            with closing(response):
                yield response

    def chunks(self, response: httpx.Response, *, step: str) -> Iterator[bytes]:
        # Compression is never asked for: a few kilobytes of it can unpack to gigabytes in one read.
        if response.headers.get("Content-Encoding", "identity").lower() != "identity":
            raise NoReplyError(f"{step}: the reply is compressed, which was not asked for", never_sent=False)
        with _translated(step):
            yield from response.iter_raw()

    def close(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for each in idle:
            each.close()

    @contextmanager
    def _client(self) -> Iterator[httpx.Client]:
        """One for each exchange under way. A shared one polls all its connections, under a lock, per request."""
        with self._lock:
            client = self._idle.pop() if self._idle else self._new_client()
        try:
            yield client
        finally:
            with self._lock:
                self._idle.append(client)

    def _new_client(self) -> httpx.Client:
        # Loading the trusted certificates is slow, so a configured repository that is not used does not pay.
        if self._trust is None:
            self._trust = (
                ssl.create_default_context(cafile=self._ca_file)
                if self._ca_file
                else httpx.create_ssl_context()
            )
        return httpx.Client(
            timeout=httpx.Timeout(self._timeout, connect=self._connect_timeout),
            verify=self._trust,
            headers={"User-Agent": self._user_agent, "Accept-Encoding": "identity"},
            cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
        )


def basic_auth(user: str, password: str) -> dict[str, str]:
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


@contextmanager
def _translated(step: str) -> Iterator[None]:
    try:
        yield
    except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
        reason = excerpt(str(error)) or "no answer"
        raise NoReplyError(f"{step}: cannot connect to the server ({reason})", never_sent=True) from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise NoReplyError(f"{step}: the server's address is not a usable URL", never_sent=False) from None
    except UnicodeError:
        # httpx decodes the host of a redirect even if it is not to follow it, and lets idna's error out.
        raise NoReplyError(f"{step}: the server redirects to no valid address", never_sent=False) from None
    except httpx.TimeoutException:
        raise NoReplyError(f"{step}: the server did not answer in time", never_sent=False) from None
    except httpx.HTTPError as error:
        # The text of a protocol error can quote a header, and so a credential.
        raise NoReplyError(
            f"{step}: the connection broke ({type(error).__name__})", never_sent=False
        ) from None
