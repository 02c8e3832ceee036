"""What the broker tests share: a queue on some broker, and a patient reader."""

import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

from pass_deposit_adapters.brokers.messages import Subject, compose, record_id
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_domain.errors import BrokerError


class Rig(ExitStack):
    """A fresh queue. Leaving the block closes every broker and subscription that was made through it."""

    def __init__(self, create, server, environment):
        super().__init__()
        self.create, self.server, self.environment = create, server, environment
        self.queue = f"submission-{secrets.token_hex(4)}"
        self.broker = self.another_broker()

    def another_broker(self, **environment):
        broker = self.create(Properties({**self.environment, **environment}))
        self.callback(broker.close)
        return broker

    def subscribe(self, queue=None, **environment):
        broker = self.another_broker(**environment) if environment else self.broker
        subscription = broker.subscribe(queue or self.queue)
        self.callback(subscription.close)
        return subscription

    def announce(self, *ids):
        with ThreadPoolExecutor(8) as pool:
            list(
                pool.map(
                    lambda each: self.broker.publish(self.queue, *compose(Subject.SUBMISSION, each)), ids
                )
            )

    def finish(self, delivery):
        delivery.ack()

    def make_queue(self, name):
        return self.server.create_queue(name)

    def stop_server(self):
        self.server.stop()

    def start_server(self):
        self.server.start()
        self.make_queue(self.queue)


def numbers(count, start=0):
    return [str(n) for n in range(start, start + count)]


def id_of(delivery):
    return record_id(Subject.SUBMISSION, delivery.body, delivery.headers, own_agent="pass-deposit/x.y.z")


def deliveries(*subscriptions, through_outages=False):
    """(subscription, delivery) pairs without end. The limit only ends a hang; it measures nothing."""
    deadline = time.monotonic() + 90
    while True:
        for subscription in subscriptions:
            assert time.monotonic() < deadline, "gave up waiting for a message"
            with suppress(*([BrokerError] if through_outages else [])):
                if delivery := subscription.receive(0.1):
                    yield subscription, delivery


def take(subscription, **options):
    return next(deliveries(subscription, **options))[1]


def take_all(subscription, ids):
    """The open deliveries by id. Each must come once, and no other."""
    found = {}
    while len(found) < len(ids):
        delivery = take(subscription)
        assert id_of(delivery) in ids
        assert id_of(delivery) not in found
        found[id_of(delivery)] = delivery
    return found
