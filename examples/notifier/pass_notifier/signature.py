"""Whether a request comes from pass-deposit."""

import hmac
import re

LONGEST_DELAY = 300
"""In seconds. The time is signed too, so a recorded request is of no use later."""


def is_genuine(body: bytes, *, timestamp: str, signature: str, secret: bytes, now: float) -> bool:
    if not re.fullmatch(r"[0-9]{1,12}", timestamp) or abs(now - int(timestamp)) > LONGEST_DELAY:
        return False
    expected = "sha256=" + hmac.digest(secret, f"{timestamp}.".encode() + body, "sha256").hex()
    return hmac.compare_digest(expected.encode(), signature.encode(errors="replace"))
