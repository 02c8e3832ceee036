"""The settings of an SFTP server."""

from pydantic import Field, FilePath, SecretStr, model_validator

from ..drop import ServerBinding


class Config(ServerBinding):
    server_port: int = Field(22, gt=0, lt=65536, description="The server's port.")
    password: SecretStr = Field(SecretStr(""), description="The account's password.")
    private_key: SecretStr = Field(SecretStr(""), description="The text of a private key to log in with.")
    private_key_file: FilePath | None = Field(None, description="A file that holds such a key.")
    passphrase: SecretStr = Field(SecretStr(""), description="What that key is encrypted with.")
    host_key: str | list[str] | None = Field(
        None, description='The server\'s key, as "ssh-ed25519 AAAA..." or "SHA256:...", or a list of them.'
    )
    known_hosts: FilePath | None = Field(
        None, description="An OpenSSH known_hosts file that lists the server."
    )

    @model_validator(mode="after")
    def _one_way_each(self) -> "Config":
        if not (self.password or self.private_key or self.private_key_file):
            raise ValueError('needs a "password", a "private-key-file" or a "private-key"')
        if self.private_key and self.private_key_file:
            raise ValueError('has both "private-key" and "private-key-file"; remove one')
        if self.host_key is not None and self.known_hosts:
            raise ValueError('has both "host-key" and "known-hosts"; remove one')
        return self
