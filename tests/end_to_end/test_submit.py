"""`submit` on the local store: what is sent once, and what becomes of a folder that changes."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import bagit
import pytest

from tests.servers.sword import SwordServer
from tests.support.needs import ROOT

from .harness import METADATA, PDF, entry, into

NO_ISSN = {"title": METADATA["title"]}


def member(package, ending):
    with zipfile.ZipFile(package) as archive:
        [name] = [each for each in archive.namelist() if each.endswith(ending)]
        return archive.read(name)


def test_the_demo_reaches_three_repositories(cli, tmp_path):
    result = cli("submit", ROOT / "examples/demo", "--json")
    assert result.submission["status"] == "accepted"
    assert result.statuses == dict.fromkeys(("pmc", "bagit", "mets"), "accepted")
    pdf = (ROOT / "examples/demo/manuscript.pdf").read_bytes()
    for key, deposit in result.deposits.items():
        [package] = cli.packages(key)
        assert deposit["url"] == f"file:{package}"
        assert member(package, "manuscript.pdf") == pdf
    assert b'funder="nih"' in member(cli.packages("pmc")[0], "bulk_meta.xml")
    shutil.unpack_archive(cli.packages("bagit")[0], tmp_path / "bag")
    bagit.Bag(str(next((tmp_path / "bag").rglob("bagit.txt")).parent)).validate()


def test_an_unchanged_folder_is_not_sent_again_wherever_it_lies(cli):
    folder = cli.folder()
    first = cli("submit", folder, "--json").json
    cli.packages()[0].unlink()
    manifest = folder / "submission.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()), sort_keys=True))
    copy = shutil.copytree(folder, cli.directory / "copy")
    assert cli("submit", folder, copy, manifest, "--json").json == first
    assert cli("submit", folder, "--as-new", "--json").json == first
    assert cli.packages() == []


def test_a_repository_added_later_is_the_only_one_that_is_sent_to(cli):
    cli("submit", cli.folder())
    cli.packages()[0].unlink()
    result = cli("submit", cli.folder(repositories=["simple"]), "--json")
    assert (result.submission["status"], result.statuses) == (
        "accepted",
        {"bagit": "accepted", "simple": "accepted"},
    )
    assert [each.parent.name for each in cli.packages()] == ["simple"]


def test_a_fault_in_one_format_fails_that_deposit_alone_and_a_mended_folder_heals_it(cli):
    failed = cli("submit", cli.folder(repositories=["pmc", "bagit"], metadata=NO_ISSN), "--json", expect=1)
    assert failed.statuses == {"pmc": "failed", "bagit": "accepted"}
    assert "ISSN" in failed.deposits["pmc"]["message"]
    cli.packages()[0].unlink()
    healed = cli("submit", cli.folder(repositories=["pmc", "bagit"]), "--json")
    assert (healed.submission["id"], healed.submission["status"]) == (failed.submission["id"], "accepted")
    assert "the earlier version stays in bagit" in healed.err
    assert [each.parent.name for each in cli.packages()] == ["pmc"]


def test_a_failed_repository_can_be_taken_off(cli):
    cli("submit", cli.folder(repositories=["pmc", "bagit"], metadata=NO_ISSN), expect=1)
    result = cli("submit", cli.folder(metadata=NO_ISSN), "--json")
    assert (result.submission["status"], result.statuses) == ("accepted", {"bagit": "accepted"})


@pytest.mark.parametrize(
    "change", [{"metadata": METADATA | {"title": "Snails"}}, {"contents": {"paper.pdf": PDF + b" mended"}}]
)
def test_a_changed_version_of_what_is_deposited_is_sent_only_when_asked_for(cli, change):
    first = cli("submit", cli.folder(), "--json").submission["id"]
    refusal = cli("submit", cli.folder(**change), expect=2)
    assert first in refusal.err
    assert "--as-new" in refusal.err
    assert len(cli.packages()) == 1
    second = cli("submit", "article", "--as-new", "--json").submission["id"]
    assert cli("submit", "article", "--as-new", "--json").submission["id"] == second != first
    assert len(cli.packages()) == 2


def test_going_back_to_an_earlier_version_sends_nothing_twice(cli):
    both = ["pmc", "bagit"]
    old = shutil.copytree(cli.folder(repositories=both, metadata=NO_ISSN), cli.directory / "old")
    cli("submit", "article", expect=1)
    cli("submit", cli.folder(repositories=both))
    assert "never replaced" in cli("submit", old, expect=2).err
    assert len(cli.packages()) == 2


def test_a_folder_used_again_for_another_article_loses_neither(cli, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags", paused=True))
    cli("submit", cli.folder(), expect=75)
    cli("submit", cli.folder(contents={"paper.pdf": b"%PDF frogs"}, metadata={"title": "Frogs"}), expect=75)
    shutil.rmtree(tmp_path / "article")
    cli.configure(bagit=into(tmp_path / "bags"))
    cli("sweep")
    assert {member(each, "paper.pdf") for each in (tmp_path / "bags").iterdir()} == {PDF, b"%PDF frogs"}


def test_an_article_without_a_title_never_replaces_another_that_is_waiting(cli, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags", paused=True))
    cli("submit", cli.folder(metadata={}), expect=75)
    frogs = cli.folder(contents={"paper.pdf": b"%PDF frogs"}, metadata={})
    assert "--as-new" in cli("submit", frogs, expect=2).err
    cli("submit", frogs, "--as-new", expect=75)
    cli.configure(bagit=into(tmp_path / "bags"))
    cli("sweep")
    assert {member(each, "paper.pdf") for each in (tmp_path / "bags").iterdir()} == {PDF, b"%PDF frogs"}


def test_an_outage_exits_75_and_submitting_again_finishes(cli):
    with SwordServer(review=False) as server:
        cli.configure(dspace=entry("mets", server.binding()))
        server.stop()
        waiting = cli("submit", cli.folder(repositories=["dspace"]), "--json", expect=75)
        assert waiting.statuses == {"dspace": "retry"}
        server.start()
        done = cli("submit", "article", "--json", PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS="10")
        assert done.statuses == {"dspace": "accepted"}
        assert len(server.items) == 1


def test_several_processes_that_submit_one_folder_send_it_once(cli):
    with SwordServer(review=False) as server:
        server.delay = 0.1
        cli.configure(dspace=entry("mets", server.binding()))
        folder = cli.folder(repositories=["dspace"])
        children = [
            cli.spawn("submit", folder, PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS="10") for _ in range(4)
        ]
        codes = {each.finish().code for each in children}
        assert 0 in codes
        assert codes <= {0, 75}
        assert cli("status", "--json").statuses == {"dspace": "accepted"}
        assert len(server.items) == 1


def test_an_embargoed_article_does_not_go_where_it_would_be_open(cli):
    folder = cli.folder(
        repositories=["simple", "bagit"], metadata=METADATA | {"Embargo-end-date": "2999-01-01"}
    )
    result = cli("submit", folder, "--json", expect=1)
    assert result.statuses == {"simple": "failed", "bagit": "accepted"}
    assert "embargo" in cli("package", folder, "--repository", "simple", "--out", "out", expect=1).err
    assert cli.packages("simple") == []


def test_a_damaged_copy_in_the_store_is_never_deposited(cli, tmp_path):
    cli.configure(bagit=into(tmp_path / "bags", paused=True))
    cli("submit", cli.folder(contents={"paper.pdf": PDF}), expect=75)
    [stored] = [each for each in (cli.home / "files").iterdir() if each.is_file()]
    stored.write_bytes(PDF.upper())
    cli.configure(bagit=into(tmp_path / "bags"))
    assert "no longer holds" in cli("sweep", "--json", expect=1).deposits["bagit"]["message"]
    assert list((tmp_path / "bags").iterdir()) == []
    stored.unlink()
    cli("submit", "article", expect=1)
    assert cli("retry", "--json").statuses == {"bagit": "accepted"}


def test_folders_go_to_the_local_store_even_beside_pass(cli, core):
    assert "PASS_DEPOSIT_STORE=local" in cli("submit", cli.folder()).err
    assert core.requests == []
    assert len(cli.packages()) == 1


def test_a_store_of_a_newer_release_is_left_as_it_is(cli):
    cli("submit", cli.folder())
    with closing(sqlite3.connect(cli.home / "store.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    assert "newer release" in cli("submit", cli.folder("other", metadata={"title": "Frogs"}), expect=2).err
    assert len(cli.packages()) == 1


def test_the_id_of_a_folder_never_changes_between_releases(cli):
    """Stores hold its fingerprint, so another value would deposit every folder a second time."""
    assert cli("submit", cli.folder(), "--json").submission["id"] == "287c399549db"


def test_a_store_of_format_1_opens_whole(cli):
    cli.home.mkdir()
    with closing(sqlite3.connect(cli.home / "store.sqlite")) as database:
        database.executescript((ROOT / "tests/end_to_end/store-format-1.sql").read_text())
    result = cli("submit", cli.folder(repositories=["bagit", "simple"]), "--json")
    assert result.submission["title"] == METADATA["title"]
    assert result.deposits["bagit"]["url"].startswith("file:/srv/bags/")
    assert result.statuses == {"bagit": "accepted", "simple": "accepted"}
    assert [each.parent.name for each in cli.packages()] == ["simple"]
