from dataclasses import replace
from datetime import date

import pytest

from tests.adapters.transports.contract import TransportContract
from tests.adapters.transports.dspace_harness import DSpaceHarness
from tests.servers.dspace import DSpaceServer
from tests.servers.dspace_forms import PASS, STOCK


class EmbargoHarness(DSpaceHarness):
    """Every package is under embargo, and no way through a fault may deliver it open."""

    def package(self, submission, content):
        metadata = replace(submission.metadata, embargo_end=date(2031, 1, 1))
        return super().package(replace(submission, metadata=metadata), content)

    def held(self, package):
        for item in self.server.delivered:
            assert all(
                each.conditions == [{"name": "embargo", "startDate": "2031-01-01"}] for each in item.files
            )
        return super().held(package)


class TestStockFormWithReview(TransportContract):
    @pytest.fixture
    def harness(self):
        with DSpaceServer(form=STOCK, review=True) as server:
            yield DSpaceHarness(server)


class TestPassFormWithEmbargo(TransportContract):
    @pytest.fixture
    def harness(self):
        with DSpaceServer(form=PASS) as server:
            yield EmbargoHarness(server)
