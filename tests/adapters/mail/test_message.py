import base64
from email.message import EmailMessage

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pass_deposit_adapters.mail.message import MAX_LINES, MAX_MAIL_BYTES, MAX_PARTS, read_mail
from pass_deposit_adapters.mail.results import MAX_TEXT_CHARACTERS
from pass_deposit_adapters.mail.table import MAX_DEPTH, MAX_TAGS
from pass_deposit_domain.ports import Verdict
from tests.servers.dovecot import NIHMS, result_mail, result_table
from tests.support.needs import shared

HEAD = f"From: {NIHMS}\r\nSubject: Bulk submission success\r\n".encode()
HTML = HEAD + b"Content-Type: text/html\r\n\r\n"
SUCCESS = "Package ID=p_1 for Manuscript ID 9000001 was submitted successfully."
RECEIVED = [("p_1", Verdict.RECEIVED, "9000001")]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


def read(mail):
    return read_mail("1:1", bytes(mail), [NIHMS])


def rows(mail):
    return [(each.package_id, each.verdict, each.manuscript_id) for each in mail.results]


def read_sample(name):
    return read(result_mail(shared(f"reference/data/nihms-mail/{name}.html").read_text()))


@pytest.mark.parametrize("name", ["nihmsemail", "nihmsemail-noclass"])
def test_report_29_both_table_layouts_give_every_row(name):
    mail = read_sample(name)
    assert rows(mail) == [
        ("nihms-native-2017-07_2023-10-23_13-10-12_229935", Verdict.REFUSED, None),
        ("nihms-native-2017-07_2023-10-23_13-10-38_229941", Verdict.REFUSED, None),
        ("nihms-native-2017-07_2023-10-23_13-10-30_229947", Verdict.RECEIVED, "1502302"),
    ]
    assert mail.results[0].text.startswith("Package ID=nihms-native")
    assert mail.results[0].text.endswith("should be submitted directly to PMC.")
    assert mail.problem is None


def test_a_warning_with_an_id_is_a_success_and_a_foreign_package_stops_nothing():
    mail = read_sample("composed-mixed")
    assert rows(mail) == [
        ("nihms-native-2022-05_2025-03-04_10-03-07_101", Verdict.RECEIVED_WITH_PROBLEM, "9000001"),
        ("nihms-native-2022-05_2025-03-04_10-03-08_102", Verdict.REFUSED, None),
        ("nihms-native-2022-05_2025-03-04_10-03-09_103", Verdict.REFUSED, None),
        ("abc123", Verdict.RECEIVED, "9000002"),
        ("nihms-native-2022-05_2025-03-04_10-03-10_104", Verdict.RECEIVED, "9000003"),
    ]
    assert "Grant R01XX000001 was not found" in mail.results[0].text
    assert mail.results[2].text.endswith("<string>:1:0:ERROR:VALID:DTD_CONTENT_MODEL")


def test_a_manuscript_id_need_not_be_a_number():
    assert [each.manuscript_id for each in read_sample("nihmsemail-success").results] == ["test-nihms-id"]


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("nihmsemail-unknown-message", "names no package: Warning: NIH-funded"),
        ("nihmsemail-no-messages", "no result rows"),
    ],
)
def test_report_29_what_is_no_result_is_surfaced(name, problem):
    mail = read_sample(name)
    assert mail.results == ()
    assert problem in mail.problem


