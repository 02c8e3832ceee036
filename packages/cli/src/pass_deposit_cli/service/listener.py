"""The service: intake from both queues, the worker pool and the periodic jobs, from start to stop."""

import threading
import time
from collections.abc import Callable, Iterator
from functools import partial

import structlog

from pass_deposit_adapters.brokers.messages import Subject
from pass_deposit_adapters.events.metrics import Metrics
from pass_deposit_domain.errors import NotFoundError, StoreError
from pass_deposit_domain.ports import Broker, Mailbox
from pass_deposit_domain.workflow import Due, Services, advance_deposit, concerns, read_result_mail, sweep
from pass_deposit_domain.workflow.attention import oldest_unsent_age

from ..settings import ServiceSettings
from .intake import Intake
from .jobs import Job, StoppedError
from .stopping import finish_or_release
from .workers import Workers

_STORE_PAUSE = 5.0
_AGE_SECONDS = 60.0
_THOROUGH_SECONDS = 86_400.0


class Listener:
    def __init__(
        self,
        services: Services,
        settings: ServiceSettings,
        *,
        broker: Broker | None,
        mailbox: Mailbox | None,
        metrics: Metrics,
        repositories: int,
        own_agent: str,
    ) -> None:
        self._services = services
        self._settings = settings
        self._mailbox = mailbox
        self._metrics = metrics
        self._stop = threading.Event()
        self._started = self._broken = False
        self._next_thorough = time.monotonic()
        self._log = structlog.get_logger()
        self._workers = Workers(
            settings.pass_deposit_workers_concurrency, self._work, repositories=repositories
        )
        self._intakes = [
            Intake(
                subject,
                name,
                broker=broker,
                services=services,
                workers=self._workers,
                concurrency=settings.spring_jms_listener_concurrency,
                own_agent=own_agent,
            )
            for subject, name in zip(Subject, settings.queues, strict=True)
            if broker is not None
        ]
        self._receivers: list[threading.Thread] = []

    def start(self) -> None:
        self._spawn("start", self._start)

    def stop(self) -> None:
        self._stop.set()
        self._log.info("stopping")
        grace = self._settings.pass_deposit_shutdown_grace_ms / 1000
        deadline = time.monotonic() + grace
        finish_or_release(self._services, self._workers, grace)
        for each in self._receivers:
            each.join(max(deadline - time.monotonic(), 0.5))
        self._log.info("stopped")

    def why_not_alive(self) -> str | None:
        return "a thread of the service has died" if self._broken else None

    def why_not_ready(self) -> str | None:
        """Says only which part: anyone who can reach the port may ask."""
        if self._stop.is_set() or self._broken:
            return "stopping"
        if not self._started or self._store_problem():
            return "the store cannot be reached"
        return next(
            (f"the queue {each.name} cannot be reached" for each in self._intakes if each.problem), None
        )

    def _start(self) -> None:
        pause = 0.25
        while problem := self._store_problem():
            self._log.warning("waiting for the store", error=problem)
            if self._stop.wait(pause):
                return
            pause = min(2 * pause, _STORE_PAUSE)
        self._receivers = [self._spawn(each.name, partial(each.run, self._stop)) for each in self._intakes]
        turns = threading.Semaphore(self._settings.pass_deposit_jobs_concurrency)
        for job in self._jobs():
            self._spawn(job.name, partial(job.run, self._stop, turns))
        self._started = True
        self._log.info("listening", queues=", ".join(each.name for each in self._intakes))
        if self._settings.pass_deposit_metrics_port:
            self._metrics.start_at_zero(self._labels())

    def _labels(self) -> list[str]:
        """Fedora lists repositories through its index, which listening must not depend on."""
        try:
            return [each.label for each in self._services.store.repositories()]
        except StoreError:
            return []

    def _store_problem(self) -> str | None:
        try:
            self._services.store.check()
        except StoreError as error:
            return str(error)
        return None

    def _spawn(self, name: str, action: Callable[[], None]) -> threading.Thread:
        def run() -> None:
            try:
                action()
            except Exception:
                self._log.exception("a thread met a fault in the code, so the service stops", thread=name)
                self._broken = True

        thread = threading.Thread(target=run, name=name, daemon=True)
        thread.start()
        return thread

    def _jobs(self) -> Iterator[Job]:
        settings, services, metrics = self._settings, self._services, self._metrics
        interval = settings.pass_deposit_jobs_default_interval_ms / 1000
        if not settings.pass_deposit_jobs_disabled:
            first = min(settings.pass_deposit_jobs_1_init_delay, settings.pass_deposit_jobs_2_init_delay)
            yield Job("sweep", self._sweep, first / 1000, interval)
        if self._mailbox is not None:
            read = partial(read_result_mail, services, self._mailbox)
            yield Job("mail", read, 0, settings.pass_deposit_nihms_email_delay / 1000)
        if settings.pass_deposit_metrics_port:
            yield Job(
                "age",
                lambda: metrics.show_oldest(oldest_unsent_age(services)),
                0,
                min(interval, _AGE_SECONDS),
            )
            yield Job("attention", lambda: metrics.show_concerns(concerns(services)), 0, interval)

    def _sweep(self) -> None:
        def dispatch(due: Due) -> None:
            if self._stop.is_set():
                raise StoppedError
            self._workers.add(due)

        thorough = time.monotonic() >= self._next_thorough
        errors = sweep(self._services, dispatch, thorough=thorough)
        if thorough:
            self._next_thorough = time.monotonic() + _THOROUGH_SECONDS
        self._metrics.show_sweep()
        self._log.info("swept", errors=errors)

    def _work(self, due: Due) -> float | None:
        services = self._services
        try:
            progress = advance_deposit(services, due.deposit_id, seen=due.seen)
        except NotFoundError as error:
            self._log.warning("a deposit names a record that is not there", error=str(error))
            return None
        except StoreError as error:
            self._log.warning("the store failed; the deposit will be taken up again", error=str(error))
            return max(min(services.rules.backoff.total_seconds(), _STORE_PAUSE), 0.5)
        if progress.again_at is None:
            return None
        deposits = progress.standing.deposits if progress.standing else ()
        sent = any(each.id == due.deposit_id and not each.unsent for each in deposits)
        if self._settings.pass_deposit_jobs_disabled and not sent:
            return None
        return max((progress.again_at - services.clock.now()).total_seconds(), 0) + 0.01
