"""These tests run on the real InvenioRDM, which is 650 MB, so they are collected only on request.

REAL_INVENIO_HOME names the folder that keeps its virtual environment between runs.
"""

import os

import pytest

from tests.servers.invenio_real import real_invenio

collect_ignore_glob = [] if os.environ.get("REAL_INVENIO_HOME") else ["test_*.py"]


@pytest.fixture(scope="session")
def invenio():
    with real_invenio(os.environ["REAL_INVENIO_HOME"]) as server:
        yield server
