"""`check`: one line for the settings, the store, the broker, the mailbox and each repository."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial

from rich.table import Table
from rich.text import Text

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.repositories import Repositories
from pass_deposit_domain.errors import BrokerError, DepositError, StoreError
from pass_deposit_domain.model import IntegrationType
from pass_deposit_domain.ports import Target

from ..invocation import Exit, Invocation
from ..terminal import printable
from ..variables import unknown_variables

_STYLES = {"ok": "green", "off": "dim", "warning": "yellow", "failed": "red", "invalid": "red"}
_NOT_TRIED = "its settings are valid; not contacted"


@dataclass(frozen=True, slots=True)
class Line:
    name: str
    status: str
    detail: str


_Step = Callable[[], list[Line]]


def check(run: Invocation, *, offline: bool) -> Exit:
    try:
        repositories = run.container.repositories_as_written()
    except ConfigError as error:
        repositories = Repositories(errors={"": error})
    # Adapters are made here, one after another. Only the logins run side by side.
    steps = [
        _step("store", partial(_store, run, repositories), offline),
        _step("broker", partial(_broker, run), offline),
        _step("events", partial(_events, run, offline), offline=False),
        _step("mailbox", partial(_mailbox, run), offline),
        *(_step(_name(each.key), partial(_target, each), offline) for each in repositories.targets.values()),
    ]
    with ThreadPoolExecutor(8) as pool:
        logins = [line for lines in pool.map(lambda step: step(), steps) for line in lines]
    lines = [*_settings(run, repositories), *logins, *_left_out(repositories)]
    lines = [Line(each.name, each.status, run.properties.redact(each.detail)) for each in lines]
    table = Table.grid(padding=(0, 2))
    for _ in range(3):
        table.add_column(overflow="fold")
    for each in lines:
        table.add_row(
            Text(each.status, style=_STYLES[each.status]), printable(each.name), printable(each.detail)
        )
    statuses = {each.status for each in lines}
    status = Exit.USAGE if "invalid" in statuses else Exit.FAILED if "failed" in statuses else Exit.DONE
    run.terminal.show({"ok": status is Exit.DONE, "checks": [asdict(each) for each in lines]}, table)
    return status


def _step(name: str, prepare: Callable[[str], _Step | None], offline: bool) -> _Step:
    try:
        log_in = prepare(name)
    except ConfigError as error:
        invalid = Line(name, "invalid", str(error))
        return lambda: [invalid]

    def step() -> list[Line]:
        if log_in is None:
            return [Line(name, "off", "not in use")]
        try:
            return [Line(name, "ok", _NOT_TRIED)] if offline else log_in()
        except (StoreError, BrokerError, DepositError, ConfigError) as error:
            return [Line(name, "failed", str(error))]

    return step


def _name(key: str) -> str:
    return f"repository {key}"


def _settings(run: Invocation, repositories: Repositories) -> Iterator[Line]:
    unknown = list(unknown_variables(run.properties))
    for each in unknown:
        yield Line("settings", "failed" if each.meant else "warning", str(each))
    for warning in repositories.warnings:
        yield Line("settings", "warning", warning)
    if not unknown:
        kinds = f"store {run.container.store_name()}, broker {run.container.broker_name()}"
        yield Line("settings", "ok", ", ".join(filter(None, (kinds, repositories.source))))


def _left_out(repositories: Repositories) -> Iterator[Line]:
    for key, error in repositories.errors.items():
        yield Line(_name(key) if key else "repositories", "invalid", str(error))
    for key, reason in repositories.unused.items():
        yield Line(_name(key), "off", reason)


def _store(run: Invocation, repositories: Repositories, name: str) -> _Step:
    store = run.container.store()
    run.container.content()

    def log_in() -> list[Line]:
        lines = [Line(name, "ok", store.check())]
        for each in store.repositories() if run.container.store_name() != "local" else ():
            wanted = each.integration_type is not IntegrationType.WEB_LINK
            if wanted and not repositories.errors and repositories.find(each) is None:
                detail = f"PASS has it (id {each.id}), but {repositories.source} has no entry, so its deposits fail"
                lines.append(Line(_name(each.label), "failed", detail))
        return lines

    return log_in


def _broker(run: Invocation, name: str) -> _Step | None:
    if not run.settings.spring_jms_listener_auto_startup:
        return None
    broker = run.container.broker()
    return lambda: [Line(name, "ok", "; ".join(dict.fromkeys(map(broker.check, run.settings.queues))))]


def _events(run: Invocation, offline: bool, name: str) -> _Step:
    """A webhook is not tried: it takes nothing but events."""
    places = [getattr(each, "name", "log") for each in run.container.sinks()]
    queue = run.properties.get("PASS_DEPOSIT_EVENTS_QUEUE")
    broker = run.container.broker() if queue and not offline else None

    def look() -> list[Line]:
        reached = f"; {broker.check(queue)}" if broker and queue else ""
        return [Line(name, "ok", f"sent to: {', '.join(places)}{reached}")]

    return look


def _mailbox(run: Invocation, name: str) -> _Step | None:
    mailbox = run.container.mailbox()
    return None if mailbox is None else lambda: [Line(name, "ok", mailbox.check())]


def _target(target: Target, name: str) -> _Step:
    if target.paused:
        return lambda: [Line(name, "off", "paused; its deposits wait")]
    return lambda: [Line(name, "ok", target.transport.check())]
