"""Calls to one InvenioRDM, and its errors in plain words."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import SecretStr

from pass_deposit_domain.errors import DepositError

from ...web import Reply, Web
from ..drafting.pace import Check, Pace
from ..drafting.replies import at, error_of, json_or_none, list_at, text_at
from ..drafting.upload import Upload

# To plain JSON, Zenodo answers in its older format, which has no "access".
_ACCEPT = "application/vnd.inveniordm.v1+json, application/json;q=0.9"


@dataclass(frozen=True, slots=True, kw_only=True)
class Api:
    url: str
    token: SecretStr
    web: Web
    pace: Pace

    def call(self, method: str, path: str, step: str, check: Check, json: Any = None) -> Reply:
        def exchange() -> Reply:
            return self.web.request(method, self.url + path, step=step, headers=self._headers(), json=json)

        return self.pace.run(step, exchange, check)

    def upload(self, path: str, step: str, check: Check, upload: Upload) -> Reply:
        def exchange() -> Reply:
            with upload.body() as (size, chunks):
                headers = {"Content-Type": "application/octet-stream", "Content-Length": str(size)}
                return self.web.request(
                    "PUT", self.url + path, step=step, headers=self._headers() | headers, content=chunks
                )

        return self.pace.run(step, exchange, check)

    def _headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token.get_secret_value()}", "Accept": _ACCEPT}


def document_of(reply: Reply) -> Any:
    if not reply.ok:
        raise refusal(reply)
    return reply.json()


def refusal(reply: Reply, hint: str = "") -> DepositError:
    document = json_or_none(reply)
    if reply.status in (401, 403):
        hint = "(check the access token and what its account may do)"
    words = in_words(problems(document)) or text_at(document, "message")
    return error_of(reply, f"{words} {hint}")


def problems(document: object) -> Iterator[tuple[str, str]]:
    """Each field and what is wrong with it. An instance's own checks may add mere advice to the same list."""
    errors = at(document, "errors")
    for error in errors if isinstance(errors, list) else [errors] if errors else []:
        if at(error, "severity") in (None, "error"):
            messages = " ".join(map(str, list_at(error, "messages"))) or text_at(error, "message")
            yield text_at(error, "field"), messages or str(error)


def in_words(found: Iterable[tuple[str, str]]) -> str:
    return "; ".join(f"{field}: {message}" if field else message for field, message in found)
