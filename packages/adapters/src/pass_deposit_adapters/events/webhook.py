"""Status changes as signed HTTP requests."""

import hmac
import time

from pydantic import SecretStr

from pass_deposit_domain.model import StatusChanged, encode_event

from ..web import Web

_LONGEST_REPLY = 1024 * 1024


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
        reply = self._web.request(
            "POST", self._url, step="calling the webhook", headers=headers, content=body, limit=_LONGEST_REPLY
        )
        if not reply.ok:
            raise reply.error()

    def close(self) -> None:
        self._web.close()
