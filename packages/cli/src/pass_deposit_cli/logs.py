"""Logs on standard error: JSON, or plain lines on a terminal. Secrets are taken out of every line."""

import logging
import sys
import threading
import warnings

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from pass_deposit_adapters.config.properties import Properties

from .terminal import Terminal, printable

_CONTEXT = ("submission", "deposit", "repository")


def configure_logs(properties: Properties, terminal: Terminal, level: str) -> None:
    def redact(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
        return {
            key: value if value is None or isinstance(value, int | float) else properties.redact(str(value))
            for key, value in event.items()
        }

    processors: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("%H:%M:%S", utc=False)
        if terminal.interactive
        else structlog.processors.TimeStamper("iso"),
        structlog.processors.format_exc_info,
        redact,
    ]
    processors += (
        [_plain_line] if terminal.interactive else [_with_context, structlog.processors.JSONRenderer()]
    )
    writer = _Writer(terminal)
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: writer,
    )
    # Libraries log what they send at lower levels, passwords included.
    logging.basicConfig(handlers=[_FromLibraries()], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    if not sys.warnoptions:
        warnings.filterwarnings("ignore", message=".*deprecated")
    threading.excepthook = lambda hook: structlog.get_logger().error(
        "a thread met a fault in the code", exc_info=hook.exc_value
    )


def _with_context(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    first = {key: event.get(key) for key in ("timestamp", "level", "event", *_CONTEXT)}
    return {**first, **event}


def _plain_line(_logger: WrappedLogger, _method: str, event: EventDict) -> str:
    head = [event.pop("timestamp"), f"{event.pop('level')}:", event.pop("event", "")]
    trace = event.pop("exception", "")
    line = " ".join([*head, *(f"{key}={value}" for key, value in event.items() if value is not None)])
    return "\n".join(map(printable, [line, *trace.splitlines()]))


class _Writer:
    def __init__(self, terminal: Terminal) -> None:
        self.debug = self.info = self.warning = self.error = self.critical = terminal.log


class _FromLibraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = logging.ERROR if record.levelno >= logging.ERROR else logging.WARNING
        structlog.get_logger().log(level, record.getMessage(), library=record.name)
