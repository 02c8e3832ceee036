"""Each store, opened with a way to put submissions into it."""

from contextlib import closing, contextmanager
from dataclasses import dataclass, replace

from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.stores import fedora, pass_core
from pass_deposit_adapters.stores.local import LocalStore
from tests.servers.fedora import Fedora
from tests.servers.http import Response, StandIn
from tests.servers.pass_core import PassCore
from tests.support.samples import MemoryContent

GENERATIONS = {"pass-core": (PassCore, pass_core), "fedora": (Fedora, fedora)}


@dataclass
class Rig:
    """`seed(submission, files)` takes (File, bytes) pairs; with None for the bytes, the File keeps its `uri`."""

    store: object
    content: object
    seed: object
    server: object = None


@contextmanager
def on_local(home):
    content = MemoryContent({})

    def seed(submission, files=()):
        content.data |= {f"mem:{file.id}": data for file, data in files}
        located = [file if data is None else replace(file, uri=f"mem:{file.id}") for file, data in files]
        return store.add_submission(submission, located)

    with closing(LocalStore(home)) as store:
        yield Rig(store, content, seed)


@contextmanager
def on_pass(generation, **environment):
    stand_in, adapter = GENERATIONS[generation]
    with stand_in() as server:
        properties = Properties(server.environment() | environment)
        with (
            closing(adapter.create(properties)) as store,
            closing(adapter.create_content(properties)) as content,
        ):
            yield Rig(store, content, server.seed, server)


STORES = {
    "local": on_local,
    "pass-core": lambda _: on_pass("pass-core"),
    "fedora": lambda _: on_pass("fedora"),
}


class Website(StandIn):
    """A server that is not PASS. `pages` maps a path to its bytes, or to a whole Response."""

    def __init__(self):
        super().__init__()
        self.pages = {}

    def handle(self, request):
        page = self.pages.get(request.path, Response(404))
        return Response(200, page) if isinstance(page, bytes) else page


def redirect(location):
    return Response(302, headers=[("Location", location)])
