"""Every event as a line in the log."""

from collections.abc import Sequence

import structlog

from pass_deposit_domain.model import (
    AggregateStatus,
    AttemptEnded,
    DepositStatus,
    DepositStatusChanged,
    Event,
    SubmissionStatusChanged,
)
from pass_deposit_domain.ports import EventSink

_BAD_NEWS = (DepositStatus.FAILED, DepositStatus.REJECTED)


class LogSink:
    """The researcher's name and address stay out of the log."""

    def emit(self, event: Event) -> None:
        log = structlog.get_logger().bind(submission=event.submission)
        if isinstance(event, SubmissionStatusChanged):
            (log.warning if event.status is AggregateStatus.FAILED and event.message else log.info)(
                "submission status changed",
                previous=event.previous,
                status=event.status,
                submission_status=event.submission_status,
                message=event.message,
            )
            return
        log = log.bind(deposit=event.deposit, repository=event.repository)
        if isinstance(event, DepositStatusChanged):
            (log.warning if event.status in _BAD_NEWS else log.info)(
                "deposit status changed",
                previous=event.previous,
                status=event.status,
                message=event.message,
                url=event.url,
            )
        elif isinstance(event, AttemptEnded):
            (log.warning if event.status is DepositStatus.RETRY else log.info)(
                "attempt ended",
                attempt=event.attempt,
                status=event.status,
                seconds=round(event.seconds, 3),
                bytes=event.bytes_read,
                message=event.message,
            )
        elif event.error is None:
            log.warning(event.message)
        else:
            log.error(event.message, exc_info=event.error)


class EverySink:
    """A sink that fails is logged, and keeps the event from no other."""

    def __init__(self, sinks: Sequence[EventSink]) -> None:
        self._sinks = sinks

    def emit(self, event: Event) -> None:
        for sink in self._sinks:
            try:
                sink.emit(event)
            except Exception:
                structlog.get_logger().exception("an event sink failed", sink=type(sink).__name__)
