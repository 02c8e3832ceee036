"""The InvenioRDM transport and its factory."""

from dataclasses import dataclass

from pass_deposit_domain.errors import PassingError
from pass_deposit_domain.model import Receipt
from pass_deposit_domain.ports import Attempt, Package, Transport

from ...config.entry import Entry
from ...packaging.invenio import RECORD_NAME
from ..drafting.config import Unconfigured, is_global_server, loose
from ..drafting.custody import deliver
from ..drafting.pace import Pace, Timer
from ..drafting.replies import at
from .api import Api, document_of
from .config import Config, InvenioSettings
from .drafts import InvenioDrafts

_PUBLISH_REPEATS = 4
"""Publishing answers 500 when it meets the server's own background work on a new file."""


@dataclass(frozen=True, slots=True, kw_only=True)
class InvenioTransport:
    api: Api
    timer: Timer
    publish_pause: float

    @property
    def honours_embargo(self) -> bool:
        return True

    def send(self, package: Package, attempt: Attempt) -> Receipt:
        drafts = InvenioDrafts(self.api, loose(package, RECORD_NAME, "invenioRdmAssembler"), attempt)
        return deliver(drafts, attempt, self.timer, [self.publish_pause] * _PUBLISH_REPEATS)

    def ask(self, ref: str) -> Receipt | None:
        """A published record is accepted at once, so there is never one to ask about."""
        return None

    def check(self) -> str:
        reply = self.api.call("GET", "/user/records?size=1", "logging in", lambda: None)
        if at(document_of(reply), "hits") is None:
            raise PassingError(f"{reply.step}: {self.api.url} does not answer as InvenioRDM's API does")
        return f"InvenioRDM at {self.api.url}"


def create(entry: Entry, timer: Timer | None = None) -> Transport:
    config, settings = entry.binding(Config), entry.properties.read(InvenioSettings)
    global_server = is_global_server(config.api_url, settings.inveniordm_api_base_url)
    url = config.api_url or settings.inveniordm_api_base_url
    token = config.token or (settings.inveniordm_api_token if global_server else None)
    if not url or not token:
        missing = {} if url else {"api-url": "INVENIORDM_API_BASE_URL"}
        missing |= {} if token else {"token": "INVENIORDM_API_TOKEN"}
        return Unconfigured.of(entry, missing, global_server=global_server)
    timer = timer or Timer()
    api = Api(url=url, token=token, web=config.web(entry), pace=Pace(timer, config.rate_limit_wait_ms))
    return InvenioTransport(api=api, timer=timer, publish_pause=config.publish_pause_ms / 1000)
