"""What holds for both repositories alike: settings, outages, odd replies and large files."""

import hashlib
import itertools
import json
import tracemalloc
from contextlib import contextmanager
from dataclasses import dataclass

import pytest

from pass_deposit_adapters.config.entry import Entry
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.packaging import dspace as dspace_format
from pass_deposit_adapters.packaging import invenio as invenio_format
from pass_deposit_adapters.transports import dspace, invenio
from pass_deposit_domain.errors import DepositError, PassingError, PermanentError
from pass_deposit_domain.ports import Download
from tests.adapters.transports.contract import BytesPackage, contents, unique_sample
from tests.adapters.transports.dspace_harness import DSpaceHarness
from tests.adapters.transports.invenio_harness import InvenioHarness
from tests.servers.dspace import DSpaceServer
from tests.servers.http import Response
from tests.servers.invenio import InvenioServer
from tests.support.entries import entry
from tests.support.needs import shared
from tests.support.samples import TODAY, MemoryAttempt

MEGABYTE = bytes(range(256)) * 4096


@dataclass
class Target:
    key: str
    harness: object
    assembler: object
    transport: object


@pytest.fixture(params=["InvenioRDM", "DSpace"])
def target(request):
    if request.param == "DSpace":
        with DSpaceServer() as server:
            yield Target("DSpace", DSpaceHarness(server), dspace_format.create, dspace.create)
    else:
        with InvenioServer() as server:
            yield Target("InvenioRDM", InvenioHarness(server), invenio_format.create, invenio.create)


@pytest.mark.parametrize("name", ["docker", "full-test"])
def test_the_java_services_entry_deposits_with_its_global_variables(target, name):
    data = json.loads(shared(f"reference/data/pass-config/{name}-repositories.json").read_text())[target.key]
    configured = Entry.parse(target.key, data, Properties(target.harness.server.environment()), name)
    package = target.assembler(configured).assemble(*unique_sample(), TODAY)
    transport = target.transport(configured)
    assert (target.harness.server.requests, configured.warnings) == ([], [])
    transport.send(package, MemoryAttempt())
    assert target.harness.held(package) == [contents(package)]
    assert configured.properties.redact(target.harness.secret) == "***"


def test_an_entry_without_settings_loads_with_a_warning_and_refuses_deposits(target):
    configured = entry(binding={"protocol": target.key})
    transport = target.transport(configured)
    for variable in set(target.harness.server.environment()) - {"DSPACE_WEBSITE_URL"}:
        assert variable in configured.warnings[0]
    with pytest.raises(PermanentError, match="api-url"):
        transport.send(target.harness.package(*unique_sample()), MemoryAttempt())


def test_the_global_credentials_never_go_to_another_server(target):
    server = target.harness.server
    with type(server)() as other:
        binding = {"protocol": target.key, "api-url": other.api_url}
        with pytest.raises(PermanentError, match="another server"):
            target.transport(entry(binding=binding, environment=server.environment())).check()
        assert other.requests == []
        assert (
            other.api_url
            in target.transport(entry(binding=other.binding(), environment=server.environment())).check()
        )
    assert server.requests == []


def test_a_redirect_to_another_origin_is_not_followed(target):
    server = target.harness.server
    with type(server)() as other:
        server.intercept = lambda request, _: Response(
            307, headers=[("Location", other.url + request.target)]
        )
        with pytest.raises(PassingError, match="307"):
            target.harness.transport().send(target.harness.package(*unique_sample()), MemoryAttempt())
        assert other.requests == []


@pytest.mark.parametrize(
    "binding", [{"timout-ms": 5}, {"api-url": "rdm.example.org"}, {"user-agent": "a\nb"}]
)
def test_report_23_a_misspelt_setting_fails_at_the_start(target, binding):
    with pytest.raises(ConfigError, match=next(iter(binding))):
        target.harness.transport(**binding)


def test_an_archive_is_refused_with_the_assembler_to_use(target):
    with pytest.raises(PermanentError, match="beanName"):
        target.harness.transport().send(BytesPackage(*unique_sample()), MemoryAttempt())


def answered_at_each_step(harness, reply):
    """Yields the error of each run, if any, and then requires that the next attempt delivers exactly once."""
    for step in itertools.count():
        package, attempt, error, steps = (
            harness.package(*unique_sample()),
            MemoryAttempt(),
            None,
            itertools.count(),
        )
        transport = harness.transport()
        with harness.intercepting(
            lambda _, go, steps=steps, step=step: reply if next(steps) == step else go()
        ):
            try:
                transport.send(package, attempt)
            except DepositError as raised:
                error = raised
        if next(steps) <= step:
            return
        assert error or harness.held(package)
        yield error
        transport.send(package, attempt.again())
        assert harness.held(package) == [contents(package)]


@pytest.mark.parametrize("status", [404, 504])
def test_report_20_an_outage_page_at_any_step_is_an_outage_with_its_status(target, status):
    page = Response(status, b"<html>Gateway Time-out</html>")
    errors = list(filter(None, answered_at_each_step(target.harness, page)))
    assert len(errors) > 8
    assert all(isinstance(each, PassingError) and "<html>" not in str(each) for each in errors)
    assert all(f": the server answered {status}" in str(each) for each in errors[:-1])


@pytest.mark.parametrize("body", [b"<html>Log in</html>", b"[]", b'{"id": [], "errors": 5, "sections": 7}'])
def test_a_senseless_200_at_any_step_gives_a_typed_error_and_no_false_receipt(target, body):
    assert any(list(answered_at_each_step(target.harness, Response(200, body))))


def test_report_26_a_target_that_is_down_twice_then_takes_the_deposit(target):
    harness, attempt = target.harness, MemoryAttempt()
    package, transport = harness.package(*unique_sample()), harness.transport()
    for _ in range(2):
        with harness.down(), pytest.raises(PassingError, match="cannot connect"):
            transport.send(package, attempt)
    transport.send(package, attempt)
    assert harness.held(package) == [contents(package)]


def test_report_26_a_413_fails_once_with_the_reason_and_leaves_no_draft(target):
    harness = target.harness
    with harness.refusing_content(), pytest.raises(PermanentError, match=r"uploading paper\.pdf.*413"):
        harness.transport().send(harness.package(*unique_sample()), MemoryAttempt())
    assert harness.unfinished() == []


@pytest.mark.parametrize("size", [64 * len(MEGABYTE), None], ids=["known size", "unknown size"])
def test_a_large_file_passes_through_client_and_stand_in_at_flat_memory(target, size):
    class Generated:
        @contextmanager
        def open(self, _):
            yield Download(size, (bytes(bytearray(MEGABYTE)) for _ in range(64)))

    harness, transport = target.harness, target.harness.transport()
    package = harness.package(unique_sample([("large.bin", b"")])[0], Generated())
    transport.check()
    tracemalloc.start()
    try:
        transport.send(package, MemoryAttempt())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 24 * len(MEGABYTE)
    (blob,) = [each.body.blob for each in harness.server.requests if not isinstance(each.body, bytes)]
    assert blob.md5 == hashlib.md5(MEGABYTE * 64).hexdigest()
