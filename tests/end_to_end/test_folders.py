"""`submission.json` as people write it, and `init` and `package`."""

import json
import os
import unicodedata
import zipfile

import pytest

from tests.servers.dspace import DSpaceServer
from tests.servers.invenio import InvenioServer

from .harness import METADATA, PDF, into, seed

MISTAKES = {
    "unknown repository": ({"repositories": ["bagti"]}, "repositories[0]", 'did you mean "bagit"'),
    "no repository": ({"repositories": []}, "repositories", "must not be empty"),
    "one repository, no list": ({"repositories": "pmc"}, "repositories", "must be a list"),
    "no files": ({"files": []}, "files", "must not be empty"),
    "misspelt key": ({"grant": []}, "grant", 'did you mean "grants"'),
    "misspelt inner key": (
        {"submitter": {"frstName": "M"}},
        "submitter.frstName",
        'did you mean "firstName"',
    ),
    "unknown role": ({"files": [{"path": "paper.pdf", "role": "chart"}]}, "files[0].role", "'figure'"),
    "missing file": ({"files": [{"path": "papr.pdf"}]}, "files[0].path", "did you mean 'paper.pdf'"),
    "folder as file": ({"files": [{"path": "raw"}]}, "files[0].path", "not an ordinary file"),
    "null in path": ({"files": [{"path": "a\0b"}]}, "files[0].path", "null character"),
    "endless path": ({"files": [{"path": "a" * 5000}]}, "files[0].path", "cannot be read"),
    "broken text": ({"submitter": {"firstName": "\ud800"}}, "firstName", "half of a character"),
    "metadata as text": ({"metadata": "Snails"}, "metadata", "must be an object"),
    "deep metadata": ({"metadata": json.loads('{"a":' * 40 + "1" + "}" * 40)}, "metadata", "nested"),
    "long metadata": ({"metadata": {"title": "x" * 3_000_000}}, "metadata", "longer than"),
    "too many files": ({"files": [{"path": "paper.pdf"}] * 10_001}, "files", "10000"),
    "unclear embargo": ({"metadata": {"Embargo-end-date": "01/02/2031"}}, "Embargo-end-date", "YYYY-MM-DD"),
    "endless embargo": ({"metadata": {"under-embargo": True}}, "Embargo-end-date", "has no"),
    "misspelt embargo": ({"metadata": {"embargo": "2031-01-01"}}, "metadata.embargo", '"Embargo-end-date"'),
    "mistyped embargo": ({"metadata": {"Emabrgo-end-date": "2031-01-01"}}, "Emabrgo", '"Embargo-end-date"'),
    "misplaced embargo": ({"Embargo-end-date": "2031-01-01"}, "Embargo-end-date", "not a known key"),
}


