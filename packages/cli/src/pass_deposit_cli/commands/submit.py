"""`submit`: folders into the local store, and from there to their repositories."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import structlog

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.repositories import Repositories
from pass_deposit_adapters.stores.local import LocalFiles, LocalStore
from pass_deposit_adapters.stores.local.folder import Folder, read_folder
from pass_deposit_adapters.stores.local.intake import plan_intake

from ..batch import batch
from ..container import use_local_store
from ..invocation import Exit, Invocation


def submit(run: Invocation, *, paths: Sequence[Path], as_new: bool) -> Exit:
    log = structlog.get_logger()
    if use_local_store(run.container):
        log.warning("folders go into the local store; set PASS_DEPOSIT_STORE=local to see them with `status`")
    folders = read_folders(paths, run.container.repositories())
    store, services = cast(LocalStore, run.container.store()), run.container.services()
    # Planned once before the copying, so that a refusal stores nothing, and again under the store's lock.
    for folder in folders:
        plan_intake(store, folder, services.clock.now(), services.is_held, as_new=as_new)
    for folder in folders:
        cast(LocalFiles, run.container.content()).keep(folder.sources)
    intakes = []
    with store.database.transaction():
        for folder in folders:
            intakes.append(plan_intake(store, folder, services.clock.now(), services.is_held, as_new=as_new))
            intakes[-1].apply(store)
    for note in (note for each in intakes for note in each.notes):
        log.warning(note)
    with batch(run) as work:
        work.add_submissions(map(store.submission, dict.fromkeys(each.submission.id for each in intakes)))
    return work.report(whole=True)


def read_folders(paths: Sequence[Path], repositories: Repositories | None) -> list[Folder]:
    folders, problems = [], []
    for path in paths:
        try:
            folders.append(read_folder(path, repositories))
        except ConfigError as error:
            problems.append(str(error))
    if problems:
        raise ConfigError("\n".join(problems))
    for warning in (warning for each in folders for warning in each.warnings):
        structlog.get_logger().warning(warning)
    return folders
