"""The contract's view of the DSpace stand-in."""

from contextlib import contextmanager
from dataclasses import replace

from pass_deposit_adapters.packaging import dspace as packaging
from pass_deposit_adapters.transports.drafting.pace import Timer
from pass_deposit_adapters.transports.dspace import create
from tests.adapters.transports.contract import StandInHarness
from tests.support.entries import entry
from tests.support.samples import TODAY


class DSpaceHarness(StandInHarness):
    def __init__(self, server):
        super().__init__(server)
        self.secret = server.password

    def transport(self, timer=None, **binding):
        return create(entry(binding=self.server.binding() | binding), timer and Timer(timer.now, timer.sleep))

    def package(self, submission, content, **options):
        return packaging.create(entry(options=options)).assemble(submission, content, TODAY)

    def held(self, package):
        items = [item for item in self.server.delivered if item.title == package.submission.metadata.title]
        assert all(len(item.files) == len(package.files) for item in items)
        return [{file.name: file.blob.data for file in item.files} for item in items]

    def unfinished(self):
        return [(item.uuid, len(item.files)) for item in self.server.unfinished]

    @contextmanager
    def refusing_login(self):
        accounts, self.server.logins.accounts = self.server.logins.accounts, {}
        try:
            yield
        finally:
            self.server.logins.accounts = accounts

    @contextmanager
    def refusing_content(self):
        self.server.max_bytes = 1
        try:
            yield
        finally:
            self.server.max_bytes = None

    def losing_bytes(self):
        return self._damaging(b"snail")

    def changing_bytes(self):
        return self._damaging(b"whelks")

    def _damaging(self, word):
        def intercept(request, proceed):
            if is_upload(request):
                return self.server.handle(replace(request, body=request.body.replace(b"snails", word)))
            return proceed()

        return self.intercepting(intercept)


def is_upload(request):
    return request.headers.get_content_type() == "multipart/form-data"
