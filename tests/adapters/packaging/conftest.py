import pytest

from tests.support.java import zip_reader


@pytest.fixture(scope="session")
def java_reads():
    with zip_reader() as read:
        yield read
