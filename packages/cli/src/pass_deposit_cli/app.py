"""The command line. Only typer is imported here, so that help and completion are quick."""

import sys
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from typer.main import get_command

_CONTEXT = {"help_option_names": ["-h", "--help"]}

app = typer.Typer(
    name="pass-deposit",
    help="Deposit manuscripts into PubMed Central, DSpace, InvenioRDM and other repositories, exactly once.",
    epilog="Exit status: 0 done; 1 a deposit or check failed; 2 wrong usage, configuration or input; "
    "75 work is waiting for a retry.\n\n\b\nExample:\n  pass-deposit init my-article\n  pass-deposit submit my-article",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings=_CONTEXT,
)

Config = Annotated[
    str | None,
    typer.Option(
        "--config", metavar="URI", help="repositories.json: a path, file:, http(s):, s3: or classpath:."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Ids = Annotated[list[str] | None, typer.Argument(metavar="ID", help="Deposits, or submissions.")]
Uris = Annotated[
    list[str] | None,
    typer.Option("--uri", "--uris", metavar="ID", help="The same as an argument; repeat it, or give a list."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="List what qualifies, and change nothing.")]


class RelaySource(StrEnum):
    SQS = "sqs"
    STOMP = "stomp"


class RelayTarget(StrEnum):
    KAFKA = "kafka"


class Format(StrEnum):
    SUBMISSION = "submission"
    REPOSITORIES = "repositories"


def _example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  pass-deposit {each}" for each in lines)


def _run(command: str, config: str | None, as_json: bool, /, **arguments: object) -> NoReturn:
    from .invocation import invoke

    module, _, name = command.rpartition(".")
    function = getattr(import_module(f"{__package__}.commands.{module or name}"), name)
    raise typer.Exit(invoke(function, config=config, as_json=as_json, arguments=arguments))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import distributions

        found = (each for name in ("pass-deposit", "pass-deposit-cli") for each in distributions(name=name))
        typer.echo(f"pass-deposit {next(found).version}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(epilog=_example("init my-article --repository pmc"))
def init(
    folder: Annotated[Path, typer.Argument(help="The folder that holds the article's files.")],
    repository: Annotated[
        list[str] | None, typer.Option("--repository", metavar="KEY", help="Where it is to go; repeatable.")
    ] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Write a starting submission.json for a folder."""
    _run("init", config, as_json, folder=folder, keys=repository or [])


@app.command(epilog=_example("submit my-article", "submit inbox/* --config repositories.json --json"))
def submit(
    folders: Annotated[list[Path], typer.Argument(metavar="FOLDER", help="Each holds a submission.json.")],
    as_new: Annotated[
        bool, typer.Option("--as-new", help="Deposit a changed folder as a separate item, beside the first.")
    ] = False,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Deposit submission folders.

    They are copied into the local store first. Submitting an unchanged folder again resumes it, and sends
    nothing twice.
    """
    _run("submit", config, as_json, paths=folders, as_new=as_new)


@app.command(epilog=_example("package my-article --repository pmc --out preview"))
def package(
    what: Annotated[str, typer.Argument(metavar="FOLDER|ID", help="A folder, or a submission of the store.")],
    repository: Annotated[str, typer.Option(metavar="KEY", help="A key of repositories.json.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")],
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Write what a repository would receive; send nothing."""
    _run("package", config, as_json, what=what, key=repository, out=out)


@app.command(epilog=_example("process 880 881"))
def process(
    ids: Annotated[list[str], typer.Argument(metavar="ID", help="Submissions of the configured store.")],
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Run the named submissions to rest, without a broker."""
    _run("process", config, as_json, ids=ids)


@app.command(epilog=_example("listen --config file:/etc/pass/repositories.json"))
def listen(config: Config = None, as_json: Json = False) -> None:
    """Run the service: queues, workers and periodic jobs.

    SIGTERM stops it cleanly. Any number of instances can run side by side.
    """
    _run("listen", config, as_json)


@app.command(epilog=_example("sweep"))
def sweep(
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Also recompute finished and older submissions.")
    ] = False,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Run the periodic jobs once, for cron."""
    _run("sweep", config, as_json, thorough=thorough)


@app.command(epilog=_example("retry --dry-run", "retry 902 903", "retry --force --uri 902"))
def retry(
    ids: Ids = None,
    uris: Uris = None,
    force: Annotated[
        bool, typer.Option("--force", help="Resend although the outcome is unknown. Needs deposit ids.")
    ] = False,
    dry_run: DryRun = False,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Try failed deposits and submissions again.

    With no ID, all that have failed or are waiting to be sent, except those whose outcome is unknown.
    """
    _run("orders.retry", config, as_json, names=[*(ids or ()), *(uris or ())], force=force, dry_run=dry_run)


@app.command(epilog=_example("refresh", "refresh --uri 902"))
def refresh(
    ids: Ids = None, uris: Uris = None, dry_run: DryRun = False, config: Config = None, as_json: Json = False
) -> None:
    """Ask repositories how submitted deposits stand.

    With no ID, all that are `submitted` to a repository that can be asked.
    """
    _run("orders.refresh", config, as_json, names=[*(ids or ()), *(uris or ())], dry_run=dry_run)


@app.command(epilog=_example("resolve 902 --accepted --url https://repository.example.org/items/7"))
def resolve(
    deposit: Annotated[str, typer.Argument(metavar="ID", help="The deposit.")],
    accepted: Annotated[bool, typer.Option("--accepted", help="The repository holds it.")] = False,
    rejected: Annotated[bool, typer.Option("--rejected", help="The repository turned it down.")] = False,
    url: Annotated[str | None, typer.Option("--url", metavar="URL", help="Where readers find it.")] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Record the outcome of a deposit that you looked up."""
    _run("orders.resolve", config, as_json, name=deposit, accepted=accepted, rejected=rejected, url=url)


@app.command(epilog=_example("status --attention", "status 880"))
def status(
    name: Annotated[str | None, typer.Argument(metavar="ID", help="A submission, or its deposit.")] = None,
    attention: Annotated[
        bool, typer.Option("--attention", help="Only what is stuck, with the reason and the mend.")
    ] = False,
    days: Annotated[
        int | None, typer.Option(min=0, max=100_000, metavar="N", help="List only the last N days.")
    ] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Show submissions and their deposits."""
    _run("status", config, as_json, name=name, attention=attention, days=days)


@app.command(epilog=_example("check", "check --offline --config repositories.json"))
def check(
    offline: Annotated[bool, typer.Option("--offline", help="Check the settings; log in nowhere.")] = False,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Check the settings and every login; deposit nothing."""
    _run("check", config, as_json, offline=offline)


@app.command(epilog=_example("relay --to kafka"))
def relay(
    to: Annotated[RelayTarget, typer.Option(case_sensitive=False, help="The broker to forward to.")],
    source: Annotated[
        RelaySource | None,
        typer.Option("--from", case_sensitive=False, help="By default, the broker that the settings name."),
    ] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Forward PASS's messages to Kafka."""
    _run("relay", config, as_json, source=source, target=to)


@app.command(epilog=_example("schema submission > submission.schema.json"))
def schema(
    kind: Annotated[Format, typer.Argument(case_sensitive=False, help="The file format.")],
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Print a file format's JSON Schema, for editors."""
    _run("schema", config, as_json, kind=kind)


def main() -> None:
    # Going through the group would have typer load pydantic for the group's options, even to show help.
    commands = getattr(get_command(app), "commands", {})
    if len(sys.argv) > 1 and sys.argv[1] in commands:
        command = commands[sys.argv[1]]
        command.main(sys.argv[2:], prog_name=f"pass-deposit {command.name}", **_CONTEXT)
    app(prog_name="pass-deposit")
