"""The command as its users meet it: with an environment, a working directory, and files that they wrote."""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from unittest import mock

import structlog

from pass_deposit_cli import main
from pass_deposit_domain.model import IntegrationType, Repository
from tests.adapters.stores.records import PAPER, SUBMISSION
from tests.servers.process import wait_until

METADATA = {
    "title": "Tidal rhythms in pond snails",
    "journal-title": "Example Letters",
    "publicationDate": "2026-02-01",
    "issns": [{"issn": "1234-5679", "pubType": "Print"}],
    "authors": [{"author": "Mira Quill"}],
}
PDF = b"%PDF-1.4 snails"


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def submission(self):
        [only] = self.json["submissions"]
        return only

    @property
    def deposits(self):
        """By repository."""
        return {each["repository"]: each for each in self.submission["deposits"]}

    @property
    def statuses(self):
        return {key: each["status"] for key, each in self.deposits.items()}


class Cli:
    """Calling it runs a command in this process, which is quick; `spawn` starts a real one."""

    def __init__(self, directory):
        self.directory = directory
        self.home = directory / ".pass-deposit"
        self.environment = {}
        self._children = []

    def __call__(self, *arguments, expect=0, **environment):
        out, err = io.StringIO(), io.StringIO()
        with (
            mock.patch.dict(os.environ, self.environment | environment),
            mock.patch.object(sys, "argv", ["pass-deposit", *map(str, arguments)]),
            contextlib.chdir(self.directory),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            try:
                main()
            except SystemExit as ended:
                result = Result(ended.code or 0, out.getvalue(), err.getvalue())
            finally:
                structlog.reset_defaults()
        assert "Traceback" not in result.err, result.err
        assert expect is None or result.code == expect, f"exit {result.code}\n{result.out}\n{result.err}"
        return result

    def spawn(self, *arguments, before=None, **environment):
        child = Child(self.directory, arguments, self.environment | environment, len(self._children), before)
        self._children.append(child)
        return child

    def listen(self, **environment):
        child = self.spawn("listen", **environment)
        child.wait_for("listening")
        return child

    def configure(self, **entries):
        path = self.directory / "repositories.json"
        path.write_text(json.dumps(entries, indent=2))
        self.environment["PASS_DEPOSIT_REPOSITORY_CONFIGURATION"] = f"file:{path}"
        return path

    def folder(self, name="article", repositories=("bagit",), contents=None, **members):
        """`contents` is the files' bytes by path; `members` replace those of submission.json."""
        folder = self.directory / name
        contents = contents or {"paper.pdf": PDF, "raw/t1.csv": b"tide,snails\n1,12\n"}
        for path, data in contents.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(data)
        manifest = {
            "repositories": repositories,
            "submitter": {"firstName": "Mira", "lastName": "Quill", "email": "mquill@example.org"},
            "metadata": METADATA,
            "files": [{"path": path} for path in contents],
        }
        (folder / "submission.json").write_text(json.dumps(manifest | members, indent=2))
        return folder

    def packages(self, key="*"):
        return sorted((self.home / "packages").glob(f"{key}/*"))

    def close(self):
        for child in self._children:
            child.kill()


class Child:
    def __init__(self, directory, arguments, environment, number, before):
        self.out, self.err = directory / f"child-{number}.out", directory / f"child-{number}.err"
        with self.out.open("wb") as out, self.err.open("wb") as err:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "pass_deposit_cli", *map(str, arguments)],
                cwd=directory,
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                preexec_fn=before,
            )

    def log(self, event=None):
        """The whole lines so far, each of which must be JSON."""
        lines = [json.loads(each) for each in self.err.read_text().split("\n")[:-1]]
        return [each for each in lines if event is None or event in each["event"]]

    def wait_for(self, event):
        def logged():
            assert self.process.poll() is None, self.err.read_text()
            return self.log(event)

        return wait_until(logged, seconds=120, what=f"the log line {event!r}")

    def finish(self):
        return Result(self.process.wait(120), self.out.read_text(), self.err.read_text())

    def terminate(self):
        self.process.send_signal(signal.SIGTERM)
        return self.finish()

    def kill(self):
        self.process.kill()
        self.process.wait()


def entry(format_name, binding, **members):
    return {
        "assembler": {"beanName": format_name},
        "transport-config": {"protocol-binding": binding},
        **members,
    }


def into(directory, format_name="bagit", **members):
    binding = {"protocol": "filesystem", "baseDir": str(directory), "createIfMissing": "true"}
    return entry(format_name, binding, **members)


def seed(server, *keys, data=PDF, metadata=None, **fields):
    """A submission of just now, in a stand-in of PASS. The key "link" is a web-link repository."""
    kinds = {"link": IntegrationType.WEB_LINK}
    repositories = tuple(
        Repository(id=key, key=key, integration_type=kinds.get(key, IntegrationType.FULL)) for key in keys
    )
    blob = json.dumps(METADATA | (metadata or {}))
    fields = {"submitted_at": datetime.now(UTC), "repositories": repositories, "metadata": blob, **fields}
    return server.seed(replace(SUBMISSION, **fields), [] if data is None else [(PAPER, data)]).id


def deposits(server, submission):
    """The records as PASS holds them, by repository key; twins fail the test."""
    found = [each for each in server.all("deposit") if each["submission"] == submission]
    by_key = {server.read(each["repository"])["repositoryKey"]: each for each in found}
    assert len(by_key) == len(found), found
    return by_key


def statuses(server, submission):
    found = [each for each in server.all("deposit") if each["submission"] == submission]
    return {server.read(each["repository"])["repositoryKey"]: each.get("depositStatus") for each in found}
