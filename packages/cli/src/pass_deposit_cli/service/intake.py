"""One queue's messages, turned into stored Deposits and work for the pool."""

import queue
import threading
from collections import Counter
from contextlib import closing

import structlog

from pass_deposit_adapters.brokers.messages import Subject, record_id
from pass_deposit_domain.errors import BrokerError, MalformedError, NotFoundError, StoreError
from pass_deposit_domain.ports import Broker, Delivery, Subscription
from pass_deposit_domain.workflow import Services, advance_submission, notice_deposit

from .workers import Workers

_TICK = 0.5
_LONGEST_PAUSE = 10.0
_MOST_FAULTS = 10
"""A record that the store keeps failing on, while it answers for others, is left to the sweep after these."""


class Intake:
    def __init__(
        self,
        subject: Subject,
        name: str,
        *,
        broker: Broker,
        services: Services,
        workers: Workers,
        concurrency: int,
        own_agent: str,
    ) -> None:
        self.name = name
        self.problem: str | None = "it has not connected yet"
        self._subject = subject
        self._broker = broker
        self._services = services
        self._workers = workers
        self._concurrency = concurrency
        self._own_agent = own_agent
        self._slots = threading.Semaphore(concurrency)
        self._deliveries: queue.SimpleQueue[Delivery | None] = queue.SimpleQueue()
        self._faults: Counter[str] = Counter()
        self._log = structlog.get_logger().bind(queue=name)

    def run(self, stop: threading.Event) -> None:
        handlers = [
            threading.Thread(target=self._serve, name=f"{self._subject}-{number + 1}", daemon=True)
            for number in range(self._concurrency)
        ]
        for each in handlers:
            each.start()
        with closing(self._broker.subscribe(self.name)) as subscription:
            self._receive(subscription, stop)
            for _ in handlers:
                self._deliveries.put(None)
            for each in handlers:
                each.join()

    def _receive(self, subscription: Subscription, stop: threading.Event) -> None:
        pause = _TICK
        while not stop.is_set():
            if not (self._workers.wait_for_room(_TICK) and self._slots.acquire(timeout=_TICK)):
                subscription.idle()
                continue
            try:
                delivery = subscription.receive(_TICK)
            except BrokerError as error:
                self._slots.release()
                self.problem = str(error)
                self._log.warning("cannot receive; trying again", error=self.problem)
                stop.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            self.problem, pause = None, _TICK
            if delivery is None:
                self._slots.release()
            else:
                self._deliveries.put(delivery)

    def _serve(self) -> None:
        while (delivery := self._deliveries.get()) is not None:
            try:
                self._handle(delivery)
            except Exception as error:
                self._log.exception("a message met a fault in the code")
                delivery.set_aside(f"an internal error ({type(error).__name__})")
            finally:
                self._slots.release()

    def _handle(self, delivery: Delivery) -> None:
        try:
            record = record_id(self._subject, delivery.body, delivery.headers, own_agent=self._own_agent)
        except MalformedError as error:
            delivery.set_aside(str(error))
            return
        if record is None:
            delivery.ack()
            return
        look_at = advance_submission if self._subject is Subject.SUBMISSION else notice_deposit
        with structlog.contextvars.bound_contextvars(**{self._subject.value: record}):
            try:
                for due in look_at(self._services, record):
                    self._workers.add(due)
            except NotFoundError as error:
                self._log.info("a message names a record that is not there", error=str(error))
            except StoreError as error:
                self._put_back(delivery, record, error)
                return
        self._faults.pop(record, None)
        delivery.ack()

    def _put_back(self, delivery: Delivery, record: str, error: StoreError) -> None:
        self._log.warning("the store failed; the message will come again", error=str(error))
        try:
            self._services.store.check()
        except StoreError:
            self._faults.clear()
        else:
            self._faults[record] += 1
        if self._faults[record] < _MOST_FAULTS:
            delivery.release()
        else:
            self._faults.pop(record, None)
            delivery.set_aside(f"the store keeps failing on this record, which is left to the sweep: {error}")
