"""What surrounds every command: settings, logs, signals, and errors as plain words with an exit status."""

import os
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from enum import IntEnum
from types import FrameType

import structlog

from pass_deposit_adapters.config.aws import with_parameter_store
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_domain.errors import (
    BrokerError,
    DepositError,
    NotFoundError,
    PassingError,
    RefusedError,
    StoreError,
)

from .container import Container, build_container
from .logs import configure_logs
from .settings import ServiceSettings
from .terminal import Terminal, printable


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    WAITING = 75


class UsageError(Exception):
    """The command line asks for something that cannot be done. Nothing was changed."""


@dataclass(frozen=True, slots=True)
class Invocation:
    container: Container
    terminal: Terminal
    properties: Properties
    settings: ServiceSettings


def invoke(
    command: Callable[..., Exit], *, config: str | None, as_json: bool, arguments: Mapping[str, object]
) -> int:
    properties = Properties(os.environ)
    terminal = Terminal(as_json=as_json)
    configure_logs(properties, terminal, "info")
    try:
        if config is not None and not config.strip():
            raise UsageError("--config: is empty; give the location of repositories.json, or leave it out")
        properties = with_parameter_store(os.environ)
        settings = properties.read(ServiceSettings)
        quiet = terminal.interactive and command.__name__ not in ("listen", "relay")
        configure_logs(
            properties, terminal, settings.pass_deposit_log_level or ("warning" if quiet else "info")
        )
        with on_stop_signals(_interrupt), ExitStack() as cleanup:
            container = build_container(properties, settings, config, cleanup)
            status = command(Invocation(container, terminal, properties, settings), **arguments)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt as interrupt:
        _complain("stopped; nothing is lost, and the same command takes up the work again", properties)
        return 128 + int(interrupt.args[0] if interrupt.args else signal.SIGINT)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13
    except (ConfigError, UsageError, RefusedError, NotFoundError) as error:
        _complain(error, properties)
        return Exit.USAGE
    except (StoreError, BrokerError, PassingError) as error:
        _complain(f"{error}; nothing is lost, so run the command again once that is mended", properties)
        return Exit.WAITING
    except (DepositError, OSError) as error:
        _complain(error, properties)
        return Exit.FAILED
    except Exception:
        structlog.get_logger().exception("a fault in pass-deposit; please report it with these lines")
        return Exit.FAILED


@contextmanager
def on_stop_signals(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    earlier = {each: signal.signal(each, handler) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for each, previous in earlier.items():
            signal.signal(each, previous)


def _interrupt(number: int, _frame: FrameType | None) -> None:
    raise KeyboardInterrupt(number)


def _complain(problem: object, properties: Properties) -> None:
    with suppress(OSError):
        for line in properties.redact(str(problem)).split("\n"):
            print(f"error: {printable(line)}", file=sys.stderr)
