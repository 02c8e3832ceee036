"""The EventSink port. Each sink's test file inherits these and gives the fixtures that they name."""

import select
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from structlog.testing import capture_logs

from pass_deposit_domain.model import AggregateStatus, decode_event
from tests.servers.process import free_port, wait_until

from .samples import ACCEPTED, INTERNAL, NOT_STARTED, deposit_one


class EventSinkContract:
    """Needs `sink`."""

    def test_it_takes_every_kind_of_event_from_any_thread(self, sink):
        events = [ACCEPTED, replace(ACCEPTED, status=None, title="\0\ud800"), NOT_STARTED, *INTERNAL] * 4
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(sink.emit, events)) == [None] * len(events)


class OutwardContract(EventSinkContract):
    """Also needs `bodies`, an endless iterator of what arrives, and `sink_at(port)`, a very patient sink."""

    def test_status_changes_and_nothing_else_arrive_once_whole_and_in_order(self, sink, bodies):
        changes = [NOT_STARTED, *(replace(ACCEPTED, id=f"{n}", message="\0\ud800") for n in range(12))]
        with capture_logs() as undelivered:
            for change in changes:
                for event in (*INTERNAL, change):
                    sink.emit(event)
            sink.close(60)
        assert undelivered == []
        assert [decode_event(next(bodies)) for _ in changes] == changes

    def test_a_receiver_that_is_down_holds_up_no_deposit_and_each_loss_is_logged(self, sink_at, tmp_path):
        sink = sink_at(free_port())
        assert deposit_one(tmp_path, sink) is AggregateStatus.ACCEPTED
        assert lost_on_closing(sink) == ["submission", "deposit", "submission"]

    def test_a_receiver_that_hangs_holds_up_neither_a_deposit_nor_closing(self, sink_at, tmp_path):
        with socket.create_server(("127.0.0.1", 0)) as silent:
            sink = sink_at(silent.getsockname()[1])
            sink.emit(ACCEPTED)
            wait_until(lambda: select.select([silent], [], [], 0)[0], what="the sink to connect")
            assert deposit_one(tmp_path, sink) is AggregateStatus.ACCEPTED
            assert lost_on_closing(sink) == ["deposit", "submission", "deposit", "submission"]


def lost_on_closing(sink):
    """The kind of record of each event that is logged as lost."""
    with capture_logs() as logs:
        sink.close(0)
    return [each["event_id"].partition("/")[0] for each in logs if each["event"] == "event not delivered"]
