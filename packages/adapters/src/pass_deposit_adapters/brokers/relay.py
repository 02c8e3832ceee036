"""Forwarding from one broker to another, for a PASS that cannot publish to the second."""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing

import structlog

from pass_deposit_domain.errors import BrokerError, MalformedError
from pass_deposit_domain.ports import Broker, Delivery, Subscription

from .messages import check_size

_IN_FLIGHT = 16
_TICK = 1.0
_HOLD_SECONDS = 60
"""Each release counts towards an SQS queue's redrive limit, so a short outage is waited out instead."""


def relay(source: Broker, target: Broker, queues: Sequence[str], stop: threading.Event) -> None:
    """Runs until `stop` is set. A fault in the code sets it too, and is raised."""
    with ThreadPoolExecutor(len(queues), thread_name_prefix="relay") as pool:
        lanes = [pool.submit(_relay_queue, source, target, queue, stop) for queue in queues]
        try:
            wait(lanes, return_when=FIRST_COMPLETED)
        finally:
            stop.set()
    for lane in lanes:
        lane.result()


def _relay_queue(source: Broker, target: Broker, queue: str, stop: threading.Event) -> None:
    sending: set[Future[None]] = set()
    with closing(source.subscribe(queue)) as subscription, ThreadPoolExecutor(_IN_FLIGHT) as pool:
        try:
            while not stop.is_set():
                full = len(sending) >= _IN_FLIGHT
                sent, sending = wait(sending, _TICK if full else 0, FIRST_COMPLETED)
                for each in sent:
                    each.result()
                if len(sending) >= _IN_FLIGHT:
                    subscription.idle()
                elif delivery := _receive(subscription, queue, stop):
                    sending.add(pool.submit(_forward, delivery, target, queue, stop))
        finally:
            stop.set()


def _receive(subscription: Subscription, queue: str, stop: threading.Event) -> Delivery | None:
    try:
        return subscription.receive(_TICK)
    except BrokerError as error:
        structlog.get_logger().warning("cannot receive; trying again", queue=queue, error=str(error))
        stop.wait(2 * _TICK)
        return None


def _forward(delivery: Delivery, target: Broker, queue: str, stop: threading.Event) -> None:
    try:
        check_size(delivery.body, delivery.headers)
    except MalformedError as error:
        delivery.set_aside(str(error))
        return
    deadline, pause = time.monotonic() + _HOLD_SECONDS, _TICK
    while True:
        try:
            target.publish(queue, delivery.body, delivery.headers)
        except BrokerError as error:
            structlog.get_logger().warning("cannot forward; trying again", queue=queue, error=str(error))
        else:
            delivery.ack()
            return
        if time.monotonic() > deadline or stop.wait(pause):
            delivery.release()
            return
        pause = min(2 * pause, 8 * _TICK)
