from types import SimpleNamespace

import pytest
from structlog.testing import capture_logs

from pass_deposit_adapters.events.log import EverySink, LogSink
from pass_deposit_adapters.events.metrics import Metrics

from .contract import EventSinkContract
from .samples import ACCEPTED


class TestInProcessSinks(EventSinkContract):
    @pytest.fixture(params=[LogSink, Metrics])
    def sink(self, request):
        with capture_logs():
            yield request.param()


def test_a_failing_sink_keeps_the_event_from_no_other_and_the_log_names_no_person():
    with capture_logs() as logs:
        EverySink([SimpleNamespace(emit=lambda _: 1 / 0), LogSink()]).emit(ACCEPTED)
    assert [each["event"] for each in logs] == ["an event sink failed", "deposit status changed"]
    assert ACCEPTED.submitter_email not in str(logs)
