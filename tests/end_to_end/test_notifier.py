"""examples/notifier, installed beside the domain package and nothing else, fed by the real webhook sink."""

import email
import email.policy
import hmac
import http.client
import importlib.util
import subprocess
import sys
import time
import venv
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.events import outward
from pass_deposit_domain.model import AggregateStatus, DepositStatus, encode_event
from tests.adapters.events.samples import ACCEPTED, NOT_STARTED, deposit_one
from tests.servers.process import ServerProcess, free_port
from tests.support.needs import ROOT, missing

SECRET_VARIABLE = "PASS_DEPOSIT_EVENTS_WEBHOOK_SECRET"
SECRET = "sëcret of the webhook"


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The `bin` folder of the environment. With no index to ask, a third dependency would fail the install."""
    if importlib.util.find_spec("pip") is None:
        missing("pip is not installed")
    folder = tmp_path_factory.mktemp("notifier")
    for project in ("packages/domain", "examples/notifier"):
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder / "wheels"]
        subprocess.run(build, cwd=ROOT / project, check=True)
    venv.create(folder / "env", symlinks=True)
    pip = [sys.executable, "-m", "pip", "--isolated", "--python", folder / "env/bin/python", "install"]
    subprocess.run([*pip, "--no-index", "--find-links", folder / "wheels", "pass-notifier"], check=True)
    return folder / "env/bin"


class Notifier(ServerProcess):
    def __init__(self, programs, home):
        self.folder, port = home / "letters", free_port()
        command = [programs / "pass-notifier", self.folder, "--port", port]
        super().__init__(command, port=port, log=home / "log", cwd=home, env={SECRET_VARIABLE: SECRET})

    def sink(self):
        settings = {
            "PASS_DEPOSIT_EVENTS_WEBHOOK_URL": f"http://127.0.0.1:{self.port}/",
            SECRET_VARIABLE: SECRET,
        }
        (sink,) = outward.create(Properties(settings), pytest.fail)
        return sink

    def tell(self, *events):
        sink = self.sink()
        with capture_logs() as undelivered:
            for event in events:
                sink.emit(event)
            sink.close(60)
        assert undelivered == []

    def post(self, body, *, secret=SECRET, age=0, headers=()):
        timestamp = str(int(time.time()) - age)
        signature = hmac.new(secret.encode(), timestamp.encode() + b"." + body, "sha256").hexdigest()
        signed = {"Pass-Deposit-Timestamp": timestamp, "Pass-Deposit-Signature": f"sha256={signature}"}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request("POST", "/", body, {**signed, **dict(headers)})
            return connection.getresponse().status
        finally:
            connection.close()

    def letters(self):
        return [
            email.message_from_bytes(each.read_bytes(), policy=email.policy.default)
            for each in self.folder.iterdir()
        ]


@pytest.fixture
def notifier(programs, tmp_path):
    with Notifier(programs, tmp_path) as notifier:
        yield notifier


def test_the_environment_holds_the_notifier_and_the_domain_alone(programs, tmp_path):
    listing = "import importlib.metadata as m; print(*sorted(each.name for each in m.distributions()))"
    found = subprocess.check_output([programs / "python", "-c", listing], cwd=tmp_path, env={}, text=True)
    assert found.split() == ["pass-deposit-domain", "pass-notifier"]


def test_a_deposit_by_the_real_workflow_ends_in_one_letter_to_the_researcher(notifier, tmp_path):
    sink = notifier.sink()
    deposit_one(tmp_path / "home", sink)
    sink.close(60)
    (letter,) = notifier.letters()
    assert letter["To"] == "Mira Quill <mquill@example.org>"
    assert letter["Subject"] == "Accepted by archive: Tidal rhythms in pond snails"
    assert letter.get_content() == (
        "Dear Mira Quill,\n\n"
        'Your manuscript "Tidal rhythms in pond snails" was accepted by\narchive.\n\n'
        "https://archive.example.org/items/7\n"
    )


def test_only_news_is_told_and_a_failure_gives_its_reason(notifier):
    notifier.tell(
        *(replace(ACCEPTED, id=f"{each}", status=each, title="Snails") for each in (*DepositStatus, None)),
        *(replace(NOT_STARTED, id=f"all {each}", status=each, message=None) for each in AggregateStatus),
        replace(NOT_STARTED, title=None, submitter_name=None),
    )
    letters = {each["Subject"]: each.get_content() for each in notifier.letters()}
    assert sorted(letters) == [
        "Accepted by pmc: Snails",
        "Not deposited: submission 880",
        "Problem with pmc: Snails",
        "Rejected by pmc: Snails",
        "Sent to pmc: Snails",
    ]
    assert NOT_STARTED.message in letters["Not deposited: submission 880"]


def test_a_repeated_event_adds_no_letter_even_after_a_restart(notifier):
    notifier.tell(ACCEPTED, ACCEPTED)
    notifier.stop()
    notifier.start()
    notifier.tell(ACCEPTED)
    assert len(notifier.letters()) == 1


def test_what_a_researcher_wrote_adds_no_header_and_no_recipient(notifier):
    texts = [
        "x\r\nBcc: b@example.org",
        "x\u2028Bcc: b@example.org\0\ud800",
        "=?utf-8?q?x=0ABcc:_b@example.org?=",
        'Zoë "潮", <b@example.org>, {0}',
    ]
    addresses = [None, "nobody", "a@example.org, b@example.org", "a@example.org\nBcc: b@example.org"]
    notifier.tell(
        *(replace(ACCEPTED, id=each, title=each, submitter_name=each, repository=each) for each in texts),
        *(replace(ACCEPTED, id=f"to {each}", submitter_email=each) for each in addresses),
    )
    letters = notifier.letters()
    assert [each["Bcc"] for each in letters] == [None] * len(texts)
    assert {to.addr_spec for each in letters for to in each["To"].addresses} == {"mquill@example.org"}


def test_a_request_that_is_not_a_fresh_signed_event_is_refused(notifier):
    body = encode_event(ACCEPTED)
    assert notifier.post(body, secret="another") == 401
    assert notifier.post(body, age=3600) == 401
    assert notifier.post(body, headers={"Pass-Deposit-Timestamp": "²"}) == 401
    assert notifier.post(body, headers={"Pass-Deposit-Signature": "é"}) == 401
    assert notifier.post(b"", headers={"Content-Length": "-1"}) == 411
    assert notifier.post(b"", headers={"Content-Length": "262145"}) == 413
    assert notifier.post(b"{") == 400
    assert notifier.letters() == []
    assert notifier.post(body) == 204


def test_a_letter_that_cannot_be_written_is_asked_for_again(notifier):
    notifier.folder.rmdir()
    assert notifier.post(encode_event(ACCEPTED)) == 503


def test_it_does_not_start_without_a_secret(programs, tmp_path):
    result = subprocess.run([programs / "pass-notifier", tmp_path], env={}, capture_output=True, text=True)
    assert result.returncode == 2
    assert f"set {SECRET_VARIABLE}" in result.stderr
