"""The requests that pass-core gets from a whole `process` command for a submission with one repository."""

from collections.abc import Iterator
from pathlib import Path

from tests.end_to_end.targets import KINDS, requests_for_one_deposit

from .rows import Row

_MOST = 20


def run(work: Path, scale: float) -> Iterator[Row]:
    counts = {kind: requests_for_one_deposit(kind, work / kind) for kind in KINDS}
    yield (
        "pass-core requests for one deposit, with 1 and 10 grants, downloads and later status checks aside",
        f"at most {_MOST}, and no more with 10",
        "; ".join(f"{kind} {one} and {ten}" for kind, (one, ten) in counts.items()),
        all(ten <= one <= _MOST for one, ten in counts.values()),
    )
