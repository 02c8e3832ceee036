"""The DSpace transport and its factory."""

from dataclasses import dataclass

from pass_deposit_domain.model import Receipt
from pass_deposit_domain.ports import Attempt, Package, Transport

from ...config.entry import Entry
from ...packaging.dspace import RECORD_NAME
from ...web import excerpt
from ..drafting.config import Unconfigured, is_global_server, loose
from ..drafting.custody import deliver
from ..drafting.pace import Pace, Timer
from ..drafting.replies import text_at
from .config import Config, DSpaceSettings
from .form import find_collection
from .session import Session, document_of
from .states import States
from .workspace import Workspace


@dataclass(frozen=True, slots=True, kw_only=True)
class DSpaceTransport:
    config: Config
    states: States
    timer: Timer

    @property
    def honours_embargo(self) -> bool:
        return True

    def send(self, package: Package, attempt: Attempt) -> Receipt:
        workspace = Workspace(
            self.config, self.states, loose(package, RECORD_NAME, "DSpaceAssembler"), attempt
        )
        return deliver(workspace, attempt, self.timer)

    def ask(self, ref: str) -> Receipt | None:
        return self.states.ask(ref)

    def check(self) -> str:
        session, handle = self.states.session, self.config.collection_handle
        uuid = find_collection(session, handle, lambda: None)
        reply = session.call(
            "GET", f"/core/collections/{uuid}", f"finding the collection {handle}", lambda: None
        )
        name = excerpt(text_at(document_of(reply), "name"), 80)
        return f"DSpace at {session.url} as {session.username}, depositing to {name or handle}"


def create(entry: Entry, timer: Timer | None = None) -> Transport:
    config, settings = entry.binding(Config), entry.properties.read(DSpaceSettings)
    agent = settings.dspace_user_agent
    global_server = is_global_server(config.api_url, settings.dspace_api_url)
    if not global_server:
        settings = DSpaceSettings()
    url = config.api_url or settings.dspace_api_url
    username = config.username or settings.dspace_user
    password = config.password or settings.dspace_password
    handle = (config.collection_handle or settings.dspace_collection_handle).strip()
    if not (url and username and password and handle):
        needed = [
            (url, "api-url", "DSPACE_API_URL"),
            (username, "username", "DSPACE_USER"),
            (password, "password", "DSPACE_PASSWORD"),
            (handle, "collection-handle", "DSPACE_COLLECTION_HANDLE"),
        ]
        missing = {key: variable for value, key, variable in needed if not value}
        return Unconfigured.of(entry, missing, global_server=global_server)
    website = (
        config.website_url or settings.dspace_website_url or url.removesuffix("/api").removesuffix("/server")
    )
    timer = timer or Timer()
    session = Session(
        url=url,
        username=username,
        password=password,
        web=config.web(entry, agent),
        pace=Pace(timer, config.rate_limit_wait_ms),
        timer=timer,
    )
    config = config.model_copy(update={"collection_handle": handle})
    return DSpaceTransport(config=config, states=States(session, website), timer=timer)
