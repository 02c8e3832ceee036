"""The settings that every transport over HTTP has, and the client that they describe."""

import ssl
from typing import Annotated

from pydantic import AfterValidator, Field, FilePath

from ..config.entry import BINDING, Binding, Entry
from ..web import Web

NO_EFFECT = "Accepted for older files; it has no effect."


def one_line_of_ascii(value: str) -> str:
    if not (value.strip().isascii() and value.strip().isprintable()):
        raise ValueError("is sent as an HTTP header, so it must be one line of ASCII")
    return value.strip()


HeaderText = Annotated[str, AfterValidator(one_line_of_ascii)]


class WebBinding(Binding):
    user_agent: HeaderText = Field("", description="The User-Agent header.")
    timeout_ms: int = Field(60_000, gt=0, le=86_400_000, description="The longest wait for the server.")
    ca_file: FilePath | None = Field(
        None, description="PEM certificates to trust in place of the usual ones."
    )
    server_fqdn: str = Field("", description=NO_EFFECT)
    server_port: str = Field("", description=NO_EFFECT)

    def web(self, entry: Entry, user_agent: str = "") -> Web:
        ca_file = str(self.ca_file) if self.ca_file else None
        if ca_file:
            try:
                ssl.create_default_context(cafile=ca_file)
            except OSError:
                raise entry.error(
                    f"{BINDING}.ca-file", "must be a readable file of PEM certificates"
                ) from None
        agent = self.user_agent or user_agent or entry.properties.user_agent
        return Web(
            timeout=self.timeout_ms / 1000,
            connect_timeout=entry.properties.connect_timeout,
            user_agent=agent,
            ca_file=ca_file,
        )
