"""A real Dovecot with one mailbox, over implicit TLS, for LOGIN and XOAUTH2."""

import grp
import imaplib
import os
import pwd
import re
import secrets
import shutil
import ssl
import tempfile
from contextlib import ExitStack, contextmanager
from email.message import EmailMessage
from pathlib import Path
from urllib.parse import parse_qs

from tests.servers.certificates import loopback_certificate
from tests.servers.http import Response, StandIn
from tests.servers.process import ServerProcess, free_port
from tests.support.needs import program

NIHMS = "nihms-help@ncbi.nlm.nih.gov"

_CONFIGURATION = """\
base_dir = {folder}/run
state_dir = {folder}/state
log_path = /dev/stderr
protocols = imap
listen = 127.0.0.1
ssl_cert = <{folder}/cert.pem
ssl_key = <{folder}/key.pem
mail_location = maildir:{folder}/mail/inbox
mail_fsync = never
first_valid_uid = 1
auth_mechanisms = plain xoauth2
auth_failure_delay = 0
{accounts}
passdb {{
  driver = oauth2
  mechanisms = xoauth2
  args = {folder}/oauth2
}}
passdb {{
  driver = passwd-file
  mechanisms = plain
  args = {folder}/users
}}
userdb {{
  driver = static
  args = uid={user} gid={group} home={folder}/mail
}}
service anvil {{
  chroot =
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
service imap-login {{
  chroot =
  inet_listener imap {{
    port = 0
  }}
  inet_listener imaps {{
    port = {port}
  }}
}}
"""


def result_mail(html, *, sender=NIHMS, subject="Bulk submission (errors encountered)"):
    """A mail as NIHMS sends it: a plain part, and the results in an HTML one."""
    mail = EmailMessage()
    mail["From"], mail["To"], mail["Subject"] = sender, "deposits@example.org", subject
    mail.set_content("See the HTML part.")
    mail.add_alternative(html, subtype="html")
    return mail


def result_table(*rows):
    cells = "".join(f'<tr><td class="label">INFO</td><td class="message">{row}</td></tr>\n' for row in rows)
    return f"<html><body><table><tbody>{cells}</tbody></table></body></html>"


class Authority(StandIn):
    """A stand-in for Microsoft's token endpoint. Dovecot asks it whose a token is, at `/introspect`."""

    tenant, client_id, client_secret = "tenant-1", "client-1", "s3cret+&=~client"

    def __init__(self, user):
        super().__init__()
        self.user = user
        self.tokens = {}

    def handle(self, request):
        form = {key: values[0] for key, values in parse_qs(request.body.decode()).items()}
        if request.path == "/introspect":
            user = self.tokens.get(form.get("token"))
            return Response.of_json(
                200, {"active": "true", "username": user} if user else {"active": "false"}
            )
        if (request.method, request.path) != ("POST", f"/{self.tenant}/oauth2/v2.0/token"):
            return _refusal(400, "invalid_request", "AADSTS90002: Tenant not found.")
        if (form.get("client_id"), form.get("client_secret")) != (self.client_id, self.client_secret):
            return _refusal(401, "invalid_client", "AADSTS7000215: Invalid client secret provided.")
        if form.get("grant_type") != "client_credentials":
            return _refusal(400, "unsupported_grant_type", "AADSTS70003: The grant type is not supported.")
        if form.get("scope") != "https://outlook.office365.com/.default":
            return _refusal(400, "invalid_scope", "AADSTS70011: The scope is not valid.")
        token = secrets.token_urlsafe(1200)
        self.tokens[token] = self.user
        return Response.of_json(200, {"token_type": "Bearer", "expires_in": 3599, "access_token": token})


def _refusal(status, error, description):
    return Response.of_json(status, {"error": error, "error_description": description})


