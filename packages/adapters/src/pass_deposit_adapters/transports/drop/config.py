"""The settings that SFTP and FTP have in common, under the names that the Java service gave them."""

import re
from datetime import date
from typing import Annotated

from pydantic import AfterValidator, Field

from ...config.entry import Binding


def require_line(value: str) -> str:
    if re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", value):
        raise ValueError("must be one line, with no control characters")
    return value


def _host(value: str) -> str:
    host = value.strip().removeprefix("[").removesuffix("]").lower()
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*", host, re.ASCII):
        raise ValueError('must be a bare host name or address; the port goes into "server-port"')
    return host


Line = Annotated[str, AfterValidator(require_line)]


class ServerBinding(Binding):
    server_fqdn: Annotated[str, AfterValidator(_host)] = Field(description="The server's name or address.")
    server_port: int
    username: Line = Field(min_length=1, description="The account that deposits.")
    default_directory: Line = Field(
        "", description="Where packages go; %s is the UTC date of the first attempt. It is made if missing."
    )
    rename: bool = Field(
        True,
        description="False for a server that forbids renaming: packages go straight to their final name.",
    )
    overwrite: bool = Field(True, description="Replace a file that already has the package's name.")
    timeout_ms: int = Field(60_000, gt=0, le=86_400_000, description="The longest wait for the server.")

    @property
    def account(self) -> str:
        return f"{self.username}@{self.server_fqdn}:{self.server_port}"

    @property
    def undated_directory(self) -> str:
        """The part of the directory that is the same every day."""
        return re.sub(r"[^/]*%s.*", "", self.default_directory)

    def directory_on(self, day: date) -> str:
        return self.default_directory.replace("%s", day.isoformat())
