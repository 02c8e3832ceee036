"""One server and one entry of repositories.json for each kind of transport."""

from contextlib import contextmanager

from tests.adapters.stores.records import GRANT
from tests.servers.dspace import DSpaceServer
from tests.servers.ftp import Vsftpd
from tests.servers.invenio import InvenioServer
from tests.servers.moto import Moto
from tests.servers.pass_core import PassCore
from tests.servers.sshd import Sshd
from tests.servers.sword import SwordServer

from .harness import Cli, entry, into, seed

KINDS = ("folder", "S3", "SFTP", "FTPS", "SWORD", "DSpace", "InvenioRDM")


@contextmanager
def target(kind, cli):
    """Configures `cli` with the one repository "target", and yields a function that counts what it holds."""
    if kind == "folder":
        cli.configure(target=into(cli.directory / "target"))
        yield lambda: len(list(cli.directory.glob("target/*.zip")))
    elif kind == "S3":
        with Moto() as moto:
            moto.client("s3").create_bucket(Bucket="target")
            cli.environment["AWS_ENDPOINT_URL"] = moto.url
            cli.configure(
                target=entry(
                    "bagit", {"protocol": "filesystem", "baseDir": "s3://target/bags", "timeout-ms": 600_000}
                )
            )
            yield lambda: moto.client("s3").list_objects_v2(Bucket="target")["KeyCount"]
    elif kind in ("SFTP", "FTPS"):
        with Sshd() if kind == "SFTP" else Vsftpd(tls="explicit") as server:
            cli.configure(target=entry("nihms", server.binding()))
            yield lambda: len(server.packages())
    elif kind == "SWORD":
        with SwordServer(review=False) as server:
            cli.environment["PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS"] = "3600000"
            cli.configure(target=entry("mets", server.binding()))
            yield lambda: len(server.delivered)
    else:
        with DSpaceServer() if kind == "DSpace" else InvenioServer() as server:
            cli.configure(target=server.entry())
            yield lambda: len(server.delivered if kind == "DSpace" else server.published)


def requests_for_one_deposit(kind, directory):
    """With one grant, and with ten. Neither downloads nor later status checks count."""
    directory.mkdir()
    cli, counts = Cli(directory), []
    with PassCore() as core, target(kind, cli) as count:
        for grants in (1, 10):
            submission = seed(core, "target", grants=(GRANT,) * grants)
            core.requests.clear()
            cli("process", submission, **core.environment())
            counts.append(sum(not each.path.startswith("/file/") for each in core.requests))
        assert count() == 2
    return counts
