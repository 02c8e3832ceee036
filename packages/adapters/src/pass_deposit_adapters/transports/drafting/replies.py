"""Reading JSON whose shape only the server decides."""

from typing import Any

from pass_deposit_domain.errors import DepositError, PassingError

from ...web import Reply


def at(document: object, *path: str | int) -> Any:
    """None where the path leads nowhere."""
    for step in path:
        if isinstance(document, dict):
            document = document.get(step)
        elif isinstance(document, list) and isinstance(step, int) and step < len(document):
            document = document[step]
        else:
            return None
    return document


def list_at(document: object, *path: str | int) -> list[Any]:
    found = at(document, *path)
    return found if isinstance(found, list) else []


def text_at(document: object, *path: str | int) -> str:
    found = at(document, *path)
    return found if isinstance(found, str) else ""


def json_or_none(reply: Reply) -> Any:
    """A gateway's error page is HTML."""
    try:
        return reply.json()
    except PassingError:
        return None


def error_of(reply: Reply, detail: str) -> DepositError:
    """Both APIs say "not found" in JSON. Any other 404 is a proxy's, or Tomcat's during a redeployment."""
    if reply.status == 404 and json_or_none(reply) is None:
        return PassingError(str(reply.error("this is not the API's answer; it is down, or its URL is wrong")))
    return reply.error(detail)
