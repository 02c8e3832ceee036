"""The numbers that an operator may set, and the retry schedule that follows from them."""

import zlib
from dataclasses import dataclass
from datetime import datetime, timedelta

from ..model import Submission

LONGEST_BACKOFF = timedelta(hours=1)
MOST_UNDATED_ATTEMPTS = 50
"""A submission with no date has no window, so its attempts are counted instead."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    lease: timedelta = timedelta(minutes=5)
    backoff: timedelta = timedelta(seconds=30)
    window: timedelta = timedelta(days=10)
    retry_enabled: bool = True
    skip_test_deposits: bool = True
    unsent_overdue: timedelta = timedelta(days=1)
    sent_overdue: timedelta = timedelta(days=30)

    def window_ended(self, submission: Submission, now: datetime, attempts: int = 0) -> bool:
        if submission.submitted_at is None:
            return attempts >= MOST_UNDATED_ATTEMPTS
        return now - submission.submitted_at > self.window

    def wait_after(self, attempt: int, salt: str) -> timedelta:
        """Doubles with each attempt up to an hour, plus up to a quarter so that deposits spread out."""
        longest = max(LONGEST_BACKOFF, self.backoff)
        wait: timedelta = min(self.backoff * 2 ** min(max(attempt - 1, 0), 22), longest)
        return wait * (1 + zlib.crc32(f"{salt}:{attempt}".encode()) / 2**34)
