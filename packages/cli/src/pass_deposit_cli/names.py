"""The records that an operator names on the command line."""

import re
from collections.abc import Iterable
from contextlib import suppress

from pass_deposit_domain.errors import NotFoundError
from pass_deposit_domain.model import Deposit, Submission
from pass_deposit_domain.ports import Store

from .invocation import UsageError

_PASS_CORE_URL = re.compile(r"https?://.*/data/(deposit|submission)/([0-9]+)/?")


def split_names(given: Iterable[str]) -> list[str]:
    """An empty name, as from an unset shell variable, must never come to mean "all of them"."""
    names: list[str] = []
    for each in given:
        if not (parts := each.replace(",", " ").split()):
            raise UsageError("an id is empty; give one, or leave the option out")
        names += parts
    return list(dict.fromkeys(names))


def find_record(store: Store, name: str) -> Deposit | Submission:
    kind = None
    if url := _PASS_CORE_URL.fullmatch(name):
        kind, name = url.groups()
    if kind != "submission":
        with suppress(NotFoundError):
            return store.deposit(name)
    if kind != "deposit":
        with suppress(NotFoundError):
            return store.submission(name)
    raise UsageError(f"there is no submission or deposit {name!r}; `pass-deposit status` lists them")


def find_submission(store: Store, name: str) -> Submission:
    with suppress(NotFoundError):
        return store.submission(name)
    found = find_record(store, name)
    return store.submission(found.submission_id) if isinstance(found, Deposit) else found
