"""Each request that changes a repository is cut in turn, under the real command, workflow and store."""

import itertools
import zipfile
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from tests.adapters.transports.test_s3 import Front
from tests.servers.dspace import DSpaceServer
from tests.servers.ftp import Pyftpdlib
from tests.servers.http import DROP
from tests.servers.invenio import InvenioServer
from tests.servers.moto import Moto
from tests.servers.sword import SwordServer

from .harness import METADATA, PDF, entry

TODAY = datetime.now(UTC).date()
END = TODAY + timedelta(days=400)


@contextmanager
def dspace():
    with DSpaceServer(today=TODAY) as server:

        def whole(item):
            (file,) = item.files
            return file.blob.data == PDF and not item.is_open(END - timedelta(days=1), file)

        yield server, server.entry(), lambda: [whole(each) for each in server.delivered]


@contextmanager
def invenio():
    with InvenioServer() as server:

        def whole(record):
            (file,) = record.files.values()
            return file.blob.data == PDF and record.body["access"]["embargo"]["until"] == str(END)

        yield server, server.entry(), lambda: [whole(each) for each in server.published]


@contextmanager
def sword():
    with SwordServer(review=False, dspace=8) as server:
        configured = entry("mets", server.binding(), **{"enforces-embargo": True})
        yield server, configured, lambda: [each.completions == 1 for each in server.delivered]


@contextmanager
def s3():
    with Moto() as moto, Front(moto) as front:
        client = moto.client("s3")
        client.create_bucket(Bucket="target")
        binding = {"protocol": "filesystem", "baseDir": "s3://target", "endpoint-url": front.url}

        def held():
            return [each["Size"] > 0 for each in client.list_objects_v2(Bucket="target").get("Contents", ())]

        yield front, entry("bagit", binding), held


@contextmanager
def ftp():
    with Pyftpdlib() as server:
        yield server, entry("bagit", server.binding()), lambda: [*map(zipfile.is_zipfile, server.packages())]


def cut_request(is_due, after):
    def intercept(request, proceed):
        if request.method in ("GET", "HEAD") or not is_due():
            return proceed()
        if after:
            proceed()
        return DROP

    return intercept


def cut_command(is_due, after):
    def intercept(handler, line, proceed):
        if not line.startswith(("STOR", "RNFR", "RNTO")) or not is_due():
            return proceed()
        if not after:
            return handler.close()
        respond = handler.respond
        handler.respond = lambda reply, **_: (
            respond(reply) if reply[0] == "1" else handler.call_later(0, handler.close)
        )
        return proceed()

    return intercept


@pytest.mark.parametrize(
    ("target", "after"), [*itertools.product([dspace, invenio, sword, ftp], [False, True]), (s3, True)]
)
def test_submitting_again_after_a_cut_leaves_one_whole_item(cli, target, after):
    cli.environment["PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS"] = "0"
    cut = cut_command if target is ftp else cut_request
    with target() as (server, configured, held):
        cli.configure(target=configured)
        for step in itertools.count():
            metadata = METADATA | {"title": f"Snails {step}", "Embargo-end-date": str(END)}
            folder = cli.folder(f"article-{step}", ["target"], {"paper.pdf": PDF}, metadata=metadata)
            seen = itertools.count()
            server.intercept = cut(lambda seen=seen, step=step: next(seen) == step, after)
            assert cli("submit", folder, expect=None).code in (0, 75), f"step {step}"
            server.intercept = None
            status = cli("submit", folder, "--json").statuses["target"]
            assert status == ("submitted" if target is ftp else "accepted"), f"step {step}"
            assert held() == [True] * (step + 1), f"step {step}"
            if next(seen) <= step:
                break
    assert step >= 2
