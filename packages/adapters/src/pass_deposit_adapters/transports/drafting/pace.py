"""Keeping within a server's rate limit."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

from pass_deposit_domain.errors import PassingError

from ...web import Reply

Check = Callable[[], None]
"""Raises if the work must stop."""

_TRIES = 4
_UNSTATED_WAIT = 5.0
_LONGEST_WAIT = 86_400.0


@dataclass(frozen=True, slots=True)
class Timer:
    """In seconds since 1970, as the servers count them."""

    now: Callable[[], float] = time.time
    sleep: Callable[[float], None] = time.sleep

    def pause(self, seconds: float, check: Check) -> None:
        while seconds > 0:
            check()
            self.sleep(min(seconds, 1))
            seconds -= 1


class Pace:
    """A limit is per account, so all threads of one transport wait together."""

    def __init__(self, timer: Timer, patience_ms: int) -> None:
        self._timer = timer
        self._patience = patience_ms / 1000
        self._free_at = 0.0

    def run(self, step: str, exchange: Callable[[], Reply], check: Check) -> Reply:
        for _ in range(_TRIES):
            wait = self._free_at - self._timer.now()
            if wait > self._patience:
                message = f"{step}: the server's rate limit is used up for the next {wait:.0f} seconds"
                raise PassingError(message, retry_after=timedelta(seconds=wait))
            self._timer.pause(wait, check)
            check()
            reply = exchange()
            if asked := self._wait_asked(reply):
                self._free_at = max(self._free_at, self._timer.now() + min(asked, _LONGEST_WAIT))
            if reply.status != 429:
                break
        return reply

    def _wait_asked(self, reply: Reply) -> float:
        # InvenioRDM sends Retry-After with every reply, limited or not.
        if reply.status != 429 and reply.headers.get("X-RateLimit-Remaining") != "0":
            return 0
        if (asked := reply.retry_after()) is not None:
            return asked.total_seconds()
        reset = reply.headers.get("X-RateLimit-Reset", "")[:12]
        return max(int(reset) - self._timer.now(), 1) if reset.isdecimal() else _UNSTATED_WAIT
