import pytest

from tests.support.isolation import isolated


@pytest.fixture(autouse=True, scope="session")
def _no_outside_world():
    with isolated():
        yield
