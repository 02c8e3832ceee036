"""How an item stands, by its statement and the entry's `deposit-config.mapping`."""

import re
import time
from collections.abc import Mapping
from dataclasses import replace

import structlog

from pass_deposit_domain.model import DepositStatus, Receipt
from pass_deposit_domain.policies.status_mapping import map_remote_state

from ...web import excerpt
from .client import GONE, Client, parsed, passing
from .documents import Links, Statement, read_item
from .progress import digest

log = structlog.get_logger()

IN_WORKSPACE = "http://dspace.org/state/inprogress"
IN_REVIEW = "http://dspace.org/state/inreview"
ARCHIVED = "http://dspace.org/state/archived"
WITHDRAWN = "http://dspace.org/state/withdrawn"
DSPACE_MAPPING = {ARCHIVED: DepositStatus.ACCEPTED, WITHDRAWN: DepositStatus.REJECTED}

SENT_BACK = (
    "the item is in the depositor's workspace, where a reviewer sends what is turned down or needs changes"
)

_DSPACE_STATEMENT = re.compile(r"/statement/([^/.?#]{1,64})\.(?:atom|rdf)$")


def edit_url_of(statement_url: str) -> str | None:
    """DSpace's statement links neither to the item's page nor to its receipt, but its URLs follow a pattern."""
    edit, found = _DSPACE_STATEMENT.subn(r"/edit/\1", statement_url)
    return edit if found else None


def left_workspace(statement: Statement | None, mapping: Mapping[str, DepositStatus]) -> bool:
    state = statement.state if statement else None
    if state is None or state == IN_WORKSPACE:
        return False
    final = (DepositStatus.ACCEPTED, DepositStatus.REJECTED)
    return state in (IN_REVIEW, ARCHIVED, WITHDRAWN) or mapping.get(state) in final


def date_stands_still(client: Client, links: Links, version: str) -> bool:
    """False for a server that dates a statement when it is asked for, and not when the item changed."""
    time.sleep(1)  # HTTP dates have whole seconds.
    again = client.statement(links)
    return again is None or again.state != IN_WORKSPACE or digest(again.updated) == version


def ask(client: Client, mapping: Mapping[str, DepositStatus], ref: str) -> Receipt | None:
    """The item was delivered, so no trouble in asking about it is a permanent failure."""
    url = client.reach(ref)
    if url is None:
        log.warning("not fetching a reference that is on no configured server", ref=excerpt(ref, 255))
        return None
    links = None
    found = _read(client, url)
    if isinstance(found, Links):
        links = found
        statement_url = client.reach(links.statement)
        found = _read(client, statement_url) if statement_url else links
    if isinstance(found, Links):
        found = "the repository offers no statement for the item, so its state cannot be followed"
    if isinstance(found, str):
        return flagged(ref, found)
    receipt = _judge(found, mapping, ref)
    if receipt.status is not DepositStatus.ACCEPTED:
        return receipt
    links = links or client.links(edit_url_of(url), watching=True)
    page = (links.alternate if links else None) or found.alternate
    return replace(receipt, url=page, external_ids=(page,)) if page else receipt


def flagged(ref: str | None, message: str) -> Receipt:
    return Receipt(status=DepositStatus.SUBMITTED, ref=ref, message=message, needs_attention=True)


def _read(client: Client, url: str) -> Statement | Links | str:
    """The document, or why the item is no longer to be seen."""
    reply = client.get(url, step="reading the item's statement", watching=True)
    if reply.ok:
        return parsed(reply, lambda body: read_item(body, str(reply.url)))
    if reply.status not in (403, *GONE):
        raise passing(reply)
    # A wrong password also gives 403, and a server that is being redeployed 404; then this raises.
    client.service()
    if reply.status == 403:
        return "the repository no longer lets the account read the item (403): it may have been withdrawn"
    return f"the repository no longer has the item ({reply.status}): it may have been deleted"


def _judge(statement: Statement, mapping: Mapping[str, DepositStatus], ref: str) -> Receipt:
    state = statement.state
    if state is None:
        return flagged(ref, "the repository's statement names no state for the item")
    says = f"the repository says {excerpt(state, 200)}" + (
        f': "{statement.words}"' if statement.words else ""
    )
    status = map_remote_state(mapping, state)
    if status is DepositStatus.ACCEPTED:
        return Receipt(status=status, ref=ref)
    if status is DepositStatus.REJECTED:
        return Receipt(status=status, ref=ref, message=says)
    if state == IN_WORKSPACE:
        return flagged(ref, f"{SENT_BACK}; {says}")
    if status not in (None, DepositStatus.SUBMITTED):
        return flagged(ref, f"the item's state is mapped to {status}; {says}")
    if state != IN_REVIEW and state not in mapping:
        return flagged(ref, f"the item is in a state that deposit-config.mapping does not name; {says}")
    return Receipt(status=DepositStatus.SUBMITTED, ref=ref)
