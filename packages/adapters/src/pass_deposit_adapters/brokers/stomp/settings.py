"""The broker variables of the Fedora era, and ActiveMQ's URLs."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from pydantic import FilePath, SecretStr

from ...config.errors import ConfigError
from ..settings import ServerSettings

_STOMP_PORT = 61613
_SCHEME_PARTS = {"tcp", "ssl", "nio", "stomp", "auto"}
_FAILOVER = re.compile(r"failover:(?://)?(?:\((?P<enclosed>.*)\)(?:\?.*)?|(?P<bare>.*))", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Address:
    host: str
    port: int
    tls: bool = False

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class StompSettings(ServerSettings):
    spring_activemq_broker_url: str | None = None
    activemq_broker_uri: str | None = None
    fcrepo_host: str = "localhost"
    fcrepo_jms_port: str = "61616"
    spring_activemq_user: str | None = None
    spring_activemq_password: SecretStr | None = None
    pass_deposit_stomp_ca_file: FilePath | None = None

    def addresses(self) -> tuple[Address, ...]:
        """In the order in which they are tried. Options after `?` tune Java's client, and are passed over."""
        if self.spring_activemq_broker_url:
            variable, url = "SPRING_ACTIVEMQ_BROKER_URL", self.spring_activemq_broker_url
        elif self.activemq_broker_uri:
            variable, url = "ACTIVEMQ_BROKER_URI", self.activemq_broker_uri
        else:
            variable, url = (
                "FCREPO_HOST and FCREPO_JMS_PORT",
                f"tcp://{self.fcrepo_host}:{self.fcrepo_jms_port}",
            )
        failover = _FAILOVER.fullmatch(url.strip())
        urls = (
            re.split(r",(?=\s*[\w+]+://)", failover["enclosed"] or failover["bare"] or "")
            if failover
            else [url]
        )
        return tuple(_address(each.strip(), variable) for each in urls)


def destination(queue: str) -> str:
    """A plain name is a queue; `topic://name` and `/topic/name` are a topic."""
    if match := re.fullmatch(r"(?:/(queue|topic)/|(queue|topic)://)(.+)", queue):
        return f"/{match[1] or match[2]}/{match[3]}"
    return f"/queue/{queue}"


def _address(url: str, variable: str) -> Address:
    wrong = ConfigError(
        f"environment: {variable}: must give tcp://host:port, ssl://host:port or failover:(tcp://host:port,...)"
    )
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise wrong from None
    scheme = set(parts.scheme.split("+"))
    if not host or port == 0 or not scheme <= _SCHEME_PARTS:
        raise wrong
    if parts.username is not None:
        raise ConfigError(
            f"environment: {variable}: must not hold a login; use SPRING_ACTIVEMQ_USER and SPRING_ACTIVEMQ_PASSWORD"
        )
    return Address(host, port or _STOMP_PORT, tls="ssl" in scheme)
