"""Status changes as signed HTTP requests."""

import hmac
import time

from pydantic import SecretStr

from pass_deposit_domain.model import StatusChanged, encode_event

from ..web import Reply, Web

_STEP = "calling the webhook"


class Webhook:
    def __init__(self, url: str, secret: SecretStr, web: Web) -> None:
        self._url = url
        self._secret = secret
        self._web = web

    def send(self, event: StatusChanged) -> None:
        body, timestamp = encode_event(event), str(int(time.time()))
        key = self._secret.get_secret_value().encode(errors="surrogateescape")
        signature = hmac.digest(key, f"{timestamp}.".encode() + body, "sha256").hex()
        headers = {
            "Content-Type": "application/json",
            "Pass-Deposit-Timestamp": timestamp,
            "Pass-Deposit-Signature": f"sha256={signature}",
        }
        # Only the status counts: a fault in the reply's body must not repeat an event that was taken.
        with self._web.stream("POST", self._url, step=_STEP, headers=headers, content=body) as response:
            reply = Reply(_STEP, response.status_code, response.headers, b"", response.url)
        if not reply.ok:
            raise reply.error()

    def close(self) -> None:
        self._web.close()
