"""`relay`: PASS's messages, forwarded to a broker that PASS cannot publish to."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import structlog

from pass_deposit_adapters.brokers import relay as forwarding

from ..container import broker_named
from ..invocation import Exit, Invocation, UsageError, on_stop_signals
from ..settings import broker_kind


def relay(run: Invocation, *, source: str | None, target: str) -> Exit:
    source = source or broker_kind(run.settings, run.properties, besides=target)
    if source == "poll":
        raise UsageError("there is no broker to forward from; set AWS_REGION for SQS, or ACTIVEMQ_BROKER_URI")
    brokers = broker_named(run.container, source), broker_named(run.container, target)
    signals: list[int] = []
    stop = threading.Event()
    with on_stop_signals(lambda number, _frame: signals.append(number)), ThreadPoolExecutor(1) as pool:
        structlog.get_logger().info("relaying", source=source, target=target)
        running = pool.submit(forwarding.relay, *brokers, run.settings.queues, stop)
        while not signals and not running.done():
            time.sleep(0.1)
        stop.set()
        running.result()
    return Exit.DONE
