"""The manual's examples work, and its links lead somewhere."""

import json
import re
import shlex
import tomllib
import zipfile
from io import BytesIO

import yaml
from typer.main import get_command

from pass_deposit_adapters.config.properties import Properties
from pass_deposit_cli.app import app
from pass_deposit_cli.variables import unknown_variables
from tests.adapters.config.test_repositories import JAVA
from tests.servers.http import DROP, Response, StandIn
from tests.support.needs import ROOT

from .harness import PDF

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("examples/*/README.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    assert len(links) > 50
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), (page, path)
        assert not anchor or anchor in anchors(target), (page, path, anchor)


def test_every_command_line_parses():
    commands = get_command(app).commands
    text = "".join(block for page in PAGES for block in blocks(page, "(?:sh|console)"))
    lines = re.findall(r"(?:^|\$ |^ +)pass-deposit (\w.*)", text.replace("\\\n", " "), re.MULTILINE)
    assert len(lines) > 10
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)


def test_every_variable_that_is_named_exists():
    override = yaml.safe_load((ROOT / "examples/deployment/compose.override.yml").read_text())
    names = set(override["services"]["deposit-services"]["environment"])
    names |= {
        name for page in PAGES for name in re.findall(r"PASS_DEPOSIT_[A-Z0-9_]*[A-Z]\b", page.read_text())
    }
    assert list(unknown_variables(Properties(dict.fromkeys(names, "1")))) == []


def test_every_configuration_loads(cli):
    pages = [each for each in PAGES if each.name != "extending.md"]
    examples = [block for page in pages for block in blocks(page, "json") if '"protocol-binding"' in block]
    assert len(examples) > 7
    for example in examples:
        cli.configure(**json.loads(example))
        needed = re.findall(r"\$\{([\w.]+)\}", example)
        secrets = {name.upper().replace(".", "_"): "secret" for name in needed}
        cli("check", "--offline", **secrets | JAVA)


def test_the_example_submission_is_deposited(cli):
    [example] = blocks("docs/folders.md", "json")
    cli.folder(**json.loads(example))
    assert cli("submit", "article", "--json").statuses == {"pmc": "accepted", "bagit": "accepted"}


def test_the_example_plug_in_is_found_and_survives_a_lost_reply(cli, tmp_path):
    [project], [code], [configuration] = (
        blocks("docs/extending.md", each) for each in ("toml", "python", "json")
    )
    (tmp_path / "my_plugin.py").write_text(code)
    (tmp_path / "my_plugin-1.dist-info").mkdir()
    (tmp_path / "my_plugin-1.dist-info/METADATA").write_text(
        "Metadata-Version: 2.1\nName: my-plugin\nVersion: 1\n"
    )
    groups = tomllib.loads(project)["project"]["entry-points"].items()
    (tmp_path / "my_plugin-1.dist-info/entry_points.txt").write_text(
        "".join(
            f"[{group}]\n{name} = {value}\n" for group, points in groups for name, value in points.items()
        )
    )
    received = []

    def repository(request, _):
        if request.method == "PUT":
            received.append(request.body)
            return DROP
        return Response(200 if received else 404)

    with StandIn() as server:
        server.intercept = repository
        cli.configure(**json.loads(configuration))
        cli.environment |= {"PYTHONPATH": str(tmp_path), "MY_URL": server.url}
        folder = cli.folder(repositories=["mine"])
        assert [cli.spawn("submit", folder).finish().code for _ in range(2)] == [75, 0]
    [package] = map(zipfile.ZipFile, map(BytesIO, received))
    assert package.read("files/paper.pdf") == PDF
    assert b"  files/paper.pdf\n" in package.read("SHA256SUMS")
