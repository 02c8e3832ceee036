"""Events counted for Prometheus."""

import time
from collections import Counter as Tally
from collections.abc import Iterable
from datetime import timedelta

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from pass_deposit_domain.model import (
    AggregateStatus,
    AttemptEnded,
    DepositStatus,
    DepositStatusChanged,
    Event,
    SubmissionStatusChanged,
)
from pass_deposit_domain.workflow import Concern, Trouble

_SECONDS = (0.1, 0.5, 1, 5, 15, 60, 300, 900, 3600)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"pass_deposit_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"pass_deposit_{name}", text, labels, registry=registry)

        self._outcomes = counter("outcomes", "Deposits that reached a status.", "repository", "status")
        self._submissions = counter("submissions", "Submissions that reached a status.", "status")
        self._retries = counter("retries", "Attempts after the first.", "repository")
        self._bytes = counter("bytes", "Bytes of researchers' files read for sending.", "repository")
        self._durations = Histogram(
            "pass_deposit_attempt_duration_seconds",
            "How long an attempt took.",
            ["repository"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._oldest = gauge("oldest_unfinished_age_seconds", "Age of the oldest deposit not yet sent.")
        self._attention = gauge("attention", "What `status --attention` lists.", "trouble")
        self._swept = gauge("last_sweep_timestamp_seconds", "When a sweep last reached its end.")

    def start_at_zero(self, repositories: Iterable[str]) -> None:
        """Prometheus sees no increase in a counter that first appears at 1."""
        for aggregate in AggregateStatus:
            self._submissions.labels(aggregate)
        for repository in repositories:
            for each in (self._retries, self._bytes):
                each.labels(repository)
            for status in DepositStatus:
                self._outcomes.labels(repository, status)

    def emit(self, event: Event) -> None:
        if isinstance(event, DepositStatusChanged) and event.status is not None:
            self._outcomes.labels(event.repository, event.status).inc()
        elif isinstance(event, SubmissionStatusChanged) and event.status is not event.previous:
            self._submissions.labels(event.status).inc()
        elif isinstance(event, AttemptEnded):
            self._durations.labels(event.repository).observe(event.seconds)
            self._bytes.labels(event.repository).inc(event.bytes_read)
            self._retries.labels(event.repository).inc(event.attempt > 1)

    def show_oldest(self, age: timedelta) -> None:
        self._oldest.set(age.total_seconds())

    def show_concerns(self, concerns: Iterable[Concern]) -> None:
        counts = Tally(each.trouble for each in concerns)
        for trouble in Trouble:
            self._attention.labels(trouble).set(counts[trouble])

    def show_sweep(self) -> None:
        self._swept.set(time.time())

    def exposition(self) -> bytes:
        return generate_latest(self._registry)
