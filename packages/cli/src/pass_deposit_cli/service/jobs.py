"""Work that is done every so often."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import structlog

from pass_deposit_domain.errors import DepositError, StoreError

_AFTER_A_FAULT = 30.0


class StoppedError(Exception):
    """Raised by an action to break off, because the service is stopping."""


@dataclass(frozen=True, slots=True)
class Job:
    name: str
    action: Callable[[], object]
    first: float
    pause: float
    """Seconds from the end of one run to the start of the next."""

    def run(self, stop: threading.Event, turns: threading.Semaphore) -> None:
        log = structlog.get_logger().bind(job=self.name)
        wait = self.first
        while not stop.wait(wait):
            wait = self.pause
            try:
                with turns:
                    if not stop.is_set():
                        self.action()
            except StoppedError:
                return
            except StoreError as error:
                log.warning("the store failed; the job will run again", error=str(error))
                wait = min(self.pause, _AFTER_A_FAULT)
            except DepositError as error:
                log.warning("the job failed, and will run again", error=str(error))
            except Exception:
                log.exception("the job met a fault in the code")
