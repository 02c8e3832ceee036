"""`status`: every submission, one in full, or only what needs an operator."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from pass_deposit_adapters.config.repositories import Repositories
from pass_deposit_adapters.events.log import LogSink
from pass_deposit_domain.model import Submission
from pass_deposit_domain.policies.custody import checkpoint_of
from pass_deposit_domain.workflow import Concern, Services, Standing, Trouble, concerns, read_standing
from pass_deposit_domain.workflow.attention import deposit_concern, submission_concern
from pass_deposit_domain.workflow.builder import submitter_of

from ..invocation import Exit, Invocation
from ..names import find_submission
from ..report import Summary, as_document, coloured, place, show, summarise
from ..terminal import printable

_READERS = 4
_IF_HELD = ("if the repository has it", "resolve {} --accepted --url URL")
_MENDS: dict[Trouble, Sequence[tuple[str, str]]] = {
    Trouble.FAILED: [("once the cause is mended", "retry {}")],
    Trouble.INTERRUPTED: [("to find out and finish; it sends nothing twice", "retry {}"), _IF_HELD],
    Trouble.UNDECIDED: [_IF_HELD, ("if it does not", "retry --force {}")],
    Trouble.UNSENT: [("to try it now", "retry {}")],
    Trouble.PAUSED: [('once "paused" is off its entry', "retry {}")],
    Trouble.UNCONFIRMED: [
        ("to ask again", "refresh {}"),
        _IF_HELD,
        ("if it was turned down", "resolve {} --rejected"),
    ],
    Trouble.UNANSWERED: [_IF_HELD, ("if it was turned down", "resolve {} --rejected")],
    Trouble.SUBMISSION_FAILED: [("once its data is mended", "retry {}")],
    Trouble.NOT_STARTED: [("unless it was deposited by hand", "process {}")],
}


def status(run: Invocation, *, name: str | None, attention: bool, days: int | None) -> Exit:
    # Looking needs neither the repositories' passwords nor a broker.
    services = run.container.services(targets=Repositories(), events=LogSink())
    if name is not None:
        standing = read_standing(services, find_submission(services.store, name))
        summary, found = summarise(services, standing), _concerns_of(services, standing)
        details = [] if attention else list(_in_full(services, standing, summary))
        text = [*details, *_blocks(found)] if found or details else ["Nothing needs attention."]
        run.terminal.show(_document([summary], found), Group(*text))
    elif attention:
        limit = timedelta.max if days is None else timedelta(days=days)
        found = sorted(concerns(services), key=lambda each: -(each.age or timedelta()))
        found = [each for each in found if (each.age or timedelta()) <= limit]
        ids = dict.fromkeys(each.submission_id for each in found) if run.terminal.as_json else {}
        summaries = _summaries(services, map(services.store.submission, ids))
        run.terminal.show(
            _document(summaries, found), Group(*list(_blocks(found))[1:] or ["Nothing needs attention."])
        )
    else:
        since = None if days is None else services.clock.now() - timedelta(days=days)
        show(
            run.terminal,
            _summaries(services, services.store.find_submissions(since=since)),
            empty="No submissions.",
        )
    return Exit.DONE


def _summaries(services: Services, submissions: Iterable[Submission]) -> list[Summary]:
    pool = ThreadPoolExecutor(_READERS)
    try:
        return list(pool.map(lambda each: summarise(services, read_standing(services, each)), submissions))
    finally:
        pool.shutdown(cancel_futures=True)


def _concerns_of(services: Services, standing: Standing) -> list[Concern]:
    found = [deposit_concern(services, standing.submission, each) for each in standing.deposits]
    return list(filter(None, [*found, submission_concern(services, standing.submission)]))


def _mends(concern: Concern) -> list[tuple[str, str]]:
    name = shlex.quote(concern.deposit_id or concern.submission_id)
    return [(when, f"pass-deposit {command.format(name)}") for when, command in _MENDS[concern.trouble]]


def _document(summaries: Sequence[Summary], found: Sequence[Concern]) -> dict[str, object]:
    listed = [
        {
            "submission": each.submission_id,
            "deposit": each.deposit_id,
            "repository": each.repository,
            "trouble": each.trouble,
            "age_seconds": None if each.age is None else int(each.age.total_seconds()),
            "reason": each.reason,
            "mends": [{"when": when, "command": command} for when, command in _mends(each)],
        }
        for each in found
    ]
    return {**as_document(summaries), "attention": listed}


def _blocks(found: Sequence[Concern]) -> Iterator[RenderableType]:
    for each in found:
        what = f"submission {each.submission_id}"
        if each.deposit_id:
            what = f"deposit {each.deposit_id} to {each.repository}, of {what}"
        yield ""
        yield _unbroken(Text.assemble((each.trouble, "bold red"), printable(f": {what}, {_age(each.age)}")))
        yield Padding.indent(printable(each.reason), 2)
        for when, command in _mends(each):
            yield f"  {when.capitalize()}:"
            yield _unbroken(Text(f"    {printable(command)}", style="bold"))


def _in_full(services: Services, standing: Standing, summary: Summary) -> Iterator[RenderableType]:
    submission, submitter = standing.submission, submitter_of(standing.submission)
    files = services.store.files_of(submission.id)
    yield _unbroken(
        Text.assemble((f"Submission {printable(summary.id)}: ", "bold"), coloured(summary.status))
    )
    yield from _fields(
        ("Title", summary.title),
        ("Submitter", submitter and ", ".join(filter(None, (submitter.name, submitter.email)))),
        ("Submitted", submission.submitted_at and f"{submission.submitted_at:%Y-%m-%d %H:%M} UTC"),
        ("Shown as", summary.submission_status),
        ("Bound for", ", ".join(each.label for each in submission.repositories)),
        *(("File", f"{each.name or each.id} ({each.role or 'no role'})") for each in files),
    )
    deposits, copies = {d.id: d for d in standing.deposits}, {c.id: c for c in standing.copies}
    for line in summary.deposits:
        deposit = deposits[line.id]
        copy, checkpoint = copies.get(deposit.copy_id or ""), checkpoint_of(deposit)
        until = services.not_before(deposit) if deposit.unsent else None
        heading = printable(f"Deposit {line.id} to {line.repository}: ")
        yield ""
        yield _unbroken(Text.assemble((heading, "bold"), coloured(line.status)))
        yield from _fields(
            ("Message", line.message),
            ("Where", place(line.url)),
            ("Copy", copy and copy.status),
            ("Reference", deposit.status_ref if copy else None),
            ("Attempts", None if copy else checkpoint.attempt),
            ("Claimed to" if checkpoint.owner else "Next try", until and f"{until:%Y-%m-%d %H:%M:%S} UTC"),
        )


def _fields(*pairs: tuple[str, object]) -> Iterator[RenderableType]:
    for name, value in ((name, printable(str(value))) for name, value in pairs if value):
        if name in ("Where", "Reference"):
            yield _unbroken(Text(f"  {name:<11}{value}"))
        else:
            row = Table.grid(Column(width=13), Column(overflow="fold"))
            row.add_row(f"  {name}", value)
            yield row


def _unbroken(text: Text) -> Text:
    """An id, a URL or a command can be copied only if the terminal, and not we, breaks its line."""
    text.no_wrap, text.overflow = True, "ignore"
    return text


def _age(age: timedelta | None) -> str:
    if age is None:
        return "of unknown age"
    for unit, seconds in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if (count := int(age.total_seconds() // seconds)) > 0:
            return f"{count} {unit}{'s' * (count > 1)} old"
    return "new"
