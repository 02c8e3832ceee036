"""The usual way: save a temporary name, write it, check its size, save "renaming", rename.

From "renaming" on, all holders act on the same temporary file and none deletes it. So at most one rename
succeeds, and once the file is gone the package has been delivered.
"""

from contextlib import suppress
from dataclasses import replace

from pass_deposit_domain.errors import DepositError, UnknownOutcomeError

from .delivery import Delivery, taken
from .folder import Name, RefusalError
from .progress import MOST_MARKS, Stage


def start(delivery: Delivery) -> None:
    if not _can_reuse_refused_file(delivery):
        _upload(delivery)
    delivery.save(replace(delivery.progress, stage=Stage.RENAMING), committing=True)
    temporary, folder = delivery.progress.temporaries[0], delivery.folder
    refusal = _rename(delivery, temporary)
    if refusal and folder.size(temporary) is not None:
        # This save succeeds only if nobody took over meanwhile, so no other rename can be on its way.
        delivery.save(replace(delivery.progress, stage=Stage.REFUSED), committing=False)
        raise refusal
    if refusal and folder.size(temporary.final) != delivery.progress.size:
        raise _vanished(delivery)
    folder.settle()


def resume(delivery: Delivery, *, may_rename: bool) -> None:
    temporary, folder = delivery.progress.temporaries[0], delivery.folder
    found = folder.size(temporary)
    if found not in (None, delivery.progress.size):
        raise UnknownOutcomeError(f"the temporary file for {temporary.package} was changed by someone else")
    refusal = None if found is None else _rename(delivery, temporary)
    # A paused former holder may have been quicker, or may yet be: the intent stands.
    if refusal and folder.size(temporary) is not None:
        raise refusal if may_rename else UnknownOutcomeError(f"an earlier attempt is unfinished: {refusal}")
    folder.settle()


def _can_reuse_refused_file(delivery: Delivery) -> bool:
    progress = delivery.progress
    return progress.stage is Stage.REFUSED and delivery.folder.size(progress.temporaries[0]) == progress.size


def _upload(delivery: Delivery) -> None:
    folder, earlier = delivery.folder, delivery.progress
    delivery.clear_the_way()
    temporary = folder.reserve(delivery.package.metadata.name, delivery.attempt.nonce)
    # A paused holder can create its file after it was tidied, so the last few marks are remembered.
    stale = earlier.marks if earlier.stage is Stage.WRITING else ()
    marks = (temporary.mark, *stale)[:MOST_MARKS]
    writing = replace(earlier, stage=Stage.WRITING, package=temporary.package, size=0, marks=marks)
    delivery.save(writing, committing=False)
    try:
        delivery.write(temporary, delivery.package.chunks())
        found = folder.size(temporary)
        if found is not None and found != delivery.sent:
            raise delivery.wrong_size(found)
    except DepositError:
        with suppress(DepositError):
            folder.remove(temporary)
        raise
    if found is None:
        raise _vanished(delivery)
    delivery.progress = replace(writing, size=found, marks=(temporary.mark,))


def _rename(delivery: Delivery, temporary: Name) -> DepositError | None:
    """The clear refusal, if there was one."""
    if delivery.is_taken(temporary.package):
        return taken(temporary.package)
    try:
        delivery.folder.rename(temporary, overwrite=delivery.overwrite)
    except RefusalError as refusal:
        return refusal
    return None


def _vanished(delivery: Delivery) -> UnknownOutcomeError:
    """If a successor tidied or renamed the file, the save says so by raising."""
    delivery.save(delivery.progress, committing=delivery.attempt.committing)
    return UnknownOutcomeError(
        f"the whole of {delivery.progress.package} was uploaded under a temporary name, and the file "
        "disappeared before it could be renamed; something there collects or deletes temporary files"
    )
