"""The programs that run the workflow, and the broker that feeds them."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from pass_deposit_domain import workflow
from pass_deposit_domain.errors import PassingError, StoreError
from pass_deposit_domain.model import DepositStatusChanged, ProblemNoticed, SubmissionStatusChanged

from .faults import ANY_CALL, LEASE, MESSAGE, Fault
from .scheduler import Killed, Process, Violation
from .store import Store
from .transports import FileService, Targets

RULES = workflow.Rules(lease=timedelta(seconds=LEASE), backoff=timedelta(seconds=8))


class Program:
    """One process with its `Services`. It is also their `EventSink` and its own `Mailbox`."""

    def __init__(self, world, name, host):
        self.world = world
        self.process = process = Process(world.scheduler, name)
        self.host = host
        if world.hosts_see_deaths:
            process.neighbours = world.hosts.setdefault(host, {})
            process.neighbours[name] = process
        self.services = workflow.Services(
            store=Store(self),
            content=FileService(self),
            targets=Targets(self),
            clock=process,
            owners=process,
            locks=process,
            events=self,
            rules=RULES,
        )

    def spawn(self, job):
        def run():
            try:
                job()
            except StoreError as error:
                self.world.log(self.process.name, f"gives up for now: {error!r}")
            except Exception as error:
                raise Violation("only a StoreError leaves the workflow", repr(error)) from error

        self.world.scheduler.spawn(self.process, run)

    def crash(self):
        self.end()
        raise Killed

    def end(self):
        self.process.dead = True

    def shut_down(self):
        def stop():
            workflow.release_claims(self.services)
            self.process.sleep(self.world.random.choice((0, 0.2, 5)))
            self.end()

        self.spawn(stop)

    def emit(self, event):
        if isinstance(event, ProblemNoticed):
            self.world.log(self.process.name, f"logs: {event.message}")
            if event.error is not None:
                raise Violation("the code has no fault", repr(event.error)) from event.error
        elif isinstance(event, DepositStatusChanged | SubmissionStatusChanged):
            self.world.referee.announced(event)

    def unread(self):
        return iter(self._imap(self.world.nihms.unread))

    def mark_read(self, mail):
        self._imap(self.world.nihms.mark_read, mail)

    def _imap(self, effect, *arguments):
        return self.world.network.call(self, self.world.nihms, ANY_CALL, effect, *arguments)


class Instance(Program):
    """`pass-deposit listen`, less the pool that would keep its threads from racing for one Deposit."""

    def end(self):
        if not self.process.dead:
            super().end()
            self.world.log(self.process.name, "is dead")
            self.world.restart_later(self.host)

    def handle(self, queue, record_id):
        def job():
            look = workflow.notice_deposit if queue == "deposit" else workflow.advance_submission
            try:
                work = look(self.services, record_id)
            except (StoreError, Killed):
                self.world.broker.redeliver(queue, record_id)
                raise
            for due in work:
                self.dispatch(due)

        self.spawn(job)

    def dispatch(self, due):
        def job():
            again_at = workflow.advance_deposit(self.services, due.deposit_id, seen=due.seen).again_at
            if again_at is not None and self.world.timers:
                wait = (again_at - self.process.now()).total_seconds()
                self.world.scheduler.after(
                    max(wait, 0) + 0.01, lambda: self.dispatch(replace(due, seen=None))
                )

        if not self.process.dead:
            self.spawn(job)

    def run_jobs(self, *, thorough):
        self.spawn(lambda: workflow.sweep(self.services, self.dispatch, thorough=thorough))
        if self.world.nihms.mails:
            self.spawn(self._read_mail)

    def _read_mail(self):
        with suppress(PassingError):
            workflow.read_result_mail(self.services, self)


class Broker:
    MOST_DELIVERIES = 3

    def __init__(self, world):
        self.world = world
        self.queues = ("submission", "deposit")
        """Without either, the service lives on its sweeps."""
        self._redelivered = {}

    def publish(self, queue, record_id):
        if queue not in self.queues:
            return
        random = self.world.random
        fault = self.world.network.draw(f"{queue} message", MESSAGE)
        if fault:
            self.world.log("broker", f"!! {fault}: {queue} {record_id}")
        if fault is Fault.REPEATED_MESSAGE:
            self._deliver(queue, record_id, random.choice((0.001, 0.1, LEASE)))
        if fault is not Fault.LOST_MESSAGE:
            late = fault is Fault.REORDERED_MESSAGE
            self._deliver(queue, record_id, random.random() * (2 * LEASE if late else 0.05))

    def redeliver(self, queue, record_id):
        count = self._redelivered[record_id] = self._redelivered.get(record_id, 0) + 1
        if count <= self.MOST_DELIVERIES:
            self._deliver(queue, record_id, 10)

    def _deliver(self, queue, record_id, delay):
        def arrive():
            self.world.random.choice(self.world.instances).handle(queue, record_id)

        self.world.scheduler.after(delay, arrive)
