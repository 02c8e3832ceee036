"""One login to DSpace, shared by all threads: the CSRF token, the JWT, and renewing both."""

import base64
import json
import re
import secrets
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import SecretStr

from pass_deposit_domain.errors import DepositError, PassingError

from ...web import Reply, Web
from ..drafting.pace import Check, Pace, Timer
from ..drafting.replies import error_of, json_or_none, text_at
from ..drafting.upload import Upload

_CSRF_HEADER = "DSPACE-XSRF-TOKEN"
_USUAL_LIFETIME = 1800.0
_SHORTEST_LIFETIME = 60.0
_LOGGING_IN = "logging in"

_Send = Callable[[Mapping[str, str]], Reply]


@dataclass(frozen=True, slots=True)
class _Login:
    authorization: SecretStr
    renew_at: float


class Session:
    """It never logs out, which would void the tokens of every other deposit that uses the account."""

    def __init__(
        self, *, url: str, username: str, password: SecretStr, web: Web, pace: Pace, timer: Timer
    ) -> None:
        self.url, self.username = url, username
        self._password, self._web, self._pace, self._timer = password, web, pace, timer
        self._lock = threading.Lock()
        self._csrf = ""
        self._login: _Login | None = None

    def call(
        self, method: str, path: str, step: str, check: Check, media_type: str = "", **arguments: Any
    ) -> Reply:
        def send(headers: Mapping[str, str]) -> Reply:
            headers = {**headers, "Content-Type": media_type} if media_type else headers
            return self._web.request(method, self.url + path, step=step, headers=headers, **arguments)

        return self._logged_in(step, send, check)

    def upload(self, path: str, name: str, check: Check, upload: Upload) -> Reply:
        """`name` is a safe entry name, so it holds no quote, backslash or line break."""
        step, boundary = f"uploading {name}", secrets.token_hex(16)
        head = (
            f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n'
            "Content-Type: application/octet-stream\r\n\r\n"
        ).encode()
        tail = f"\r\n--{boundary}--\r\n".encode()

        def framed(chunks: Iterator[bytes]) -> Iterator[bytes]:
            yield head
            yield from chunks
            yield tail

        def send(headers: Mapping[str, str]) -> Reply:
            with upload.body() as (size, chunks):
                headers = {
                    **headers,
                    "Content-Type": f"multipart/form-data; boundary={boundary}",
                    "Content-Length": str(len(head) + size + len(tail)),
                }
                return self._web.request(
                    "POST", self.url + path, step=step, headers=headers, content=framed(chunks)
                )

        return self._logged_in(step, send, check)

    def _logged_in(self, step: str, send: _Send, check: Check) -> Reply:
        """A request that is turned away for its token was not acted on, so it is safe to send again."""
        login = self._current(check)
        reply = self._guarded(step, send, login, check)
        if reply.status == 401:
            reply = self._guarded(step, send, self._current(check, refused=login), check)
        return reply

    def _guarded(self, step: str, send: _Send, login: _Login | None, check: Check) -> Reply:
        def exchange() -> Reply:
            csrf, headers = self._csrf, {"Accept": "application/hal+json, application/json, */*;q=0.1"}
            if csrf:
                headers |= {"X-XSRF-TOKEN": csrf, "Cookie": f"DSPACE-XSRF-COOKIE={csrf}"}
            if login:
                headers["Authorization"] = login.authorization.get_secret_value()
            reply = send(headers)
            if re.fullmatch(r"[A-Za-z0-9._~+/=-]{1,500}", rotated := reply.headers.get(_CSRF_HEADER, "")):
                self._csrf = rotated
            return reply

        reply = self._pace.run(step, exchange, check)
        if reply.status == 403 and "csrf" in text_at(json_or_none(reply), "message").lower():
            reply = self._pace.run(step, exchange, check)
        return reply

    def _current(self, check: Check, refused: _Login | None = None) -> _Login:
        with self._lock:
            login = None if self._login is refused else self._login
            if login is None or self._timer.now() >= login.renew_at:
                self._login = None
                login = (login and self._authenticate(check, login)) or self._authenticate(check, None)
            if login is None:
                raise PassingError(f"{_LOGGING_IN}: DSpace does not accept the password of {self.username}")
            self._login = login
            return login

    def _authenticate(self, check: Check, earlier: _Login | None) -> _Login | None:
        """With the password, or by renewing `earlier`."""
        form = None if earlier else {"user": self.username, "password": self._password.get_secret_value()}

        def ask(method: str, path: str, **arguments: Any) -> Reply:
            def send(headers: Mapping[str, str]) -> Reply:
                return self._web.request(
                    method, self.url + path, step=_LOGGING_IN, headers=headers, **arguments
                )

            return self._guarded(_LOGGING_IN, send, earlier, check)

        # Before 7.6.2 this is a 404, which brings the token all the same.
        if not self._csrf and (reply := ask("GET", "/security/csrf")).status >= 500:
            raise PassingError(str(refusal(reply)), retry_after=reply.retry_after())
        reply = ask("POST", "/authn/login", data=form)
        if reply.status == 401 or (earlier and reply.status == 403):
            return None
        authorization = reply.headers.get("Authorization", "")
        if not reply.ok or not re.fullmatch(r"Bearer [!-~]+", authorization):
            error = refusal(reply, "" if reply.status >= 500 else f"(is {self.url} DSpace's REST API?)")
            raise error if isinstance(error, PassingError) else PassingError(str(error))
        now = self._timer.now()
        # Renewing at half time leaves each upload a quarter of an hour; a longer one is followed by a new login.
        return _Login(SecretStr(authorization), now + _lifetime(authorization, now) / 2)


def _lifetime(authorization: str, now: float) -> float:
    try:
        claims = json.loads(base64.urlsafe_b64decode(authorization.split(".")[1] + "=="))
        return max(_SHORTEST_LIFETIME, float(claims["exp"]) - now)
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        return _USUAL_LIFETIME  # the claims can be encrypted


def refusal(reply: Reply, hint: str = "") -> DepositError:
    return error_of(reply, f"{text_at(json_or_none(reply), 'message')} {hint}")


def document_of(reply: Reply, hint: str = "") -> Any:
    if not reply.ok:
        raise refusal(reply, hint if reply.status < 500 else "")
    return reply.json()
