"""For a server that forbids renaming: complete the package on local disk, then write it under its final name.

Here a missing file proves nothing, and a name cannot fence a paused holder off. So a file is written again
only if its last writer saved that it had stopped; the other doubtful cases go to an operator.
"""

from contextlib import suppress
from dataclasses import replace

from pass_deposit_domain.errors import DepositError, UnknownOutcomeError

from ...spool import spooled
from .delivery import Delivery, taken
from .folder import Name, RefusalError
from .progress import Stage


def start(delivery: Delivery) -> None:
    delivery.clear_the_way()
    _upload(delivery, delivery.package.metadata.name)


def resume(delivery: Delivery) -> None:
    progress = delivery.progress
    if not delivery.attempt.committing:
        delivery.folder.prepare()
        # No byte was sent, so at most an empty file is ours.
        if not delivery.overwrite and delivery.folder.size(Name(progress.package)):
            raise taken(progress.package)
        return _upload(delivery, progress.package)
    found = delivery.folder.size(Name(progress.package))
    if found and found == progress.size:
        return delivery.save(replace(progress, stage=Stage.SENT), committing=True)
    if found is not None and progress.stage is Stage.BROKEN:
        return _upload(delivery, progress.package)
    state = "is not there, and may have been collected" if found is None else "is incomplete"
    raise UnknownOutcomeError(f"an upload of {progress.package} was cut off, and the file {state}")


def _upload(delivery: Delivery, package: str) -> None:
    begun_before = delivery.attempt.committing
    with spooled(delivery.package.chunks()) as spool:
        writing = replace(delivery.progress, stage=Stage.DIRECT, package=package, size=spool.size, marks=())
        delivery.save(writing, committing=True)
        try:
            delivery.write(Name(package), spool.chunks())
            _check_size(delivery, Name(package))
        except DepositError as error:
            # Writes overlap, so after a refused one the file may have its full length, and a hole.
            size = 0 if isinstance(error, RefusalError) else spool.size
            broken = replace(writing, stage=Stage.BROKEN, size=size)
            delivery.save(broken, committing=begun_before or delivery.sent > 0)
            raise
    delivery.save(replace(writing, stage=Stage.SENT), committing=True)


def _check_size(delivery: Delivery, name: Name) -> None:
    """The server has confirmed the upload. It may have collected the file already, or let nobody look."""
    found = None
    with suppress(DepositError):
        found = delivery.folder.size(name)
    if found is not None and found != delivery.sent:
        raise delivery.wrong_size(found)
