"""The settings of an FTP server, under the names that the Java service gave them."""

from typing import Annotated, Literal

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from ...config.section import AnyCase
from ..drop import ServerBinding, require_line

Mode = Literal["stream", "block", "compressed"]


class Config(ServerBinding):
    server_port: int = Field(
        21, gt=0, lt=65536, description="The server's port; implicit TLS usually has 990."
    )
    password: SecretStr = Field(SecretStr(""), description="The account's password.")
    tls: Annotated[Literal["explicit", "implicit"], AnyCase] | None = Field(
        None,
        description='AUTH TLS, or TLS from the first byte. The protocol "ftps" means explicit by default.',
    )
    ca_file: FilePath | None = Field(
        None, description="PEM certificates to trust in place of the usual ones."
    )
    data_type: Annotated[Literal["binary", "ascii"], AnyCase] = Field(
        "binary", description="Packages always go as binary, since ascii would damage them."
    )
    transfer_mode: Annotated[Mode, AnyCase] = Field(
        "stream", description="The MODE of the upload. A server that lacks it gets a stream."
    )
    use_pasv: bool = Field(True, description="False has the server open the data connections.")

    @property
    def encrypted(self) -> bool:
        return self.protocol == "ftps" or self.tls is not None

    @field_validator("password")
    @classmethod
    def _fits_a_command(cls, password: SecretStr) -> SecretStr:
        require_line(password.get_secret_value())
        return password

    @model_validator(mode="after")
    def _certificates_are_used(self) -> "Config":
        if self.ca_file and not self.encrypted:
            raise ValueError('has a "ca-file" but would not use TLS; set "protocol": "ftps"')
        return self
