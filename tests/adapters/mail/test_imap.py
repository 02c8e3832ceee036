import contextlib
import re
import socket
import ssl
import threading
import traceback

import pytest

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.mail.connection import MAX_REPLY_BYTES
from pass_deposit_adapters.mail.imap import create
from pass_deposit_adapters.mail.message import MAX_MAIL_BYTES
from pass_deposit_domain.errors import PassingError
from pass_deposit_domain.ports import Verdict
from tests.servers.dovecot import NIHMS, Dovecot, result_mail, result_table
from tests.servers.http import Response
from tests.servers.process import wait_until
from tests.support.needs import shared

OFFLINE = {
    "PASS_DEPOSIT_NIHMS_EMAIL_ENABLED": "TRUE",
    "PASS_DEPOSIT_NIHMS_EMAIL_FROM": NIHMS,
    "NIHMS_MAIL_HOST": "127.0.0.1",
    "NIHMS_MAIL_USERNAME": "deposits",
    "NIHMS_MAIL_PASSWORD": "open sesame",
}


@pytest.fixture(scope="module")
def running():
    with Dovecot() as server:
        yield server


@pytest.fixture
def server(running):
    running.rebuild()
    running.authority.intercept, running.authority.user = None, running.username
    return running


def mailbox(server, **changes):
    return create(Properties(server.environment(**changes)))


def success(number, **headers):
    row = f"Package ID=p_{number} for Manuscript ID {number} was submitted successfully."
    return result_mail(result_table(row), **{"subject": f"Bulk submission {number}"} | headers)


def packages(box):
    return [result.package_id for mail in box.unread() for result in mail.results]


def told(caught):
    return "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("oauth2", [False, True], ids=["LOGIN", "XOAUTH2"])
def test_report_24_a_mail_is_read_and_marked_with_either_login_and_an_awkward_password(server, oauth2):
    server.deliver(result_mail(shared("reference/data/nihms-mail/nihmsemail.html").read_text()))
    box = mailbox(server, oauth2=oauth2)
    assert box.check() == "inbox of deposits@example.org at 127.0.0.1, unread result mails: 1"
    (mail,) = box.unread()
    assert [each.verdict for each in mail.results] == [Verdict.REFUSED, Verdict.REFUSED, Verdict.RECEIVED]
    box.mark_read(mail)
    assert server.subjects("UNSEEN") == []
    assert list(box.unread()) == []


def test_fetching_marks_nothing_so_rows_that_were_not_stored_come_again(server):
    server.deliver(success(1), success(2))
    box = mailbox(server)
    assert packages(box) == packages(box) == ["p_1", "p_2"]
    assert server.subjects("SEEN") == []


def test_mails_are_marked_one_by_one_during_the_poll_on_its_own_login(server):
    server.deliver(success(1), success(2), success(3))
    box, logins = mailbox(server, oauth2=True), len(server.authority.tokens)
    for mail in box.unread():
        if mail.results[0].package_id != "p_2":
            box.mark_read(mail)
    assert server.subjects("UNSEEN") == ["Bulk submission 2"]
    assert len(server.authority.tokens) == logins + 1


def test_a_poll_that_is_given_up_leaves_the_mailbox_usable(server):
    server.deliver(success(1), success(2))
    box = mailbox(server)
    with contextlib.closing(box.unread()) as poll:
        first = next(poll)
    box.mark_read(first)
    assert packages(box) == ["p_2"]


def test_other_mail_is_left_alone(server):
    others = [
        success(1, sender="someone@example.org"),
        success(2, sender=f"{NIHMS}.example.org"),
        success(3, subject="Your password"),
    ]
    server.deliver(*others, success(4))
    server.deliver(success(5), flags=r"(\Deleted)")
    box = mailbox(server)
    for mail in box.unread():
        box.mark_read(mail)
    assert server.subjects("SEEN") == ["Bulk submission 4"]
    assert len(server.subjects("ALL")) == 5


def test_report_29_a_mail_delivered_twice_is_two_mails_and_several_senders_keep_their_order(server):
    forwarded = success(1, sender="Library <library@example.org>", subject="[External] Bulk submission")
    server.deliver(forwarded, success(2), forwarded)
    mails = list(mailbox(server, PASS_DEPOSIT_NIHMS_EMAIL_FROM=f"{NIHMS}, Library@example.org").unread())
    assert [mail.results[0].package_id for mail in mails] == ["p_1", "p_2", "p_1"]
    assert len({mail.id for mail in mails}) == 3


def test_an_id_from_before_a_rebuild_does_not_mark_the_mail_that_now_has_its_number(server):
    server.deliver(success(1))
    box = mailbox(server)
    (old,) = box.unread()
    server.rebuild()
    server.deliver(success(2))
    (new,) = box.unread()
    assert old.id.partition(":")[2] == new.id.partition(":")[2]
    with pytest.raises(PassingError, match="renumbered"):
        box.mark_read(old)
    assert server.subjects("UNSEEN") == ["Bulk submission 2"]


