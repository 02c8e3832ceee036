import hashlib
import hmac
import json
from dataclasses import replace

import pytest
from pydantic import SecretStr
from structlog.testing import capture_logs

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.events import outward
from pass_deposit_adapters.events.outbox import Outbox
from pass_deposit_adapters.events.webhook import Webhook
from pass_deposit_adapters.web import Web
from tests.servers.http import DROP, Response, StandIn
from tests.servers.process import wait_until

from .contract import OutwardContract
from .samples import ACCEPTED, NOT_STARTED

URL, SECRET = "PASS_DEPOSIT_EVENTS_WEBHOOK_URL", "PASS_DEPOSIT_EVENTS_WEBHOOK_SECRET"
KEY = "correct horse battery"


class Receiver(StandIn):
    """Gives the `answers` in turn, and then 204."""

    def __init__(self):
        super().__init__()
        self.answers = []

    def handle(self, request):
        return self.answers.pop(0) if self.answers else Response(204)

    def ids(self):
        return [each.json()["id"] for each in self.requests]


@pytest.fixture
def receiver():
    with Receiver() as server:
        yield server


@pytest.fixture
def sink_at(request):
    def make(port):
        settings = {URL: f"http://127.0.0.1:{port}/hook?site=1", SECRET: KEY}
        patient = {"PASS_DEPOSIT_EVENTS_WEBHOOK_TIMEOUT_MS": "600000"}
        (sink,) = outward.create(Properties(settings | patient), pytest.fail)
        request.addfinalizer(lambda: sink.close(0))
        return sink

    return make


@pytest.fixture
def sink(receiver, sink_at):
    return sink_at(receiver.port)


@pytest.fixture
def bodies(receiver):
    return iter(lambda: wait_until(lambda: receiver.requests).pop(0).body, None)


class TestWebhook(OutwardContract):
    pass


def send(receiver, *events):
    """With three tries and no pauses. Returns the log."""
    web = Web(timeout=60, user_agent="test")
    sink = Outbox("webhook", Webhook(f"{receiver.url}/token-in-path", SecretStr(KEY), web), pauses=(0, 0))
    with capture_logs() as logs:
        for event in events:
            sink.emit(event)
        sink.close(60)
    return logs


def test_the_request_is_the_documented_json_signed_over_its_time_and_body(receiver, sink):
    sink.emit(replace(ACCEPTED, title="Snails"))
    (request,) = wait_until(lambda: receiver.requests)
    signed = request.headers["Pass-Deposit-Timestamp"].encode() + b"." + request.body
    expected = hmac.new(KEY.encode(), signed, hashlib.sha256).hexdigest()
    assert request.headers["Pass-Deposit-Signature"] == f"sha256={expected}"
    assert (request.method, request.target) == ("POST", "/hook?site=1")
    assert request.headers["Content-Type"] == "application/json"
    assert json.loads(request.body) == {
        "type": "DepositStatusChanged",
        "id": "deposit/902/3",
        "at": "2030-01-15T10:51:07+00:00",
        "submission": "880",
        "title": "Snails",
        "submitter_name": "Mira Quill",
        "submitter_email": "mquill@example.org",
        "deposit": "902",
        "repository": "pmc",
        "previous": "submitted",
        "status": "accepted",
        "message": None,
        "url": "https://archive.example.org/items/7",
    }


@pytest.mark.parametrize("answer", [Response(503), Response(429), Response(401), DROP])
def test_a_passing_failure_is_tried_again_with_the_same_id_before_the_next_event(receiver, answer):
    receiver.answers = [answer]
    assert send(receiver, ACCEPTED, NOT_STARTED) == []
    assert receiver.ids() == [ACCEPTED.id, ACCEPTED.id, NOT_STARTED.id]


@pytest.mark.parametrize(("status", "tries"), [(400, 1), (404, 1), (500, 3)])
def test_an_event_that_is_given_up_is_logged_without_secrets_and_the_next_one_goes(receiver, status, tries):
    receiver.answers = [Response(status)] * tries
    (line,) = send(receiver, ACCEPTED, NOT_STARTED)
    assert receiver.ids() == [ACCEPTED.id] * tries + [NOT_STARTED.id]
    assert (line["event"], line["event_id"]) == ("event not delivered", ACCEPTED.id)
    assert f"answered {status}" in line["reason"]
    assert not any(secret in str(line) for secret in (KEY, "token-in-path", "mquill"))


@pytest.mark.parametrize(
    "answer", [Response(200, b"x" * 2_000_000), Response(200, b"ok", [("Content-Encoding", "gzip")])]
)
def test_a_success_is_not_sent_again_whatever_the_body_of_the_reply(receiver, answer):
    receiver.answers = [answer]
    assert send(receiver, ACCEPTED) == []
    assert receiver.ids() == [ACCEPTED.id]


def test_a_redirect_is_not_followed(receiver):
    with Receiver() as elsewhere:
        receiver.answers = [Response(307, headers=[("Location", elsewhere.url)])] * 3
        (line,) = send(receiver, ACCEPTED)
    assert "answered 307" in line["reason"]
    assert elsewhere.requests == []


@pytest.mark.parametrize(
    ("environment", "words"),
    [
        ({URL: "https://hooks.example.org/"}, f"{SECRET}: is missing"),
        ({URL: "hooks.example.org", SECRET: KEY}, f"{URL}: .*starts with http"),
        ({URL: "https://user:hunter2@hooks.example.org/", SECRET: KEY}, f"{URL}: .*must not hold"),
    ],
)
def test_a_webhook_needs_a_url_and_a_secret(environment, words):
    with pytest.raises(ConfigError, match=words) as refusal:
        outward.create(Properties(environment), pytest.fail)
    assert "hunter2" not in str(refusal.value)


def test_the_secret_is_hidden_from_then_on():
    properties = Properties({URL: "https://hooks.example.org/", SECRET: KEY})
    outward.create(properties, pytest.fail)
    assert properties.redact(f"it is {KEY}") == "it is ***"
