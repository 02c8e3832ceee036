import pytest

from tests.servers.moto import Moto

pytest.register_assert_rewrite("tests.adapters.brokers.contract", "tests.adapters.brokers.rig")


@pytest.fixture(scope="package")
def moto():
    with Moto() as server:
        yield server
