"""The variables that say where NIHMS's mail arrives, under the names that the Java service gave them."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AliasChoices, BeforeValidator, Field, FilePath, SecretStr, field_validator

from ..config.errors import ConfigError
from ..config.properties import Properties, Settings
from ..config.section import WebUrl

_ADDRESS = re.compile(r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~.-]{1,64}@[A-Za-z0-9.-]{1,255}")
_UpperCase = BeforeValidator(lambda value: value.strip().upper())


class MailSwitch(Settings):
    """Read first and alone, so that settings left over from a disused mailbox stop nothing."""

    pass_deposit_nihms_email_enabled: bool = Field(False, description="Read NIHMS's result mail.")


class MailSettings(Settings):
    auth: Annotated[Literal["LOGIN", "MS_EXCHANGE_OAUTH2"], _UpperCase] = Field(
        "LOGIN",
        validation_alias=AliasChoices("PASS_DEPOSIT_NIHMS_EMAIL_AUTH", "NIHMS_MAIL_AUTH"),
        description="How to log in to the mailbox.",
    )
    senders: tuple[str, ...] = Field(
        validation_alias="PASS_DEPOSIT_NIHMS_EMAIL_FROM", description="Accepted senders, comma-separated."
    )
    check_host_name: bool = Field(
        True,
        validation_alias="PASS_DEPOSIT_NIHMS_EMAIL_SSL_CHECKSERVERIDENTITY",
        description="Whether the certificate must name the host. Its chain is always checked.",
    )
    host: str = Field(validation_alias="NIHMS_MAIL_HOST", description="The IMAP server.")
    port: int = Field(993, ge=1, le=65535, validation_alias="NIHMS_MAIL_PORT", description="Implicit TLS.")
    username: str = Field(validation_alias="NIHMS_MAIL_USERNAME", description="The mailbox's user.")
    password: SecretStr = Field(
        SecretStr(""), validation_alias="NIHMS_MAIL_PASSWORD", description="For LOGIN."
    )
    tenant_id: str = Field("", validation_alias="NIHMS_MAIL_TENANT_ID", description="For OAuth2.")
    client_id: str = Field("", validation_alias="NIHMS_MAIL_CLIENT_ID", description="For OAuth2.")
    client_secret: SecretStr = Field(
        SecretStr(""), validation_alias="NIHMS_MAIL_CLIENT_SECRET", description="For OAuth2."
    )
    authority: WebUrl = Field(
        "https://login.microsoftonline.com",
        validation_alias="NIHMS_MAIL_AUTHORITY",
        description="Who issues OAuth2 tokens, without the tenant.",
    )
    scope: str = Field(
        "https://outlook.office365.com/.default",
        validation_alias="NIHMS_MAIL_SCOPE",
        description="What the OAuth2 token is for.",
    )
    ca_file: FilePath | None = Field(
        None,
        validation_alias="NIHMS_MAIL_CA_FILE",
        description="PEM certificates to trust for the IMAP server, in place of the system's.",
    )
    timeout_ms: int = Field(
        90_000,
        gt=0,
        le=86_400_000,
        validation_alias="NIHMS_MAIL_TIMEOUT_MS",
        description="The longest wait for the server. Connecting takes a minute at most.",
    )

    @field_validator("senders", mode="before")
    @classmethod
    def _split_addresses(cls, value: str) -> list[str]:
        addresses = [each.strip().lower() for each in value.split(",") if each.strip()]
        if not addresses or not all(map(_ADDRESS.fullmatch, addresses)):
            raise ValueError(
                "must be plain addresses with commas between, such as nihms-help@ncbi.nlm.nih.gov"
            )
        return addresses

    @field_validator("host", "username")
    @classmethod
    def _one_line(cls, value: str) -> str:
        if not value.isprintable():
            raise ValueError("must not hold a line break or another control character")
        return value

    @field_validator("authority")
    @classmethod
    def _encrypted(cls, value: str) -> str:
        parts = urlsplit(value)
        if parts.scheme != "https" and parts.hostname not in ("localhost", "127.0.0.1", "::1"):
            raise ValueError("must start with https://, because the client secret is sent there")
        return value.rstrip("/")


def read_settings(properties: Properties) -> MailSettings | None:
    if not properties.read(MailSwitch).pass_deposit_nihms_email_enabled:
        return None
    settings = properties.read(MailSettings)
    needed: dict[str, object] = (
        {"NIHMS_MAIL_PASSWORD": settings.password}
        if settings.auth == "LOGIN"
        else {
            "NIHMS_MAIL_TENANT_ID": settings.tenant_id,
            "NIHMS_MAIL_CLIENT_ID": settings.client_id,
            "NIHMS_MAIL_CLIENT_SECRET": settings.client_secret,
        }
    )
    if missing := [name for name, value in needed.items() if not value]:
        raise ConfigError(
            "\n".join(f"environment: {name}: is missing; {settings.auth} needs it" for name in missing)
        )
    return settings
