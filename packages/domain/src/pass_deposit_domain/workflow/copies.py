"""One RepositoryCopy for each publication and repository, although the store lets anyone make more."""

from collections.abc import Callable
from dataclasses import replace

from ..errors import StoreError
from ..model import MAX_REF_LENGTH, CopyStatus, Deposit, DepositStatus, Receipt, RepositoryCopy, Submission
from ..policies.aggregation import leading_copy
from ..policies.status_mapping import copy_status
from ..ports import Store


def record_copy(
    store: Store,
    submission: Submission,
    deposit: Deposit,
    receipt: Receipt,
    *,
    confirm: Callable[[], None] | None = None,
) -> RepositoryCopy:
    """Reuse the copy that there is, else make one, and bring it in line with the receipt.

    A rejected copy may be newer than a receipt that says `submitted`. Only a fresh delivery reopens it, once
    `confirm` has shown, by not raising, that nobody else has finished the Deposit meanwhile.
    """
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
    if copy.status is CopyStatus.REJECTED and receipt.status is DepositStatus.SUBMITTED:
        if confirm is None:
            return copy
        confirm()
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