def test_a_mail_that_a_person_removes_during_the_poll_does_not_hide_the_next(server):
    server.deliver(success(1), success(2), success(3))
    poll = mailbox(server).unread()
    next(poll)
    with server.imap() as person:
        person.store("2", "+FLAGS", r"(\Deleted)")
        person.expunge()
    assert [mail.results[0].package_id for mail in poll] == ["p_3"]


def test_thousands_of_unrelated_unread_mails_are_never_downloaded():
    with Dovecot() as server:
        server.deliver(success(1))
        for number in range(3000):
            (server.folder / f"mail/inbox/new/{number}.other").write_text(
                f"From: {NIHMS}\nSubject: News\n\nHello\n"
            )
        assert packages(mailbox(server, oauth2=True)) == ["p_1"]
        log = server.folder / "log"
        counts = wait_until(lambda: re.search(r"out=(\d+) .* body_count=([1-9]\d*)", log.read_text()))
        assert int(counts[2]) == 1
        assert int(counts[1]) < 5000
        assert len(server.subjects("UNSEEN")) == 3001


def test_an_oversized_mail_is_a_problem_and_does_not_hide_the_next(server):
    large = bytes(success(1)) + (b"x" * 998 + b"\r\n") * (MAX_REPLY_BYTES // 1000 + 1)
    server.deliver(large, success(2))
    first, second = mailbox(server).unread()
    assert (first.results, first.problem) == ((), f"the mail is over {MAX_MAIL_BYTES} bytes")
    assert second.results[0].package_id == "p_2"


def test_a_wrong_password_is_a_passing_error_that_does_not_show_it(server):
    password = "not\r\nA1 the password"
    with pytest.raises(
        PassingError, match=r"refused deposits@example\.org; check NIHMS_MAIL_USERNAME"
    ) as caught:
        mailbox(server, NIHMS_MAIL_PASSWORD=password).check()
    assert "the password" not in told(caught)


def test_a_token_for_another_mailbox_is_a_passing_error_that_does_not_show_it(server):
    server.authority.user = "someone@example.org"
    with pytest.raises(PassingError, match="the application's right to this mailbox") as caught:
        mailbox(server, oauth2=True).check()
    assert list(server.authority.tokens)[-1] not in told(caught)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "401 Unauthorized: AADSTS7000215"),
        (Response.of_json(400, {"error_description": "bad secret outdated"}), r"bad secret \*\*\*"),
        (Response.of_json(200, ["no token"]), "holds no token"),
        (Response(504, b"<html>Gateway Time-out</html>"), "getting an access token .* 504"),
    ],
)
def test_report_20_trouble_at_the_authority_is_a_passing_error_that_says_what_it_was(server, answer, words):
    server.authority.intercept = lambda _, proceed: answer or proceed()
    with pytest.raises(PassingError, match=words) as caught:
        mailbox(server, oauth2=True, NIHMS_MAIL_CLIENT_SECRET="outdated").check()
    assert "outdated" not in str(caught.value)


@pytest.mark.parametrize("check_name", ["true", "false"])
def test_an_untrusted_certificate_is_refused_whatever_the_host_name_setting(server, check_name):
    box = mailbox(server, NIHMS_MAIL_CA_FILE="", PASS_DEPOSIT_NIHMS_EMAIL_SSL_CHECKSERVERIDENTITY=check_name)
    with pytest.raises(PassingError, match="certificate is not trusted"):
        box.check()


def test_a_certificate_for_another_host_is_refused_unless_the_operator_allows_it():
    with Dovecot(name="mail.example.org", address="127.0.0.2") as server:
        with pytest.raises(PassingError, match="mismatch"):
            mailbox(server).check()
        assert "inbox of" in mailbox(server, PASS_DEPOSIT_NIHMS_EMAIL_SSL_CHECKSERVERIDENTITY="False").check()


