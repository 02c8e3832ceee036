"""The contract's view of an InvenioRDM: the stand-in, or the real one behind its proxy."""

from contextlib import contextmanager
from dataclasses import replace

from pass_deposit_adapters.packaging import invenio as packaging
from pass_deposit_adapters.transports.drafting.pace import Timer
from pass_deposit_adapters.transports.invenio import create
from tests.adapters.transports.contract import StandInHarness
from tests.servers.http import Response
from tests.support.entries import entry
from tests.support.samples import TODAY


class InvenioHarness(StandInHarness):
    def __init__(self, server):
        super().__init__(server)
        self.secret = server.token

    def transport(self, timer=None, **binding):
        return create(entry(binding=self.server.binding() | binding), timer and Timer(timer.now, timer.sleep))

    def package(self, submission, content, **options):
        return packaging.create(entry(options=options)).assemble(submission, content, TODAY)

    def held(self, package):
        title = package.record["metadata"]["title"]
        records = [record for record in self.server.published if record.title == title]
        return [{key: file.blob.data for key, file in record.files.items()} for record in records]

    def unfinished(self):
        return [(record.id, sorted(record.files)) for record in self.server.drafts]

    @contextmanager
    def refusing_login(self):
        def with_another_token(request, proceed):
            request.headers.replace_header("Authorization", "Bearer revoked")
            return proceed()

        with self.intercepting(with_another_token):
            yield

    def refusing_content(self):
        too_large = Response(413, b"<html>Request Entity Too Large</html>")
        return self.intercepting(lambda request, proceed: too_large if _is_upload(request) else proceed())

    def losing_bytes(self):
        return self._damaging(lambda body: body[:-1])

    def changing_bytes(self):
        return self._damaging(lambda body: body[::-1])

    def _damaging(self, damage):
        def intercept(request, proceed):
            if _is_upload(request):
                return self.server.handle(replace(request, body=damage(request.body)))
            return proceed()

        return self.intercepting(intercept)


def _is_upload(request):
    return request.method == "PUT" and request.path.endswith("/content")
