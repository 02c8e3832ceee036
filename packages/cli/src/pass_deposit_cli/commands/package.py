"""`package`: what a repository would receive, written to a folder."""

import json
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import cast

import structlog
from rich.console import Group

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.stores.local import LocalFiles, LocalStore
from pass_deposit_adapters.stores.local.intake import new_submission, plan_intake
from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import File, Submission
from pass_deposit_domain.policies.embargo import require_embargo_kept
from pass_deposit_domain.ports import Content, LoosePackage, Package, Target
from pass_deposit_domain.workflow import build_submission

from ..container import use_local_store
from ..invocation import Exit, Invocation, UsageError
from ..names import find_submission
from ..terminal import printable
from .submit import read_folders


def package(run: Invocation, *, what: str, key: str, out: Path) -> Exit:
    submission, files, content = (
        _from_folder(run, Path(what)) if Path(what).exists() else _from_store(run, what)
    )
    target = _target(run, submission, key)
    today = run.container.clock().now().date()
    with (
        run.terminal.progress(content) as watched,
        structlog.contextvars.bound_contextvars(repository=target.key),
    ):
        try:
            model = build_submission(submission, files)
            require_embargo_kept(model.metadata, target, today)
            written = _write(target.assembler.assemble(model, watched, today), out)
        except PermanentError as error:
            raise PermanentError(f"{target.key}: {error}") from None
    sizes = {str(each): each.stat().st_size for each in written}
    run.terminal.show(
        {
            "submission": submission.id,
            "repository": target.key,
            "files": [{"path": path, "size": size} for path, size in sizes.items()],
        },
        Group(*(f"{printable(path)} ({size:,} bytes)" for path, size in sizes.items())),
    )
    return Exit.DONE


def _from_folder(run: Invocation, path: Path) -> tuple[Submission, Sequence[File], Content]:
    use_local_store(run.container)
    run.container.repositories()
    [folder] = read_folders([path], None)
    store = cast(LocalStore, run.container.store())
    now = run.container.clock().now()
    try:
        submission = plan_intake(store, folder, now, is_held=lambda _: False).submission
    except ConfigError:
        submission = new_submission(store, folder, now)  # `submit` sends this only with --as-new
    return submission, folder.files, LocalFiles(run.properties.home, folder.sources)


def _from_store(run: Invocation, name: str) -> tuple[Submission, Sequence[File], Content]:
    run.container.repositories()
    store = run.container.store()
    try:
        submission = find_submission(store, name)
    except UsageError:
        raise UsageError(f"{name!r} is neither a folder nor a submission of the store") from None
    return submission, store.files_of(submission.id), run.container.content()


def _target(run: Invocation, submission: Submission, key: str) -> Target:
    """By its key in the configuration, or by what PASS calls one of the submission's repositories."""
    repositories = run.container.repositories()
    alike = (each for each in submission.repositories if each.label.casefold() == key.casefold())
    target = repositories.named(key) or next(filter(None, map(repositories.find, alike)), None)
    if target is None:
        mend = repositories.unused.get(key.casefold()) or repositories.mend_for(key)
        raise UsageError(f'--repository: "{key}" is not in {repositories.source}; {mend}')
    return target


def _write(package: Package, out: Path) -> list[Path]:
    if not isinstance(package, LoosePackage):
        return [_write_whole(out / package.metadata.name, package.chunks())]
    record = json.dumps(package.record, indent=2, ensure_ascii=False).encode(errors="backslashreplace")
    written = [_write_whole(out / package.record_name, [record, b"\n"])]
    for name, file in package.files.items():
        with package.content.open(file) as download:
            written.append(_write_whole(out / "files" / name, download.chunks))
    return written


def _write_whole(path: Path, chunks: Iterable[bytes]) -> Path:
    partial = path.with_name(f".pass-deposit-{secrets.token_hex(8)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.writelines(chunks)
            return partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"--out: {path} cannot be written ({error.strerror})") from None
