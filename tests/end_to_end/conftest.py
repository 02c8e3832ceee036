from contextlib import closing

import pytest

from tests.servers.pass_core import PassCore

from .harness import Cli


@pytest.fixture
def cli(tmp_path):
    with closing(Cli(tmp_path)) as cli:
        yield cli


@pytest.fixture
def core(cli):
    with PassCore() as server:
        cli.environment |= server.environment()
        yield server
        cli.close()
