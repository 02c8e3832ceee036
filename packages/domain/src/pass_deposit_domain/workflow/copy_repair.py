"""Putting copies right after a race. They have no version and no unique key, so no race can be prevented.

A holder that paused past its lease, a request that lands late, or two submissions of one publication can
make a second copy, or overwrite a status with an older one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..model import MAX_REF_LENGTH, CopyStatus, Deposit, DepositStatus, RepositoryCopy
from ..policies.aggregation import leading_deposits
from ..policies.custody import checkpoint_of
from ..ports import Store

_OUTRANKS_OURS = (CopyStatus.COMPLETE, CopyStatus.STALLED, CopyStatus.ACCEPTED)
_LOADER_IDS = ("NIHMS", "PMC")


def repair_copies(
    store: Store,
    deposits: Sequence[Deposit],
    copies: Sequence[RepositoryCopy],
    relink: Callable[[Deposit, RepositoryCopy], object],
) -> bool:
    """Whether anything was written. Every instance keeps the same copy, so none removes the last."""
    written = False
    for deposit in leading_deposits(deposits).values():
        same = [each for each in copies if each.repository_id == deposit.repository_id]
        own = next((each for each in same if each.id == deposit.copy_id), None)
        if own is None:
            continue
        kept, *others = sorted(same, key=lambda each: (len(each.id), each.id))
        wanted = _merged(kept, others, own) if others else kept
        wanted = replace(wanted, status=_status(store, deposit, wanted))
        if wanted != kept:
            store.update_copy(kept, wanted)
        if own is not kept:
            relink(deposit, kept)
        for other in others:
            if other.access_url in (None, wanted.access_url, *wanted.external_ids):
                store.delete_copy(other.id)
        written = written or wanted != kept or bool(others)
    return written


def _merged(kept: RepositoryCopy, others: Sequence[RepositoryCopy], own: RepositoryCopy) -> RepositoryCopy:
    """Nothing is forgotten: a second address stays as an external id."""
    every = sorted((kept, *others), key=lambda each: each.status is not CopyStatus.COMPLETE)
    url = next((each.access_url for each in every if each.access_url), None)
    addresses = (each.access_url for each in every if each.access_url and each.access_url != url)
    ids = (*(name for each in (kept, *others) for name in each.external_ids), *addresses)
    statuses = {each.status for each in every}
    return replace(
        kept,
        status=next((each for each in _OUTRANKS_OURS if each in statuses), own.status),
        access_url=url,
        external_ids=tuple(dict.fromkeys(each for each in ids if len(each) <= MAX_REF_LENGTH)),
    )


def _status(store: Store, deposit: Deposit, copy: RepositoryCopy) -> CopyStatus | None:
    # The NIHMS loader calls a Deposit accepted long before its copy is complete, and keeps that copy itself.
    if any(each.startswith(_LOADER_IDS) for each in copy.external_ids):
        return copy.status
    if deposit.status is DepositStatus.ACCEPTED and copy.status in (
        CopyStatus.IN_PROGRESS,
        CopyStatus.REJECTED,
    ):
        return CopyStatus.COMPLETE
    stale = deposit.status is DepositStatus.REJECTED and copy.status is CopyStatus.IN_PROGRESS
    return CopyStatus.REJECTED if stale and not _is_awaited(store, copy) else copy.status


def _is_awaited(store: Store, copy: RepositoryCopy) -> bool:
    """Whether another submission of the publication may be what is in progress."""
    return any(
        each.copy_id == copy.id
        or (each.repository_id == copy.repository_id and checkpoint_of(each).phase.delivered)
        for each in store.find_deposits(statuses=(None, DepositStatus.RETRY, DepositStatus.SUBMITTED))
    )
