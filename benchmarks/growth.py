"""How time grows with the backlog, with the files of a submission, and with finished submissions.

Commands run in this process, after a first run that pays for the imports: start-up would flatter each ratio.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from pass_deposit_adapters.stores.local import LocalStore
from pass_deposit_domain.model import AggregateStatus, DepositStatus, Submission, SubmissionStatus
from tests.adapters.stores.records import SUBMISSION, deposit_for
from tests.end_to_end.harness import Cli, into, seed
from tests.servers.pass_core import PassCore

from .rows import Row

_LINEAR = 12
_SAME = 1.25
_IDLE_ROUNDS = 25


def run(work: Path, scale: float) -> Iterator[Row]:
    cases: list[tuple[str, Callable[[Path, int], float], int, int, float]] = [
        ("A sweep of a backlog in pass-core", _backlog, 200, 10, _LINEAR),
        ("`submit` of one folder's files, to four formats", _files, 1000, 10, _LINEAR),
        (
            "An idle sweep over finished submissions, pass-core",
            partial(_idle, _in_pass_core),
            1000,
            100,
            _SAME,
        ),
        (
            "An idle sweep over finished submissions, local store",
            partial(_idle, _in_local_store),
            1000,
            100,
            _SAME,
        ),
    ]
    for measure, timed, base, factor, most in cases:
        few = max(int(base * scale), 2)
        _, short, long = (timed(Path(tempfile.mkdtemp(dir=work)), each) for each in (2, few, few * factor))
        yield (
            f"{measure}: {few * factor:,} against {few:,}",
            f"at most {most} times the time" if most == _LINEAR else "the same time",
            f"{long / short:.2f} times ({long:.3g} and {short:.3g} s)",
            long / short <= most,
        )


def _seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def _backlog(folder: Path, count: int) -> float:
    cli = Cli(folder)
    cli.configure(bagit=into(folder / "bags"))
    with PassCore() as core:
        for _ in range(count):
            seed(core, "bagit")
        seconds = _seconds(lambda: cli("sweep", **core.environment()))
    if len(list(folder.glob("bags/*.zip"))) != count:
        raise RuntimeError("the sweep left some of the backlog")
    return seconds


def _files(folder: Path, count: int) -> float:
    """All under one name, which is the hardest case for choosing distinct ones."""
    cli = Cli(folder)
    contents = {f"{number}.txt": f"file {number}\n".encode() * 50 for number in range(count)}
    files = [{"path": each, "name": "data.txt"} for each in contents]
    cli.folder(repositories=["pmc", "bagit", "mets", "simple"], contents=contents, files=files)
    return _seconds(lambda: cli("submit", "article"))


def _idle(filled: Callable[..., object], folder: Path, count: int) -> float:
    cli = Cli(folder)
    cli.configure(pmc=into(folder / "bags"))
    finished = replace(
        SUBMISSION,
        submitted_at=datetime.now(UTC),
        aggregate=AggregateStatus.ACCEPTED,
        status=SubmissionStatus.COMPLETE,
        grants=(),
        submitter=None,
        publication=None,
    )
    with filled(cli, finished, count):
        return min(_seconds(lambda: cli("sweep")) for _ in range(_IDLE_ROUNDS))


@contextmanager
def _in_pass_core(cli: Cli, finished: Submission, count: int) -> Iterator[None]:
    with PassCore() as core:
        cli.environment |= core.environment()
        for _ in range(count):
            stored = core.seed(finished)
            core.add(
                "deposit",
                submission=stored.id,
                repository=stored.repositories[0].id,
                depositStatus="accepted",
            )
        yield


@contextmanager
def _in_local_store(cli: Cli, finished: Submission, count: int) -> Iterator[None]:
    with closing(LocalStore(cli.home)) as store, store.database.transaction():
        for number in range(count):
            stored = store.add_submission(replace(finished, id=f"s{number}"), [])
            store.create_deposit(deposit_for(stored, status=DepositStatus.ACCEPTED))
    yield