@pytest.mark.parametrize(
    ("phrase", "verdict", "manuscript_id"),
    [
        ("FOR MANUSCRIPT ID 12 WAS SUBMITTED SUCCESSFULLY", Verdict.RECEIVED, "12"),
        ("for Manuscript ID NIHMS12 was submitted successfully.", Verdict.RECEIVED, "12"),
        ("for Manuscript ID 12 submitted with the following problem: x", Verdict.RECEIVED_WITH_PROBLEM, "12"),
        ("was already used for Manuscript ID 12, submission not created.", Verdict.ALREADY_RECEIVED, "12"),
        ("was already used for Manuscript ID=12; submission not created.", Verdict.ALREADY_RECEIVED, "12"),
        ("was already used for Manuscript 12. Submission not created.", Verdict.ALREADY_RECEIVED, "12"),
        ("was already used for Manuscript submission not created", Verdict.ALREADY_RECEIVED, None),
        (
            f"was already used for Manuscript ID {'1' * 26}, submission not created",
            Verdict.ALREADY_RECEIVED,
            None,
        ),
        ("is corrupt.", Verdict.REFUSED, None),
        ("contains unrecognized files.", Verdict.REFUSED, None),
        (
            "failed because of Package ID=p_1 for Manuscript ID 12 was submitted successfully",
            Verdict.REFUSED,
            None,
        ),
        ("is on hold; another failed because of it", Verdict.UNKNOWN, None),
        ("for Manuscript ID 12 was not submitted successfully", Verdict.UNKNOWN, None),
        ("", Verdict.UNKNOWN, None),
    ],
)
def test_the_phrase_right_after_the_package_id_decides(phrase, verdict, manuscript_id):
    mail = read(result_mail(result_table(f"Note: Package ID=p_1 {phrase}")))
    assert rows(mail) == [("p_1", verdict, manuscript_id)]
    assert mail.problem is None


def test_a_refusal_that_quotes_a_success_for_another_package_is_left_for_a_person():
    mail = read(result_mail(result_table(f'Package ID=p_2 failed because of the title "{SUCCESS}"')))
    assert rows(mail) == [("p_2", Verdict.REFUSED, None)]
    assert "several packages" in mail.problem


def test_a_package_id_has_up_to_100_characters_and_is_never_cut():
    mail = read(result_mail(result_table(*(f"Package ID={'p' * n} is corrupt" for n in (100, 101)))))
    assert rows(mail) == [("p" * 100, Verdict.REFUSED, None)]
    assert "names no package" in mail.problem


def test_a_long_refusal_is_shortened_to_one_clean_line():
    (result,) = read(
        result_mail(result_table("Package ID=p_1 failed because &#27;[2J" + "x " * 5000))
    ).results
    assert len(result.text) <= MAX_TEXT_CHARACTERS
    assert result.text.isprintable()


@pytest.mark.parametrize(
    "html",
    [
        result_table(SUCCESS.replace("p_1", "p_<wbr>\u200b&shy;<span>1</span>")),
        result_table(SUCCESS.replace(" for ", "<br>for&nbsp;")),
        f"<table><tr><td>INFO<td><style>p {{}}</style><p>{SUCCESS}</table>",
        f"<table><tr><td></td><td><table><tr><td>INFO</td><td>{SUCCESS}</td></tr></table></td></tr></table>",
        f'<?xml version="1.0" encoding="utf-16"?><meta charset="utf-16">{result_table(SUCCESS)}',
    ],
    ids=["wrapped id", "odd spaces", "unclosed", "inside a layout table", "wrong charset inside"],
)
def test_what_mail_programs_do_to_html_does_not_change_the_reading(html):
    mail = read(result_mail(html))
    assert (rows(mail), mail.problem) == (RECEIVED, None)


def test_report_29_a_mail_forwarded_as_an_attachment_is_read():
    outer = EmailMessage()
    outer["From"], outer["Subject"] = NIHMS, "Fwd: [External] Bulk submission"
    outer.set_content("Forwarded.")
    outer.add_attachment(result_mail(result_table(SUCCESS)))
    assert rows(read(outer)) == RECEIVED


@pytest.mark.parametrize(
    ("charset", "encoding"),
    [
        ("windows-1252", "cp1252"),
        ("utf-16", "utf-16"),
        ("no-such", "utf-8"),
        ("punycode", "utf-8"),
        ("zlib", "utf-8"),
    ],
)
def test_the_body_is_decoded_by_its_charset_or_else_as_utf_8(charset, encoding):
    body = base64.encodebytes(result_table("Package ID=p_1 failed because of é").encode(encoding))
    head = f"Content-Type: text/html; charset={charset}\r\nContent-Transfer-Encoding: base64\r\n\r\n"
    assert read(HEAD + head.encode() + body).results[0].text.endswith("of é")


