"""Deciding what a folder is to the local store: new, seen before, or a mended version of a submission."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from pass_deposit_domain.model import (
    AggregateStatus,
    Deposit,
    File,
    FileRole,
    Phase,
    Publication,
    Submission,
)
from pass_deposit_domain.policies.custody import checkpoint_of
from pass_deposit_domain.workflow import build_submission

from ...config.errors import ConfigError
from .folder import Folder
from .store import LocalStore


@dataclass(frozen=True, slots=True, kw_only=True)
class Intake:
    """What importing a folder would do. Making one changes nothing."""

    folder: Folder
    submission: Submission
    changed: bool = True
    dropped: Sequence[Deposit] = ()
    """Never delivered, and made for what the folder no longer says."""
    notes: Sequence[str] = ()

    def apply(self, store: LocalStore) -> None:
        """In the transaction in which it was planned."""
        # Removed, not reset: a worker that has just read such a Deposit then finds nothing to claim.
        for deposit in self.dropped:
            store.delete_deposit(deposit.id)
        if self.changed:
            store.add_submission(self.submission, self.folder.files)
        store.set_origin(self.submission.id, self.folder.path, self.folder.fingerprint)


def plan_intake(
    store: LocalStore,
    folder: Folder,
    now: datetime,
    is_held: Callable[[Deposit], bool],
    *,
    as_new: bool = False,
) -> Intake:
    same = store.submission_like(folder.fingerprint)
    last = store.submission_from(folder.path)
    if same is not None:
        return _same_content(store, folder, same, is_held, same_place=last == same)
    same_work = _same_work(store, last, folder) if last else False
    earlier = store.submission_once_like(folder.fingerprint) if same_work is False else last
    if earlier is None or as_new:
        return Intake(folder=folder, submission=new_submission(store, folder, now))
    if same_work is None:
        raise ConfigError(
            f"{folder.path}: holds another manuscript than submission {earlier.id}, and no title or DOI says "
            "whether it is the same article. Nothing was sent. To deposit it as a separate item, use --as-new"
        )
    return _amended(store, folder, earlier, now, is_held)


def new_submission(store: LocalStore, folder: Folder, now: datetime) -> Submission:
    name = store.unused_id(folder.submission.id)
    # Packages carry only the day, so that a preview and the deposit that follows it are the same bytes.
    day = now.replace(hour=0, minute=0, second=0, microsecond=0)
    return replace(
        folder.submission, id=name, publication=Publication(id=name), submitted_at=now, package_time=day
    )


def _same_content(
    store: LocalStore,
    folder: Folder,
    stored: Submission,
    is_held: Callable[[Deposit], bool],
    *,
    same_place: bool,
) -> Intake:
    """Repositories are added. One is taken off only by the folder that named it, and only if it got nothing."""
    wanted = {each.id: each for each in folder.submission.repositories}
    deposits = store.deposits_of(stored.id)
    begun = {each.repository_id for each in deposits if is_held(each) or not _never_delivered(each)}
    kept = {each.id: each for each in stored.repositories if each.id in (*wanted, *begun) or not same_place}
    repositories = {**wanted, **kept}
    if repositories.keys() == {each.id for each in stored.repositories}:
        return Intake(folder=folder, submission=stored, changed=False)
    return Intake(
        folder=folder,
        submission=replace(
            stored, repositories=tuple(repositories.values()), aggregate=AggregateStatus.NOT_STARTED
        ),
        dropped=[each for each in deposits if each.repository_id not in repositories],
    )


def _amended(
    store: LocalStore, folder: Folder, stored: Submission, now: datetime, is_held: Callable[[Deposit], bool]
) -> Intake:
    deposits = store.deposits_of(stored.id)
    delivered = {each.repository_id for each in deposits if each.copy_id}
    for each in deposits:
        if not each.copy_id and (is_held(each) or not _never_delivered(each)):
            raise ConfigError(
                f"{folder.path}: has changed, and deposit {each.id} of the earlier version is under way or "
                f"undecided; settle that first (`pass-deposit status {stored.id}` says how)"
            )
    holders = [each for each in stored.repositories if each.id in delivered]
    pending = [each for each in folder.submission.repositories if each.id not in delivered]
    names = ", ".join(each.label for each in holders)
    if not pending:
        raise ConfigError(
            f"{folder.path}: has changed since it was deposited in {names} as submission {stored.id}, and a "
            "deposit is never replaced. Nothing was sent. To deposit it again as a separate item, use --as-new"
        )
    notes = [f"{folder.path}: has changed, and replaces what submission {stored.id} held"]
    if holders:
        notes.append(f"{folder.path}: the earlier version stays in {names}, and nothing is sent there again")
    submission = replace(
        new_submission(store, folder, now),
        id=stored.id,
        publication=stored.publication,
        repositories=(*holders, *pending),
    )
    dropped = [each for each in deposits if not each.copy_id]
    return Intake(folder=folder, submission=submission, dropped=dropped, notes=notes)


def _never_delivered(deposit: Deposit) -> bool:
    return not deposit.copy_id and checkpoint_of(deposit).phase in (Phase.OPEN, Phase.VOID)


def _same_work(store: LocalStore, stored: Submission, folder: Folder) -> bool | None:
    """A folder may be used again for the next article, which is no correction. None if nothing tells."""
    files = store.files_of(stored.id)
    if _manuscripts(files) & _manuscripts(folder.files):
        return True
    old = build_submission(stored, files).metadata
    new = build_submission(folder.submission, folder.files).metadata
    if old.doi and new.doi:
        return old.doi.casefold() == new.doi.casefold()
    if not old.title and not new.title:
        return None
    return (old.title or "").casefold() == (new.title or "").casefold()


def _manuscripts(files: Sequence[File]) -> set[str | None]:
    return {each.uri for each in files if each.role is FileRole.MANUSCRIPT}
