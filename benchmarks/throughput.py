"""Small submissions through `listen` on Kafka, with pass-core and the target each adding 20 ms to a request."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from confluent_kafka import Producer

from pass_deposit_adapters.brokers.messages import Subject, compose
from tests.end_to_end.harness import Cli, entry, seed
from tests.servers.kafka import Tansu
from tests.servers.pass_core import PassCore
from tests.servers.sword import SwordServer

from .rows import Row

_SUBMISSIONS = 1000
_SHARE_OF_ONE = 10
"""One worker's rate is steady, and the whole count would take it a quarter of an hour."""
_DELAY = 0.02
_PARTITIONS = 4
_RATIO = 8
_SATURATED = 0.9


class _Rate(NamedTuple):
    per_second: float
    busy: float

    def __str__(self) -> str:
        return f"{self.per_second:.1f} a second, processors {self.busy:.0%} busy"


def run(work: Path, scale: float) -> Iterator[Row]:
    count = max(int(_SUBMISSIONS * scale), 20)
    one = _rate(work, max(count // _SHARE_OF_ONE, 20), workers=1)
    for name, options in [
        (f"{count:,} small submissions through `listen`: 16 workers against 1", {}),
        ("The same, with the instance pinned to one core", {"pinned": True}),
    ]:
        many = _rate(work, count, workers=16, **options)
        ratio = many.per_second / one.per_second
        yield (
            name,
            f"at least {_RATIO} times, or the processors are saturated",
            f"{ratio:.1f} times ({many}; against {one})",
            ratio >= _RATIO or many.busy >= _SATURATED,
        )
    pair = _rate(work, count, workers=16, instances=2)
    yield (
        "The same, with two instances of 16 workers on one Kafka topic",
        "none",
        f"{pair.per_second / one.per_second:.1f} times ({pair})",
        True,
    )


def _rate(work: Path, count: int, *, workers: int, instances: int = 1, pinned: bool = False) -> _Rate:
    """From the first message to the last `accepted`. pass-core's messages about our own writes come too."""
    with (
        tempfile.TemporaryDirectory(dir=work) as folder,
        PassCore() as core,
        SwordServer(review=False) as target,
        Tansu() as kafka,
        closing(Cli(Path(folder))) as cli,
    ):
        for subject in Subject:
            kafka.create_queue(subject.value, _PARTITIONS)
        cli.configure(target=entry("mets", target.binding()))
        cli.environment |= core.environment() | kafka.environment()
        cli.environment |= {
            "PASS_DEPOSIT_WORKERS_CONCURRENCY": str(workers),
            "PASS_DEPOSIT_JOBS_DISABLED": "true",
            "PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS": "0",
            "PASS_DEPOSIT_KAFKA_SESSION_TIMEOUT_MS": "6000",
        }
        waiting = [seed(core, "target") for _ in range(count)]
        producer = Producer({**kafka.config(), "sticky.partitioning.linger.ms": 0})
        core.on_message = lambda queue, body, headers: producer.produce(queue, body, headers=headers)
        core_number = min(os.sched_getaffinity(0))
        core.delay = target.delay = _DELAY
        for _ in range(instances):
            service = cli.spawn(
                "listen", before=(lambda: os.sched_setaffinity(0, {core_number})) if pinned else None
            )
            service.wait_for("listening")
        time.sleep(10)  # for the consumer group to form
        started, idle = time.perf_counter(), _idle_seconds()
        for each in waiting:
            core.on_message(Subject.SUBMISSION.value, *compose(Subject.SUBMISSION, each))
        for each in waiting:
            while core.read(each)["aggregatedDepositStatus"] != "accepted":
                if time.perf_counter() - started > 60 + 2 * count:
                    raise RuntimeError(f"submission {each} was not finished")
                time.sleep(0.05)
        seconds = time.perf_counter() - started
        busy = 1 - (_idle_seconds() - idle) / seconds / (os.cpu_count() or 1)
        producer.flush(10)
        if len(target.items) != count:
            raise RuntimeError(f"{len(target.items)} items arrived for {count} submissions")
    return _Rate(count / seconds, busy)


def _idle_seconds() -> float:
    ticks = Path("/proc/stat").read_text().split()
    return (int(ticks[4]) + int(ticks[5])) / os.sysconf("SC_CLK_TCK")
