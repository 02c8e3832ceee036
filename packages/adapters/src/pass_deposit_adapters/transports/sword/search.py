"""Finds the item that an upload made when its receipt was lost. SWORD has no idempotency key."""

import heapq
from dataclasses import replace
from urllib.parse import unquote

from pass_deposit_domain.errors import MalformedError

from ...web import excerpt
from .client import Client
from .documents import Links, read_listing

MAX_CANDIDATES = 25


def find_item(client: Client, collection: str, file_name: str, title: str | None) -> Links | None:
    """Only the file name identifies the item; the title just decides which are looked at first.

    None proves nothing: an ingest that is still running is not listed, and few items are looked at.
    """
    reply = client.get(collection, step="looking for the item in its collection")
    try:
        listing = read_listing(reply.body) if reply.ok else iter(())
    except MalformedError:
        return None
    wanted = excerpt(title or "")
    # A feed has no defined order, but the newest items tend to come last.
    ranked = ((each == wanted, place, edit) for place, (each, edit) in enumerate(listing))
    for _, _, edit in heapq.nlargest(MAX_CANDIDATES, ranked):
        links = client.links(edit)
        statement = client.statement(links) if links else None
        if links and statement and any(unquote(url).endswith(f"/{file_name}") for url in statement.originals):
            return replace(links, edit=links.edit or edit)
    return None
