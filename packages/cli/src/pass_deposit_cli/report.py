"""How submissions stand, as JSON, as tables, and as an exit status."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import unquote

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from pass_deposit_domain.model import AggregateStatus, Deposit, DepositStatus
from pass_deposit_domain.policies.aggregation import leading_copy
from pass_deposit_domain.policies.custody import is_void
from pass_deposit_domain.workflow import Services, Standing
from pass_deposit_domain.workflow.attention import submission_concern
from pass_deposit_domain.workflow.builder import title_of
from pass_deposit_domain.workflow.services import label

from .invocation import Exit
from .terminal import Terminal, printable

_COLOURS = {"accepted": "green", "failed": "red", "rejected": "red", "retry": "yellow"}


@dataclass(frozen=True, slots=True, kw_only=True)
class DepositLine:
    id: str
    repository: str
    status: DepositStatus | None
    message: str | None
    url: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    id: str
    status: AggregateStatus | None
    submission_status: str | None
    submitted_at: str | None
    title: str | None
    message: str | None
    deposits: Sequence[DepositLine]


def summarise(services: Services, standing: Standing) -> Summary:
    submission = standing.submission
    stuck = submission.aggregate is AggregateStatus.FAILED and not standing.deposits
    concern = submission_concern(services, submission) if stuck else None
    return Summary(
        id=submission.id,
        status=submission.aggregate,
        submission_status=submission.status,
        submitted_at=submission.submitted_at.isoformat() if submission.submitted_at else None,
        title=title_of(submission),
        message=concern.reason if concern else None,
        deposits=[_line(standing, each) for each in standing.deposits if not is_void(each)],
    )


def _line(standing: Standing, deposit: Deposit) -> DepositLine:
    copy = leading_copy(standing.copies, deposit.repository_id, deposit) if deposit.copy_id else None
    return DepositLine(
        id=deposit.id,
        repository=label(standing.submission, deposit),
        status=deposit.status,
        message=deposit.message,
        url=copy.access_url if copy else None,
    )


def exit_status(summaries: Sequence[Summary], only: Collection[str] | None = None) -> Exit:
    """`only` names the deposits that count, for a command that did not touch their siblings."""
    statuses = {
        line.status for each in summaries for line in each.deposits if only is None or line.id in only
    }
    bare = {each.status for each in summaries if not each.deposits}
    if statuses & {DepositStatus.FAILED, DepositStatus.REJECTED} or AggregateStatus.FAILED in bare:
        return Exit.FAILED
    return Exit.WAITING if statuses & {None, DepositStatus.RETRY} else Exit.DONE


def as_document(summaries: Sequence[Summary]) -> dict[str, object]:
    return {"submissions": [asdict(each) for each in summaries]}


def show(terminal: Terminal, summaries: Sequence[Summary], *, empty: str, hint: bool = True) -> None:
    parts: list[RenderableType] = []
    if not terminal.as_json:
        parts = [part for each in summaries for part in ("", *_block(each))][1:] or [empty]
        if hint and exit_status(summaries) is not Exit.DONE:
            parts += ["", "For what to do next: pass-deposit status --attention"]
    terminal.show(as_document(summaries), Group(*parts))


def _block(summary: Summary) -> Iterator[RenderableType]:
    yield Text.assemble((f"Submission {printable(summary.id)}: ", "bold"), coloured(summary.status))
    for line in filter(None, (summary.title and summary.title[:300], summary.message)):
        yield printable(line)
    if summary.deposits:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for heading in ("Id", "Repository", "Status", "Where, or why not"):
            table.add_column(heading, overflow="fold", no_wrap=heading == "Status")
        for each in summary.deposits:
            detail = "\n".join(map(printable, filter(None, (place(each.url), each.message))))
            table.add_row(printable(each.id), printable(each.repository), coloured(each.status), detail)
        yield table


def coloured(status: str | None) -> Text:
    return Text(status or "not sent", style=_COLOURS.get(status or "", ""))


def place(url: str | None) -> str | None:
    """A file below the working directory is shown by its path from there."""
    if url and (local := re.fullmatch(r"file:(?://)?(/[^/].*)", url)):
        path = Path(unquote(local[1]))
        return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else str(path)
    return url