class Dovecot:
    """`environment()` points the product at it; `deliver`, `subjects` and `imap` are a person's view."""

    def __init__(self, *, username="deposits@example.org", password='a/b#c:% "é\\', **certificate):
        self.username, self.password, self._certificate = username, password, certificate
        self.authority = Authority(username)

    def __enter__(self):
        command = program("dovecot")
        with ExitStack() as stack:
            # Not under pytest's folder: Dovecot drops root, and the paths of its sockets must be short.
            self.folder = Path(tempfile.mkdtemp(prefix="dovecot-"))
            stack.callback(shutil.rmtree, self.folder, ignore_errors=True)
            stack.enter_context(self.authority)
            self.port = free_port()
            self.ca_file = loopback_certificate(self.folder, **self._certificate).cert
            self._configure()
            self.process = stack.enter_context(
                ServerProcess(
                    [command, "-F", "-c", self.folder / "conf"], port=self.port, log=self.folder / "log"
                )
            )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def environment(self, *, oauth2=False, **changes):
        login = {
            "NIHMS_MAIL_AUTH": "MS_EXCHANGE_OAUTH2",
            "NIHMS_MAIL_AUTHORITY": self.authority.url,
            "NIHMS_MAIL_TENANT_ID": self.authority.tenant,
            "NIHMS_MAIL_CLIENT_ID": self.authority.client_id,
            "NIHMS_MAIL_CLIENT_SECRET": self.authority.client_secret,
        }
        return {
            "PASS_DEPOSIT_NIHMS_EMAIL_ENABLED": "true",
            "PASS_DEPOSIT_NIHMS_EMAIL_FROM": NIHMS,
            "NIHMS_MAIL_HOST": "127.0.0.1",
            "NIHMS_MAIL_PORT": str(self.port),
            "NIHMS_MAIL_USERNAME": self.username,
            "NIHMS_MAIL_CA_FILE": str(self.ca_file),
            **(login if oauth2 else {"NIHMS_MAIL_PASSWORD": self.password}),
            **changes,
        }

    @contextmanager
    def imap(self):
        context = ssl.create_default_context(cafile=self.ca_file)
        context.check_hostname = False
        with imaplib.IMAP4_SSL("127.0.0.1", self.port, ssl_context=context, timeout=60) as client:
            client.authenticate("PLAIN", lambda _: f"\0{self.username}\0{self.password}".encode())
            client.select("INBOX")
            yield client

    def deliver(self, *mails, flags=None):
        """Each is an `EmailMessage` or bytes."""
        with self.imap() as client:
            for mail in mails:
                assert client.append("INBOX", flags, None, bytes(mail))[0] == "OK"

    def subjects(self, criterion="UNSEEN"):
        with self.imap() as client:
            numbers = b",".join(client.search(None, criterion)[1][0].split()).decode()
            parts = client.fetch(numbers, "(BODY.PEEK[HEADER.FIELDS (SUBJECT)])")[1] if numbers else []
        return [
            part[1].decode().removeprefix("Subject:").strip() for part in parts if isinstance(part, tuple)
        ]

    def rebuild(self):
        """Empty the inbox, as after a restore: UIDs start again, under another UIDVALIDITY."""
        inbox, validity = self.folder / "mail/inbox", self._validity()
        for entry in [*inbox.glob("dovecot.*"), *inbox.glob("cur/*"), *inbox.glob("new/*")]:
            entry.unlink()
        (inbox / "dovecot-uidlist").write_text(f"3 V{validity + 1} N1\n")
        assert self._validity() != validity

    def _validity(self):
        with self.imap() as client:
            return int(re.search(rb"UIDVALIDITY (\d+)", client.status("INBOX", "(UIDVALIDITY)")[1][0])[1])

    def _configure(self):
        root = os.geteuid() == 0
        account = pwd.getpwnam("nobody") if root else pwd.getpwuid(os.geteuid())
        user, group = account.pw_name, grp.getgrgid(account.pw_gid).gr_name
        own = f"default_internal_user = {user}\ndefault_internal_group = {group}\ndefault_login_user = {user}"
        self.folder.chmod(0o755)
        (self.folder / "mail").mkdir()
        if root:
            shutil.chown(self.folder / "mail", user, group)
        (self.folder / "users").write_text(f"{self.username}:{{PLAIN.HEX}}{self.password.encode().hex()}\n")
        (self.folder / "oauth2").write_text(
            f"introspection_mode = post\nintrospection_url = {self.authority.url}/introspect\n"
            "username_attribute = username\nactive_attribute = active\nactive_value = true\n"
        )
        for name in ("users", "oauth2"):
            (self.folder / name).chmod(0o644)
        (self.folder / "conf").write_text(
            _CONFIGURATION.format(
                folder=self.folder, port=self.port, user=user, group=group, accounts="" if root else own
            )
        )