@pytest.mark.parametrize(("members", "key", "mend"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_names_file_key_and_mend_and_stores_nothing(cli, members, key, mend):
    result = cli("submit", cli.folder("good"), cli.folder("bad", **members), expect=2)
    for part in ("bad/submission.json", key, mend):
        assert part in result.err
    assert result.out == ""
    assert not cli.home.exists()


@pytest.mark.parametrize(
    ("data", "mend"),
    [
        (b"", "is empty"),
        (b'{"files": [1,]}', "remove the comma"),
        (b"```json\n{}\n```", "remove the lines of backquotes"),
        (b"[]", "must be an object"),
        (b'{"files": [], "files": []}', "given twice"),
        (b'{"a": "caf\xe9"}', "save the file as UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b" " * 17_000_000 + b"{}", "larger than 16 MiB"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_is_no_json_object_is_refused_with_the_mend(cli, data, mend):
    (cli.folder() / "submission.json").write_bytes(data)
    assert mend in cli("submit", "article", expect=2).err


def test_a_folder_without_the_file_points_to_init(cli):
    (cli.directory / "bare").mkdir()
    assert "pass-deposit init bare" in cli("submit", "bare", expect=2).err
    assert "nowhere: is not a folder" in cli("submit", "nowhere", expect=2).err


@pytest.mark.parametrize(
    "path", ["../secret.txt", "raw/../../secret.txt", "..\\secret.txt", "{}", "link", "LINK", "up/secret.txt"]
)
def test_a_path_out_of_the_folder_gets_no_content(cli, path):
    secret = cli.directory / "secret.txt"
    secret.write_text("secret")
    folder = cli.folder(files=[{"path": path.format(secret)}])
    (folder / "link").symlink_to(secret)
    (folder / "up").symlink_to(cli.directory)
    assert "leads out of the folder" in cli("submit", folder, expect=2).err
    assert (
        "leads out of the folder"
        in cli("package", folder, "--repository", "simple", "--out", "out", expect=2).err
    )
    assert not cli.home.exists()


def test_a_pipe_is_refused_and_not_waited_for(cli):
    os.mkfifo(cli.folder(files=[{"path": "pipe"}]) / "pipe")
    assert "not an ordinary file" in cli("submit", "article", expect=2).err


SAVINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without BOM": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "case": lambda text: (
        text.replace("bagit", "BagIt").replace('"table', '"TABLE').replace("paper.", "Paper.").encode()
    ),
    "keywords": lambda text: (
        text.replace("Print", " PRINT").replace("journal-title", "Journal_Title").encode()
    ),
    "blanks": lambda text: text.replace('"title"', '"abstract": "", "doi": null, "title"').encode(),
    "backslash": lambda text: text.replace("raw/", "raw\\\\").encode(),
    "decomposed": lambda text: text.replace("\\u00e9", unicodedata.normalize("NFD", "é")).encode(),
}


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
def test_the_same_file_saved_another_way_is_the_same_submission(cli, save):
    files = [{"path": "paper.pdf"}, {"path": "raw/café.csv", "role": "table"}]
    manifest = cli.folder(contents={"paper.pdf": PDF, "raw/café.csv": b"1"}, files=files) / "submission.json"
    clean = cli("submit", "article", "--json").json
    changed = save(manifest.read_text())
    assert changed != manifest.read_bytes()
    manifest.write_bytes(changed)
    assert cli("submit", "article", "--json").json == clean


def test_a_misspelt_optional_key_is_pointed_out(cli):
    assert 'did you mean \\"abstract' in cli("submit", cli.folder(metadata=METADATA | {"abstact": "x"})).err


def test_any_unread_key_and_an_empty_file_are_pointed_out(cli):
    folder = cli.folder(metadata={"keywords": "x", "agreements": []}, contents={"paper.pdf": b""})
    log = cli("submit", folder).err
    assert "metadata.keywords: is not read" in log
    assert "'paper.pdf' is empty" in log
    assert "agreements" not in log


def test_a_home_under_an_unknown_user_is_a_mistake(cli):
    assert "PASS_DEPOSIT_HOME" in cli("submit", cli.folder(), expect=2, PASS_DEPOSIT_HOME="~deposits.d").err


def test_init_writes_a_file_that_submit_takes(cli):
    names = [
        "cover letter.pdf",
        "Manuscript.docx",
        "fig1.pdf",
        "img/a.png",
        "t.csv",
        "supplement.pdf",
        ".DS_Store",
    ]
    (cli.folder(contents=dict.fromkeys(names, PDF)) / "submission.json").unlink()
    written = cli("init", "article", "--json").json["submission"]
    assert {each["path"]: each["role"] for each in written["files"]} == {
        "Manuscript.docx": "manuscript",
        "cover letter.pdf": "supplemental",
        "fig1.pdf": "figure",
        "img/a.png": "figure",
        "supplement.pdf": "supplemental",
        "t.csv": "table",
    }
    assert cli("submit", "article", "--json").statuses == {"bagit": "accepted"}


def test_init_overwrites_nothing(cli):
    before = (cli.folder() / "submission.json").read_bytes()
    assert "already there" in cli("init", "article", expect=2).err
    assert (cli.directory / "article/submission.json").read_bytes() == before


@pytest.mark.parametrize("key", ["pmc", "bagit", "mets", "simple"])
def test_a_preview_records_nothing_and_is_what_the_repository_then_gets(cli, key):
    cli("package", cli.folder(repositories=[key]), "--repository", key.upper(), "--out", "before")
    assert not cli.home.exists()
    name = cli("submit", "article", "--json").submission["id"]
    cli("package", name, "--repository", key, "--out", "after")
    [sent] = cli.packages()
    for out in ("before", "after"):
        assert {each.name: each.read_bytes() for each in (cli.directory / out).iterdir()} == {
            sent.name: sent.read_bytes()
        }


def test_a_preview_of_a_mended_folder_is_what_the_repository_then_gets(cli):
    cli("submit", cli.folder(repositories=["pmc"], metadata={"title": METADATA["title"]}), expect=1)
    cli("package", cli.folder(repositories=["pmc"]), "--repository", "pmc", "--out", "out")
    cli("submit", "article")
    [sent] = cli.packages()
    assert (cli.directory / "out" / sent.name).read_bytes() == sent.read_bytes()


@pytest.mark.parametrize(("end", "warned"), [("2999-01-01", True), ("2001-01-01", False)])
def test_an_embargo_longer_than_nihms_takes_is_pointed_out(cli, end, warned):
    folder = cli.folder(metadata=METADATA | {"Embargo-end-date": end})
    assert (
        "12 months at most" in cli("package", folder, "--repository", "pmc", "--out", "out").err
    ) is warned


@pytest.mark.parametrize(
    ("kind", "record"), [(DSpaceServer, "dspace-patch.json"), (InvenioServer, "invenio-record.json")]
)
def test_a_preview_of_a_pass_submission_shows_the_json_and_contacts_no_repository(cli, core, kind, record):
    with kind() as server:
        cli.configure(target=server.entry())
        cli("package", seed(core, "target"), "--repository", "target", "--out", "out")
        assert server.requests == []
    assert METADATA["title"] in json.dumps(json.loads((cli.directory / "out" / record).read_text()))
    assert (cli.directory / "out/files/main text.pdf").read_bytes() == PDF
    assert {each.method for each in core.requests} == {"GET"}


def test_a_preview_that_fails_leaves_no_file(cli):
    result = cli(
        "package", cli.folder(metadata={"title": "Snails"}), "--repository", "pmc", "--out", "out", expect=1
    )
    assert "pmc: NIHMS would refuse" in result.err
    assert not (cli.directory / "out").exists()


def test_a_file_takes_the_name_that_the_manifest_gives_it_unless_that_is_blank(cli):
    files = [{"path": "raw/t1.csv", "name": "Table 1.csv"}, {"path": "paper.pdf", "name": " "}]
    cli("submit", cli.folder(repositories=["simple"], files=files))
    with zipfile.ZipFile(cli.packages()[0]) as archive:
        assert archive.namelist() == ["Table 1.csv", "paper.pdf"]


def test_a_list_of_wrong_values_is_not_called_empty(cli):
    cli.configure(bagit=into("bags", assembler={"beanName": "bagit", "options": {"algorithms": ["sha1"]}}))
    [line] = cli("submit", cli.folder(), expect=2).err.splitlines()
    assert "algorithms[0]: is 'sha1'" in line
