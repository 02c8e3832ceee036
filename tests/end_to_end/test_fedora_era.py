"""The deployment of the Fedora era, set up by its own variables and its own default configuration."""

import io
import zipfile

from tests.servers.activemq import ActiveMQ
from tests.servers.fedora import Fedora
from tests.servers.ftp import Pyftpdlib
from tests.servers.http import Response
from tests.servers.process import wait_until
from tests.servers.sword import SwordServer
from tests.support.needs import shared

from .harness import PDF, deposits, seed, statuses

QUEUES = {kind: f"Consumer.{kind}.VirtualTopic.pass.docker" for kind in ("submission", "deposit")}
KEYS = ("JScholarship", "PubMed Central")


def test_a_fedora_message_ends_as_mets_over_sword_and_nihms_over_ftp(cli):
    configuration = shared("spec/fedora-era-repositories.json")
    with (
        Fedora() as fedora,
        ActiveMQ(login=("messaging", "moo-moo")) as broker,
        SwordServer(username="dspace-admin@oapass.org", password="foobar") as dspace,
        Pyftpdlib(username="nihmsftpuser", password="nihmsftppass") as ftp,
    ):
        cli.environment = {
            **dict.fromkeys(("FCREPO_HOST", "ES_HOST", "DSPACE_HOST", "FTP_HOST"), "127.0.0.1"),
            "FCREPO_PORT": str(fedora.port),
            "FCREPO_JMS_PORT": str(broker.port),
            "ES_PORT": str(fedora.index.port),
            "DSPACE_PORT": str(dspace.port),
            "FTP_PORT": str(ftp.port),
            "PASS_FEDORA_USER": fedora.user,
            "PASS_FEDORA_PASSWORD": fedora.password,
            "SPRING_ACTIVEMQ_USER": "messaging",
            "SPRING_ACTIVEMQ_PASSWORD": "moo-moo",
            "PASS_DEPOSIT_QUEUE_SUBMISSION_NAME": QUEUES["submission"],
            "PASS_DEPOSIT_QUEUE_DEPOSIT_NAME": QUEUES["deposit"],
            "PASS_DEPOSIT_REPOSITORY_CONFIGURATION": f"file:{configuration}",
            "PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS": "10",
            "PASS_DEPOSIT_HTTP_AGENT": "pass-deposit/test",
            "PASS_DEPOSIT_JOBS_DISABLED": "true",
        }
        for queue in QUEUES.values():
            broker.create_queue(queue)
        fedora.on_message = lambda _, body, headers: broker.publish(
            "/topic/VirtualTopic.pass.docker", body, headers
        )
        service = cli.listen()
        fedora.index.stop()

        submission = seed(fedora, *KEYS)
        wait_until(lambda: statuses(fedora, submission) == dict.fromkeys(KEYS, "submitted"), seconds=120)
        [item], [package] = dspace.delivered, ftp.packages()
        assert "mets.xml" in zipfile.ZipFile(io.BytesIO(item.package)).namelist()
        assert zipfile.ZipFile(package).read("main text.pdf") == PDF
        assert package.parent.parent == ftp.root / "logs/upload"

        fedora.index.start()
        item.move("archived")
        deposit = deposits(fedora, submission)["JScholarship"]
        cli("refresh", f"--uri={deposit['id']}")
        assert statuses(fedora, submission)["JScholarship"] == "accepted"
        assert fedora.read(deposit["repositoryCopy"])["copyStatus"] == "complete"

        dspace.intercept = lambda request, proceed: Response(413) if request.method == "POST" else proceed()
        second = seed(fedora, "JScholarship")
        wait_until(lambda: fedora.read(second)["aggregatedDepositStatus"] == "failed", seconds=120)
        dspace.intercept, dspace.review = None, False
        cli("retry", expect=None)
        wait_until(lambda: fedora.read(second)["aggregatedDepositStatus"] == "accepted", seconds=120)
        assert (len(dspace.delivered), len(ftp.packages())) == (2, 1)
        assert service.terminate().code == 0
        assert {each.headers["User-Agent"] for each in fedora.requests} == {"pass-deposit/test"}
