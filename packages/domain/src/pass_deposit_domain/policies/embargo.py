"""No embargoed file is opened early."""

from datetime import date

from ..errors import PermanentError
from ..model import DepositMetadata
from ..ports import Target

NIHMS_LONGEST_EMBARGO = 12


def embargo_months(today: date, end: date) -> int:
    """Whole months from today until `end`, rounded up, and at most the 12 that NIHMS takes."""
    months = (end.year - today.year) * 12 + end.month - today.month + (end.day > today.day)
    return max(0, min(months, NIHMS_LONGEST_EMBARGO))


def require_embargo_kept(metadata: DepositMetadata, target: Target, today: date) -> None:
    if metadata.embargo_problem:
        raise PermanentError(f"{metadata.embargo_problem}, so nothing was sent")
    end = metadata.embargoed_until(today)
    kept = target.enforces_embargo
    if kept is None:
        kept = target.assembler.carries_embargo and target.transport.honours_embargo
    if end and not kept:
        raise PermanentError(
            f"the files are under embargo until {end} and this repository is not known to enforce that, so "
            'nothing was sent. Retry after that day, or set "enforces-embargo": true on its entry if it does'
        )