@contextlib.contextmanager
def scripted(server, replies):
    """A TLS server with Dovecot's certificate. `replies` answers by command; to others it says nothing."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(server.ca_file, server.folder / "key.pem")

    def serve():
        with (
            contextlib.suppress(OSError),
            context.wrap_socket(listener.accept()[0], server_side=True) as link,
        ):
            link.sendall(replies.get("", b""))
            for line in link.makefile("rb"):
                tag, _, command = line.decode().partition(" ")
                reply = next(
                    (each for name, each in replies.items() if name and command.startswith(name)), b""
                )
                if reply is None:
                    return
                link.sendall(reply.replace(b"TAG", tag.encode()))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield str(listener.getsockname()[1])


SCRIPT = {
    "": b"* OK ready\r\n",
    "CAPABILITY": b"* CAPABILITY IMAP4rev1\r\nTAG OK done\r\n",
    "LOGIN": b"TAG OK in\r\n",
    "SELECT": b"* 1 EXISTS\r\n* OK [UIDVALIDITY 7] valid\r\nTAG OK done\r\n",
    "UID SEARCH": b"* SEARCH 1\r\nTAG OK done\r\n",
    "UID FETCH": b"* 1 FETCH (BODY[] {%d}\r\n%s)\r\nTAG OK done\r\n"
    % (len(bytes(success(1))), bytes(success(1))),
    "UID STORE": b"TAG OK done\r\n",
}


def poll(server, port, **changes):
    box = mailbox(server, NIHMS_MAIL_PORT=port, **changes)
    for mail in box.unread():
        box.mark_read(mail)


@pytest.mark.parametrize("command", SCRIPT, ids=lambda command: command or "greeting")
def test_report_23_a_server_that_falls_silent_at_any_step_is_given_up(running, command):
    with scripted(running, SCRIPT | {command: b""}) as port, pytest.raises(PassingError, match="in time"):
        poll(running, port, NIHMS_MAIL_TIMEOUT_MS="250")


def test_report_23_a_server_that_never_starts_tls_is_given_up(running):
    with socket.create_server(("127.0.0.1", 0)) as listener, pytest.raises(PassingError, match="in time"):
        poll(running, str(listener.getsockname()[1]), NIHMS_MAIL_TIMEOUT_MS="250")


@pytest.mark.parametrize(
    ("command", "reply", "words"),
    [
        ("LOGIN", None, "logging in"),
        ("SELECT", b"TAG NO busy\r\n", "opening the inbox: .*busy"),
        ("SELECT", b"TAG OK no validity\r\n", "not valid IMAP"),
        ("UID SEARCH", b"* SEARCH one\r\nTAG OK done\r\n", "not valid IMAP"),
        ("UID SEARCH", b"* OK\r\n" * 200_000, "the reply is over"),
        ("UID FETCH", b"* 1 FETCH (BODY[] {9999999999}\r\n", "the reply is over"),
        ("UID FETCH", None, "fetching a mail"),
        ("UID STORE", b"TAG NO read-only\r\n", "marking a mail as read: .*read-only"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_odd_or_broken_reply_is_a_passing_error(running, command, reply, words):
    with scripted(running, SCRIPT | {command: reply}) as port, pytest.raises(PassingError, match=words):
        poll(running, port)


@pytest.mark.parametrize("switch", [{}, {"PASS_DEPOSIT_NIHMS_EMAIL_ENABLED": "False"}])
def test_the_mailbox_is_off_unless_enabled_and_its_other_settings_are_then_not_read(switch):
    assert create(Properties({"NIHMS_MAIL_AUTH": "nonsense", **switch})) is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"NIHMS_MAIL_AUTH": "OAUTH"}, "NIHMS_MAIL_AUTH: is 'OAUTH'; use 'LOGIN' or 'MS_EXCHANGE_OAUTH2'"),
        ({"PASS_DEPOSIT_NIHMS_EMAIL_AUTH": "PLAIN", "NIHMS_MAIL_AUTH": "LOGIN"}, "EMAIL_AUTH: is 'PLAIN'"),
        ({"NIHMS_MAIL_AUTH": "ms_exchange_oauth2"}, "NIHMS_MAIL_CLIENT_SECRET: is missing"),
        ({"NIHMS_MAIL_PASSWORD": ""}, "NIHMS_MAIL_PASSWORD: is missing"),
        ({"NIHMS_MAIL_HOST": ""}, "NIHMS_MAIL_HOST: is missing"),
        ({"NIHMS_MAIL_PORT": "imaps"}, "NIHMS_MAIL_PORT: must be a whole number"),
        ({"NIHMS_MAIL_USERNAME": "a\r\nb"}, "NIHMS_MAIL_USERNAME: must not hold a line break"),
        ({"PASS_DEPOSIT_NIHMS_EMAIL_FROM": ""}, "PASS_DEPOSIT_NIHMS_EMAIL_FROM: is missing"),
        ({"PASS_DEPOSIT_NIHMS_EMAIL_FROM": f"NIHMS <{NIHMS}>"}, "must be plain addresses"),
        ({"PASS_DEPOSIT_NIHMS_EMAIL_ENABLED": "maybe"}, "must be true or false"),
        ({"NIHMS_MAIL_AUTHORITY": "http://login.example.org"}, "must start with https://"),
        ({"NIHMS_MAIL_CA_FILE": __file__}, "NIHMS_MAIL_CA_FILE: must be a readable file of PEM"),
    ],
)
def test_report_23_a_wrong_setting_fails_at_start_and_is_named(changes, words):
    assert create(Properties(OFFLINE)) is not None
    with pytest.raises(ConfigError, match=words):
        create(Properties(OFFLINE | changes))
