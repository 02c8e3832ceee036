"""Ending a process that holds claims."""

import threading

from pass_deposit_domain.workflow import Services, release_claims

from .workers import Workers

_RELEASE_SECONDS = 2.0


def finish_or_release(services: Services, workers: Workers, grace: float) -> None:
    """A claim that cannot be released in time, because the store is down, ends with its lease."""
    if not workers.stop(grace):
        releasing = threading.Thread(target=release_claims, args=(services,), name="release", daemon=True)
        releasing.start()
        releasing.join(_RELEASE_SECONDS)
