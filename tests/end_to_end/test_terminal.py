"""Help, completion, schemas, and what a person sees in an 80-column terminal."""

import json
import os
import pty
import re
import shlex
import subprocess
import sys
import termios
import tomllib
from contextlib import suppress

import jsonschema
import pytest
from typer.main import get_command

from pass_deposit_cli.app import app
from tests.support.needs import ROOT, shared

from .harness import METADATA, entry, into

COMMANDS = get_command(app).commands


def on_terminal(cli, *arguments):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
    with subprocess.Popen(
        [sys.executable, "-m", "pass_deposit_cli", *map(str, arguments)],
        cwd=cli.directory,
        env=environment | cli.environment | {"TERM": "xterm"},
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    return shown.decode()


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_that_parse_and_every_command_takes_config_and_json(cli, name):
    text = cli(name, "--help").out
    examples = re.findall(rf"^ +pass-deposit {name}\b([^>\n]*)", text.partition("Example:")[2], re.MULTILINE)
    assert examples
    for each in examples:
        context = COMMANDS[name].make_context(name, [*shlex.split(each), "--json", "--config", "r.json"])
        assert (context.params["as_json"], context.params["config"]) == (True, "r.json")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pass_deposit_cli", "submit", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert re.findall(r"pydantic|dependency_injector|httpx|boto|\brich\b|_adapters|_domain", imports) == []


def test_version_and_completion_work(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert cli("--version").out == f"pass-deposit {version}\n"
    completed = cli(_PASS_DEPOSIT_COMPLETE="complete_bash", COMP_WORDS="pass-deposit re", COMP_CWORD="1")
    assert completed.out.split() == ["retry", "refresh", "resolve", "relay"]


def test_tables_fit_80_columns_and_a_researchers_text_stays_text(cli):
    title = "[red]Snails\x1b]0;owned\x07 " + "and more snails " * 8
    cli.folder(
        repositories=["pmc", "bagit"], metadata={"title": title}, contents={"[b]\x1b[2J.pdf": b"%PDF" * 2**22}
    )
    submitted = on_terminal(cli, "submit", "article")
    assert "MB" in submitted, "a progress bar"
    shown = [on_terminal(cli, *each) for each in (["status"], ["status", "--attention"], ["check"])]
    assert "[red]Snails" in shown[0]
    assert "pass-deposit retry d1" in shown[1]
    for text in (submitted, *shown, on_terminal(cli, "status", "d1")):
        assert "\x1b]0" not in text
        assert "\x1b[2J" not in text
    for text in shown:
        assert max(map(len, re.sub(r"\x1b\[[0-9;]*m", "", text).splitlines())) <= 80


@pytest.mark.parametrize("kind", ["submission", "repositories"])
def test_the_shipped_schema_is_the_generated_one(cli, kind):
    shipped = json.loads((ROOT / f"schemas/{kind}.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(shipped)
    assert cli("schema", kind).json == shipped, "run `make schemas`"


def is_valid(kind, document):
    schema = json.loads((ROOT / f"schemas/{kind}.schema.json").read_text())
    return jsonschema.Draft202012Validator(schema).is_valid(document)


def test_the_schemas_take_real_files():
    files = [
        *shared("reference/data/pass-config").glob("*.json"),
        shared("spec/fedora-era-repositories.json"),
        *ROOT.glob("packages/adapters/src/*/config/defaults/*.json"),
        *ROOT.glob("examples/*/repositories.json"),
        *ROOT.glob("examples/*/submission.json"),
    ]
    for file in files:
        kind = "submission" if file.name == "submission.json" else "repositories"
        assert is_valid(kind, json.loads(file.read_text())), file


def test_the_schemas_refuse_mistakes():
    good = {"repositories": ["pmc"], "metadata": METADATA, "files": [{"path": "a", "role": "Figure"}]}
    assert is_valid("submission", good)
    for change in ({"files": []}, {"files": [{"path": "a", "role": "chart"}]}, {"grant": []}):
        assert not is_valid("submission", good | change)
    options = {"assembler": {"beanName": "bagItAssembler", "options": {"archive": "rar"}}}
    for written in (entry("bagit", {"protocol": "SFTP"}), into("x", pause=True), into("x") | options):
        assert not is_valid("repositories", {"a": written})
