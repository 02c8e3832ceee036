"""One RepositoryCopy for each publication and repository, although the store lets anyone make more."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import StoreError
from ..model import MAX_REF_LENGTH, CopyStatus, Deposit, DepositStatus, Receipt, RepositoryCopy, Submission
from ..policies.aggregation import leading_copy
from ..policies.status_mapping import copy_status
from ..ports import Store


def record_copy(store: Store, submission: Submission, deposit: Deposit, receipt: Receipt) -> RepositoryCopy:
    """Reuse the copy that there is, else make one, and bring it in line with the receipt."""
    copy = _find(store, submission, deposit)
    if copy is None:
        publication = submission.publication.id if submission.publication else None
        blank = RepositoryCopy(id="", publication_id=publication, repository_id=deposit.repository_id)
        try:
            return store.create_copy(_updated(blank, receipt))
        except StoreError:
            copy = _find(store, submission, deposit)
            if copy is None:
                raise
    wanted = _updated(copy, receipt)
    return copy if wanted == copy else store.update_copy(copy, wanted)


def _find(store: Store, submission: Submission, deposit: Deposit) -> RepositoryCopy | None:
    if deposit.copy_id:
        return store.copy(deposit.copy_id)
    copies = store.copies_of(submission.publication.id) if submission.publication else ()
    return leading_copy(copies, deposit.repository_id, deposit)


def _updated(copy: RepositoryCopy, receipt: Receipt) -> RepositoryCopy:
    if copy.status is CopyStatus.COMPLETE and receipt.status is not DepositStatus.ACCEPTED:
        return copy
    keep_url = copy.status is CopyStatus.COMPLETE and copy.access_url
    fitting = (each for each in receipt.external_ids if len(each) <= MAX_REF_LENGTH)
    return replace(
        copy,
        status=copy_status(receipt.status, copy.status),
        access_url=copy.access_url if keep_url else receipt.url or copy.access_url,
        external_ids=tuple(dict.fromkeys((*copy.external_ids, *fitting))),
    )


def remove_duplicate_copies(
    store: Store, deposits: Sequence[Deposit], copies: Sequence[RepositoryCopy]
) -> None:
    """Creating a copy cannot be made conditional, so a holder that paused past its lease can add a second.

    Only a copy that says nothing more than the linked one is removed.
    """
    linked = {each.copy_id for each in deposits}
    for kept in (each for each in copies if each.id in linked):
        for other in copies:
            if other.id not in linked and _adds_nothing(other, kept):
                store.delete_copy(other.id)


def _adds_nothing(other: RepositoryCopy, kept: RepositoryCopy) -> bool:
    return (
        other.repository_id == kept.repository_id
        and other.status in (kept.status, CopyStatus.IN_PROGRESS)
        and other.access_url in (None, kept.access_url)
        and set(other.external_ids) <= set(kept.external_ids)
    )
