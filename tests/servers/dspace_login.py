"""DSpace's CSRF tokens and JWTs."""

import base64
import json
import secrets
import uuid
from http.cookies import SimpleCookie
from urllib.parse import parse_qsl

from tests.servers.http import Response
from tests.servers.routed import RefusalError

LIFETIME = 1800


def error(status, message):
    return Response.of_json(status, {"status": status, "message": message})


class Logins:
    """DSpace only compares cookie and header. With `strict`, every reply rotates, and old tokens are refused."""

    def __init__(self, now):
        self.now = now
        self.accounts = {"deposits@example.org": "a/b#c:%&é " + secrets.token_hex(4)}
        self.tokens = {}
        self.strict = False
        self.by_password = self.by_renewal = self.csrf_refusals = 0
        self._latest = None

    def guard(self, request, answer):
        cookie = SimpleCookie(request.headers.get("Cookie", "")).get("DSPACE-XSRF-COOKIE")
        header = request.headers.get("X-XSRF-TOKEN")
        paired = cookie and cookie.value == header and (header == self._latest or not self.strict)
        if request.method != "GET" and not paired:
            self.csrf_refusals += 1
            return self.rotated(error(403, "Access is denied. Invalid CSRF token."))
        response = answer(request)
        unrotated = "DSPACE-XSRF-TOKEN" not in dict(response.headers)
        return self.rotated(response) if self.strict and unrotated else response

    def rotated(self, response):
        self._latest = str(uuid.uuid4())
        response.headers += [
            ("Set-Cookie", "DSPACE-XSRF-COOKIE=; Path=/server; Max-Age=0; HttpOnly"),
            ("Set-Cookie", f"DSPACE-XSRF-COOKIE={self._latest}; Path=/server; HttpOnly"),
            ("DSPACE-XSRF-TOKEN", self._latest),
        ]
        return response

    def require(self, request):
        if not self._is_logged_in(request):
            raise RefusalError(error(401, "Authentication is required"))

    def log_in(self, request):
        form = dict(parse_qsl(request.body.decode()))
        if form and self.accounts.get(form.get("user")) == form.get("password", ""):
            self.by_password += 1
        elif not form and self._is_logged_in(request):
            self.by_renewal += 1
        else:
            return error(401, "Authentication failed!")
        expires = int(self.now()) + LIFETIME
        claims = base64.urlsafe_b64encode(json.dumps({"eid": "e", "exp": expires}).encode()).decode()
        token = f"Bearer eyJhbGciOiJIUzI1NiJ9.{claims.rstrip('=')}.{secrets.token_urlsafe(16)}"
        self.tokens[token] = expires
        return self.rotated(Response(200, headers=[("Authorization", token)]))

    def _is_logged_in(self, request):
        return self.tokens.get(request.headers.get("Authorization"), 0) > self.now()
