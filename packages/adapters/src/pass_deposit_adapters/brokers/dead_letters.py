"""Messages that can never be handled."""

from collections.abc import Callable, Mapping

import structlog

from pass_deposit_domain.errors import BrokerError, MalformedError

from ..web import excerpt
from .messages import check_size

SUFFIX = "-dead-letter"
_LOGGED_BYTES = 500

Keep = Callable[[bytes, Mapping[str, str]], str]
"""Stores a body and headers, and returns the name of the place; else `BrokerError`."""


def set_aside(queue: str, body: bytes, headers: Mapping[str, str], reason: str, keep: Keep) -> bool:
    """Log the start of the message and try to keep a copy. True if there is one."""
    reason = excerpt(reason)
    log = structlog.get_logger().bind(
        queue=queue, reason=reason, start=body[:_LOGGED_BYTES].decode("ascii", "backslashreplace")
    )
    try:
        check_size(body, headers)
        place = keep(body, {"dead-letter-reason": reason, "dead-letter-source": queue, **headers})
    except (BrokerError, MalformedError) as error:
        log.error("message set aside", kept_in=None, not_kept_because=str(error))
        return False
    log.error("message set aside", kept_in=place)
    return True
