"""`listen`: the service, until it is told to stop."""

import time
from contextlib import ExitStack

import structlog

from pass_deposit_adapters.events.metrics import Metrics

from ..invocation import Exit, Invocation, on_stop_signals
from ..service.health import serving, verdict
from ..service.listener import Listener

_TICK = 0.1


def listen(run: Invocation) -> Exit:
    container, settings = run.container, run.settings
    # A handler that took a lock could meet the main thread holding it, so it only leaves a note.
    signals: list[int] = []
    with on_stop_signals(lambda number, _frame: signals.append(number)), ExitStack() as stack:
        repositories, metrics = container.repositories(), Metrics()
        container.sinks().append(metrics)
        listener = Listener(
            container.services(),
            settings,
            broker=container.broker() if settings.spring_jms_listener_auto_startup else None,
            mailbox=container.mailbox(),
            metrics=metrics,
            repositories=len(repositories.targets),
            own_agent=run.properties.user_agent,
        )
        if port := settings.pass_deposit_metrics_port:
            pages = {
                "/metrics": lambda: (200, metrics.exposition()),
                "/healthz": verdict(listener.why_not_alive),
                "/readyz": verdict(listener.why_not_ready),
            }
            stack.enter_context(serving(settings.pass_deposit_metrics_host, port, pages))
        structlog.get_logger().info(
            "starting",
            store=container.store_name(),
            broker=container.broker_name(),
            repositories=", ".join(each.key for each in repositories.targets.values()),
        )
        listener.start()
        while not signals and not listener.why_not_alive():
            time.sleep(_TICK)
        listener.stop()
    return Exit.FAILED if listener.why_not_alive() else Exit.DONE
