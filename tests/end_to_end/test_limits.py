"""Input past a limit is refused in plain words by a process that may use no more than 256 MB."""

import itertools
import json
import resource

import pytest

from tests.servers.http import Response
from tests.servers.sword import SwordServer

from .harness import PDF, entry, into, seed

MEGABYTE = b" " * 10**6


def capped(cli, *arguments):
    """Thread stacks count towards the cap although they are barely used, so they are kept small."""

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (256 * 10**6,) * 2)
        resource.setrlimit(resource.RLIMIT_STACK, (2**21,) * 2)

    result = cli.spawn(*arguments, "--json", before=cap).finish()
    assert "Traceback" not in result.err, result.err
    return result


@pytest.mark.parametrize(
    ("blob", "words"),
    [(json.dumps({"title": "x" * 300 * 10**5}), "longer than"), ("[" * 10**6, "nested more than")],
    ids=["size", "nesting"],
)
def test_metadata_past_its_limit_fails_the_submission(cli, core, blob, words):
    cli.configure(bagit=into("bags"))
    submission = seed(core, "bagit")
    core.change(submission, metadata=blob)
    result = capped(cli, "process", submission)
    assert (result.code, words in result.submission["message"]) == (1, True)


def test_too_many_files_fail_the_submission(cli, core):
    cli.configure(bagit=into("bags"))
    submission, uri = seed(core, "bagit"), core.upload("a.pdf", PDF)
    for _ in range(10_000):
        core.add("file", submission=submission, name="a.pdf", uri=uri)
    assert "more than 10000 files" in capped(cli, "process", submission).submission["message"]


def test_a_file_past_the_package_limit_is_not_downloaded(cli, core):
    cli.configure(bagit=into("bags"))
    submission = seed(core, "bagit", data=(101 * 2**30, lambda: itertools.repeat(MEGABYTE)))
    assert "100 GiB" in capped(cli, "process", submission).deposits["bagit"]["message"]
    assert list(cli.directory.glob("bags/*")) == []


def test_an_endless_reply_is_cut_off(cli, core):
    with SwordServer() as sword:
        sword.intercept = lambda *_: Response(200, itertools.repeat(MEGABYTE))
        cli.configure(dspace=entry("mets", sword.binding()))
        result = capped(cli, "process", seed(core, "dspace"))
    assert (result.code, "the reply is over" in result.deposits["dspace"]["message"]) == (75, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"repositories": ["bagit"], "files": [' + "{}," * 5_000_000 + "{}]}", "more than 120,000"),
        ('{"repositories": ["bagit"], "files": [' + "{}," * 50_000 + "{}]}", "10000"),
        (
            '{"repositories": ["bagit"], "files": [{"path": "paper.pdf"}], "grants": ['
            + "1," * 119_000
            + "1]}",
            "grants",
        ),
    ],
    ids=["size", "files", "grants"],
)
def test_a_huge_submission_file_is_refused(cli, text, words):
    (cli.folder() / "submission.json").write_text(text)
    result = capped(cli, "submit", "article")
    assert (result.code, words in result.err) == (2, True), result.err
