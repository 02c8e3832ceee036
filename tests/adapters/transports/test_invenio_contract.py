import pytest

from tests.adapters.transports.contract import TransportContract
from tests.adapters.transports.invenio_harness import InvenioHarness
from tests.adapters.transports.invenio_records import RecordContract
from tests.servers.invenio import InvenioServer


class TestStandIn(TransportContract, RecordContract):
    @pytest.fixture
    def harness(self):
        with InvenioServer(journal=True) as server:
            yield InvenioHarness(server)
