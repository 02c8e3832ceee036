from urllib.parse import quote

import pytest
from hypothesis import HealthCheck, given, settings

from pass_deposit_domain.errors import PermanentError
from tests.adapters.packaging.record_inputs import SEEDED, submissions
from tests.adapters.transports.contract import TransportContract, contents
from tests.adapters.transports.invenio_harness import InvenioHarness
from tests.adapters.transports.invenio_records import RecordContract
from tests.support.samples import MemoryAttempt


class RealHarness(InvenioHarness):
    """It asks the server for each record by id, because searches lag behind writes."""

    def __init__(self, server):
        super().__init__(server)
        self.first = len(server.created)

    def held(self, package):
        title = package.record["metadata"]["title"]
        paths = [f"/records/{id}" for id, sent in self.server.created[self.first :] if sent == title]
        records = {path: record for path in paths if (record := self._read(path))}
        return [
            {
                key: self._get(f"{path}/files/{quote(key, safe='')}/content").content
                for key in record["files"]["entries"]
            }
            for path, record in records.items()
        ]

    def unfinished(self):
        drafts = (self._read(f"/records/{id}/draft") for id, _ in self.server.created[self.first :])
        return [(draft["id"], sorted(draft["files"]["entries"])) for draft in drafts if draft]

    def _get(self, path):
        return self.server.direct.get(f"/api{path}", headers={"Authorization": f"Bearer {self.secret}"})

    def _read(self, path):
        reply = self._get(path)
        return None if reply.status_code == 404 else reply.raise_for_status().json()


class TestRealInvenio(TransportContract, RecordContract):
    @pytest.fixture
    def harness(self, invenio):
        return RealHarness(invenio)


@settings(SEEDED, max_examples=60, suppress_health_check=list(HealthCheck))
@given(submissions())
def test_whatever_the_assembler_lets_through_is_published(invenio, sample):
    harness = RealHarness(invenio)
    try:
        package = harness.package(*sample)
    except PermanentError:
        return
    harness.transport().send(package, MemoryAttempt())
    assert harness.held(package) == [contents(package)]
