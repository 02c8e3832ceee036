"""An application's access token for Exchange Online, by the OAuth2 client-credentials grant."""

from contextlib import closing
from urllib.parse import quote

from pydantic import SecretStr

from pass_deposit_domain.errors import PassingError

from ..web import Web
from .settings import MailSettings

MAX_TOKEN_REPLY_BYTES = 256 * 1024


def access_token(settings: MailSettings, user_agent: str) -> SecretStr:
    """A new token for each connection: polls are minutes apart, so none is kept until it is stale."""
    secret = settings.client_secret.get_secret_value()
    with closing(Web(timeout=settings.timeout_ms / 1000, user_agent=user_agent)) as web:
        reply = web.request(
            "POST",
            f"{settings.authority}/{quote(settings.tenant_id, safe='')}/oauth2/v2.0/token",
            step="getting an access token for the NIHMS mailbox",
            limit=MAX_TOKEN_REPLY_BYTES,
            data={
                "grant_type": "client_credentials",
                "client_id": settings.client_id,
                "client_secret": secret,
                "scope": settings.scope,
            },
        )
    document = reply.json()
    answer = document if isinstance(document, dict) else {}
    token = answer.get("access_token")
    if reply.ok and isinstance(token, str) and token and token.isprintable():
        return SecretStr(token)
    reason = answer.get("error_description") or answer.get("error") or "the answer holds no token"
    raise PassingError(str(reply.error(str(reason).replace(secret, "***"))), retry_after=reply.retry_after())
