from contextlib import contextmanager
from dataclasses import replace

import pytest

from pass_deposit_adapters.transports.sword import create
from tests.adapters.transports.contract import BytesPackage, StandInHarness, TransportContract
from tests.servers.sword import BINARY, SwordServer, error_document
from tests.support.entries import entry


class SwordHarness(StandInHarness):
    def __init__(self, server, *, two_step):
        super().__init__(server)
        self.secret = server.password
        self.two_step = self.settles_every_outcome = two_step

    def transport(self, **binding):
        return create(entry(binding=self.server.binding(two_step=self.two_step) | binding))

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


class TestTwoStep(TransportContract):
    @pytest.fixture(params=[{}, {"dspace": 8, "review": False}, {"lists_items": False}], ids=str)
    def harness(self, request):
        with SwordServer(**request.param) as server:
            yield SwordHarness(server, two_step=True)


class TestOneStep(TransportContract):
    @pytest.fixture(params=[{}, {"lists_items": False}], ids=str)
    def harness(self, request):
        with SwordServer(honours_in_progress=False, **request.param) as server:
            yield SwordHarness(server, two_step=False)