@pytest.mark.parametrize(
    ("sender", "subject", "ours"),
    [
        (f'"Help, NIHMS" <{NIHMS.upper()}>', "[External] Bulk submission", True),
        (NIHMS, "=?utf-8?q?Fwd=3A_Bulk_sub?=\r\n =?utf-8?b?bWlzc2lvbg==?=", True),
        (NIHMS, "Fwd: Bulk\r\n submission", True),
        (NIHMS, "Your password", False),
        (NIHMS, "bulk submission", False),
        (f"{NIHMS}.example.org", "Bulk submission", False),
        (f'"{NIHMS}" <someone@example.org>', "Bulk submission", False),
        (f"{NIHMS} <someone@example.org>", "Bulk submission", False),
        ("(" * 1900, "Bulk submission", False),
        ("", "Bulk submission", False),
    ],
    ids=lambda value: str(value)[:40],
)
def test_only_a_listed_sender_with_the_subject_makes_a_result_mail(sender, subject, ours):
    head = f"From: {sender}\r\nSubject: {subject}\r\nContent-Type: text/html\r\n\r\n"
    assert (read((head + result_table(SUCCESS)).encode()) is not None) == ours


def test_a_plain_text_mail_is_left_for_a_person():
    assert "no HTML part" in read(HEAD + b"\r\n" + SUCCESS.encode()).problem


def test_an_entity_is_never_fetched_or_expanded(tmp_path):
    (tmp_path / "private").write_text("private words")
    doctype = f'<!DOCTYPE html [<!ENTITY e SYSTEM "{(tmp_path / "private").as_uri()}">]>'
    (result,) = read(result_mail(doctype + result_table("Package ID=p_1 failed because &e;"))).results
    assert result.text.endswith("failed because &e;")


NESTED = b"".join(b"Content-Type: multipart/mixed; boundary=%d\r\n\r\n--%d\r\n" % (n, n) for n in range(2000))


@pytest.mark.parametrize(
    ("mail", "limit"),
    [
        (HTML + b"x" * MAX_MAIL_BYTES, MAX_MAIL_BYTES),
        (HTML + b"\r" * (MAX_LINES + 1), MAX_LINES),
        (HEAD + NESTED, MAX_PARTS),
        (HTML + b"<br>" * (MAX_TAGS + 1), MAX_TAGS),
        (HTML + b"<div>" * (MAX_DEPTH + 1) + b"x", MAX_DEPTH),
    ],
    ids=["bytes", "lines", "parts", "tags", "depth"],
)
def test_past_a_limit_the_mail_is_left_for_a_person_and_the_limit_is_named(mail, limit):
    found = read(mail)
    assert found.results == ()
    assert f"over {limit} " in found.problem


@pytest.mark.parametrize(
    "start",
    [
        HEAD + b'Content-Type: text/html; a="' + b";" * 1_000_000 + b"\r\n\r\n",
        HTML + result_table("Package ID=" * 300_000).encode(),
        HTML + b"<p " + b" ".join(b"a%d" % n for n in range(100_000)) + b">",
    ],
    ids=["parameters", "package ids", "attributes"],
)
def test_input_that_would_take_a_naive_reader_quadratic_time_is_read(start):
    assert rows(read(start + result_table(SUCCESS).encode()))[-1:] == RECEIVED


PIECES = [
    *(b"Content-Type: " + kind for kind in (b"text/html", b"multipart/mixed; boundary=b", b"message/rfc822")),
    *(b"Content-Transfer-Encoding: " + name for name in (b"base64", b"quoted-printable", b"x-uuencode")),
    *(
        b"; charset*=",
        b"; charset*0*=utf-8''%ff",
        b"; charset*1=",
        b"=?x?b?a?=",
        b"\r\n",
        b"\r\n\r\n",
        b"\r\n--b\r\n",
    ),
    *(b"<tr><td><td>", b"<p class=message>", b"</td>", b"<!--", b"&#xd800;", b"\0", SUCCESS.encode()),
]


@seeded
@given(st.sampled_from([HEAD, HTML]), st.lists(st.sampled_from(PIECES) | st.binary(max_size=8), max_size=25))
def test_any_bytes_from_nihms_give_results_or_a_problem(start, pieces):
    mail = read(start.replace(b"success", b"success\r\nX: ") + b"".join(pieces))
    assert mail is None or mail.results or mail.problem
    assert mail is None or all(each.text.encode() for each in mail.results)


@seeded
@given(st.binary(max_size=60), st.binary(max_size=60))
def test_any_other_sender_is_other_mail(sender, subject):
    assert read(b"From: " + sender + b"\r\nSubject: Bulk submission" + subject) is None
