import threading
from dataclasses import replace
from datetime import timedelta

from structlog.testing import capture_logs

from pass_deposit_adapters.events.outbox import Outbox
from pass_deposit_domain.errors import BrokerError, PassingError
from tests.servers.process import wait_until

from .samples import ACCEPTED


class Destination:
    """Raises the `faults` in turn, and holds each event while `open` is clear."""

    def __init__(self, *faults):
        self.faults, self.tried, self.closed = list(faults), [], False
        self.open = threading.Event()
        self.open.set()

    def send(self, event):
        self.tried.append(event.id)
        self.open.wait()
        if self.faults:
            raise self.faults.pop(0)

    def close(self):
        self.closed = True


def emit(outbox, ids):
    for each in ids:
        outbox.emit(replace(ACCEPTED, id=each))


def losses(logs):
    return [(each["event_id"], each["reason"]) for each in logs if each["event"] == "event not delivered"]


def test_a_full_outbox_drops_the_newest_event_and_still_sends_the_rest():
    destination = Destination()
    destination.open.clear()
    outbox = Outbox("test", destination, capacity=2)
    with capture_logs() as logs:
        emit(outbox, "abc")
        destination.open.set()
        outbox.close(60)
    assert losses(logs) == [("c", "too many events are waiting")]
    assert (destination.tried, destination.closed) == (["a", "b"], True)


def test_an_outage_of_the_broker_is_waited_out():
    destination = Destination(BrokerError("down"), BrokerError("down"))
    outbox = Outbox("test", destination, pauses=(0, 0))
    with capture_logs() as logs:
        emit(outbox, "ab")
        outbox.close(60)
    assert (destination.tried, logs) == (["a", "a", "a", "b"], [])


def test_a_fault_in_the_code_costs_one_event_only():
    destination = Destination(RuntimeError("a bug"))
    outbox = Outbox("test", destination)
    with capture_logs() as logs:
        emit(outbox, "ab")
        outbox.close(60)
    assert (destination.tried, losses(logs)) == (["a", "b"], [("a", "RuntimeError")])


def test_retry_after_lengthens_the_pause_and_closing_ends_it():
    destination = Destination(PassingError("busy", retry_after=timedelta(hours=1)))
    outbox = Outbox("test", destination, pauses=(0,))
    with capture_logs() as logs:
        emit(outbox, "a")
        wait_until(lambda: destination.tried)
        outbox.close(0.3)
        emit(outbox, "b")
    assert destination.tried == ["a"]
    assert losses(logs) == [("a", "the service is stopping"), ("b", "the service is stopping")]
