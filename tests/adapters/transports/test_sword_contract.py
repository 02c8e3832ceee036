import itertools
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest

from pass_deposit_adapters.transports.sword import create
from pass_deposit_domain.errors import PassingError, UnknownOutcomeError
from tests.adapters.transports.contract import BytesPackage, StandInHarness, TransportContract, unique_sample
from tests.servers.certificates import loopback_certificate
from tests.servers.sword import BINARY, SwordServer, error_document
from tests.support.entries import entry
from tests.support.samples import MemoryAttempt


class SwordHarness(StandInHarness):
    def __init__(self, server, ca_file, *, two_step):
        super().__init__(server)
        self.secret, self.ca_file = server.password, ca_file
        self.two_step = self.settles_every_outcome = two_step

    def transport(self, **binding):
        return create(
            entry(binding=self.server.binding(two_step=self.two_step, ca_file=self.ca_file) | binding)
        )

    def package(self, submission, content):
        return BytesPackage(submission, content, specification=BINARY)

    def held(self, package):
        return [item.package for item in self.server.delivered if package.submission.id in item.file_name]

    def unfinished(self):
        return [item.id for item in self.server.items.values() if item.state == "inprogress"]

    @contextmanager
    def refusing_login(self):
        accounts, self.server.accounts = self.server.accounts, {}
        try:
            yield
        finally:
            self.server.accounts = accounts

    def refusing_content(self):
        refusal = error_document(415, "ErrorContent", "Unacceptable content type")
        return self.intercepting(lambda request, proceed: refusal if request.body else proceed())

    def losing_bytes(self):
        return self._damaging(lambda body: body[:-1])

    def changing_bytes(self):
        return self._damaging(lambda body: body[::-1])

    def _damaging(self, damage):
        return self.intercepting(
            lambda request, _: self.server.handle(replace(request, body=damage(request.body)))
        )


@pytest.fixture(scope="module")
def ca_file(tmp_path_factory):
    """Loading the usual certificates for each new transport would take most of these tests' time."""
    return str(loopback_certificate(tmp_path_factory.mktemp("ca")).cert)


class SwordContract(TransportContract):
    def test_a_second_cut_at_each_step_of_the_recovery_never_makes_a_second_item(self, harness):
        transport = harness.transport()

        def is_cut(package, attempt, step, after):
            with harness.cut(step, after=after) as cut, suppress(PassingError, UnknownOutcomeError):
                transport.send(package, attempt)
            return cut.reached

        for first_after, second_after in itertools.product([False, True], repeat=2):
            for first in itertools.count():
                for second in itertools.count():
                    harness.server.items.clear()
                    package, attempt = harness.package(*unique_sample()), MemoryAttempt()
                    once = is_cut(package, attempt, first, first_after)
                    attempt = attempt.again()
                    twice = is_cut(package, attempt, second, second_after)
                    self.finish(harness, package, attempt, transport)
                    assert sum(item.completions for item in harness.server.items.values()) <= 1
                    if not twice:
                        break
                if not once:
                    break
            assert first > 1


class TestTwoStep(SwordContract):
    @pytest.fixture(params=[{"dspace": 8, "review": False}, {"lists_items": False}], ids=str)
    def harness(self, request, ca_file):
        with SwordServer(**request.param) as server:
            yield SwordHarness(server, ca_file, two_step=True)


class TestOneStep(SwordContract):
    @pytest.fixture(params=[{}, {"lists_items": False}], ids=str)
    def harness(self, request, ca_file):
        with SwordServer(honours_in_progress=False, **request.param) as server:
            yield SwordHarness(server, ca_file, two_step=False)
