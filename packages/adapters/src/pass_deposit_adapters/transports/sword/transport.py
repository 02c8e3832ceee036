"""The SWORD v2 transport and its factory."""

from collections.abc import Mapping
from dataclasses import dataclass

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositStatus, Receipt
from pass_deposit_domain.ports import Attempt, LoosePackage, Package, Transport

from ...config.entry import AuthRealm, Entry
from . import states
from .client import Client
from .config import Config, SwordSettings
from .delivery import Delivery, not_offered
from .documents import web_url


@dataclass(frozen=True, slots=True, kw_only=True)
class SwordTransport:
    config: Config
    settings: SwordSettings
    mapping: Mapping[str, DepositStatus]
    client: Client
    honours_embargo: bool
    """Only on the operator's word: nothing in SWORD shows that a server acts on a package's embargo."""

    def send(self, package: Package, attempt: Attempt) -> Receipt:
        if isinstance(package, LoosePackage):
            raise PermanentError("SWORD takes one archive, which this entry's assembler does not make")
        return Delivery(
            config=self.config,
            settings=self.settings,
            mapping=self.mapping,
            client=self.client,
            package=package,
            attempt=attempt,
        ).run()

    def ask(self, ref: str) -> Receipt | None:
        return states.ask(self.client, self.mapping, ref)

    def check(self) -> str:
        service = self.client.service()
        for url in self.config.collections:
            if url not in service.collections:
                raise PermanentError(not_offered(url, service))
        titles = ", ".join(service.collections[url].title or url for url in self.config.collections)
        return f"SWORD v2 as {self.config.username}, depositing to {titles}"


def create(entry: Entry) -> Transport:
    config = entry.binding(Config)
    settings = entry.properties.read(SwordSettings)
    return SwordTransport(
        config=config,
        settings=settings,
        mapping=entry.section.deposit_config.mapping or states.DSPACE_MAPPING,
        client=Client(config, settings, _realms(entry), config.web(entry)),
        honours_embargo=bool(entry.section.enforces_embargo),
    )


def _realms(entry: Entry) -> list[AuthRealm]:
    realms = []
    for index, realm in enumerate(entry.section.transport_config.auth_realms):
        path = f"transport-config.auth-realms[{index}]"
        if realm.mech.strip().lower() != "basic":
            entry.warn(f"{path}.mech", 'only "basic" is supported, so this realm is not used')
        elif web_url(realm.url, "") is None:
            entry.warn(f"{path}.url", "is not a plain http:// or https:// URL, so this realm is not used")
        else:
            realms.append(realm)
    return realms
