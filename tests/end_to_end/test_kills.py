"""Real processes, killed at any moment or out of disk space: every package arrives, whole and once."""

import random
import resource
import threading
import time
import zipfile
from collections import Counter

import pytest

from tests.servers.activemq import ActiveMQ
from tests.servers.process import wait_until
from tests.servers.sshd import Sshd

from .harness import entry, into, seed
from .test_listen_brokers import broker_for

SUBMISSIONS = 200


class Collector:
    """Takes each package away as soon as it has its final name, as NIHMS does, so a second one would show."""

    def __init__(self, find):
        self.manuscripts, self.damaged = [], []
        self._find, self._stop = find, threading.Event()
        self._thread = threading.Thread(target=self._run)

    def _run(self):
        while not self._stop.wait(0.01):
            self.collect()

    def collect(self):
        for path in self._find():
            taken = path.rename(path.parent.parent / "taken.part")
            try:
                with zipfile.ZipFile(taken) as archive:
                    [name] = [each for each in archive.namelist() if each.endswith(".pdf")]
                    self.manuscripts.append(archive.read(name))
            except (zipfile.BadZipFile, ValueError):
                self.damaged.append(path.name)
            taken.unlink()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.collect()


def test_three_listeners_killed_at_random_deliver_each_of_200_submissions_once(cli, core):
    chance = random.Random(5)
    manuscripts = [b"%PDF" + chance.randbytes(20_000) for _ in range(SUBMISSIONS)]
    with Sshd() as sshd, broker_for(core, ActiveMQ, times=1) as broker:
        cli.configure(pmc=entry("nihms", sshd.binding()))
        cli.environment |= broker.environment() | {
            "PASS_DEPOSIT_LEASE_MS": "5000",
            "PASS_DEPOSIT_RETRY_BACKOFF_MS": "200",
            "PASS_DEPOSIT_JOBS_DEFAULT_INTERVAL_MS": "10000",
        }
        for each in manuscripts:
            seed(core, "pmc", data=each)

        def sent():
            return sum(each["depositStatus"] == "submitted" for each in core.all("deposit"))

        with Collector(sshd.packages) as collector:
            running, everyone = [cli.spawn("listen") for _ in range(3)], []
            for mark in sorted(chance.sample(range(SUBMISSIONS - 10), 15)):
                wait_until(lambda mark=mark: sent() > mark, seconds=240)
                time.sleep(chance.random() / 5)
                at = chance.choice([n for n, each in enumerate(running) if each.log("listening")] or [0])
                running[at].kill()
                everyone.append(running[at])
                running[at] = cli.spawn("listen")
            wait_until(lambda: sent() == SUBMISSIONS, seconds=240)
            cli.close()
        assert sshd.unfinished() == []
    assert collector.damaged == []
    assert Counter(collector.manuscripts) == Counter(manuscripts)
    cli("sweep", "--thorough")
    assert (len(core.all("deposit")), len(core.all("repositoryCopy"))) == (SUBMISSIONS, SUBMISSIONS)
    attempts = [line["attempt"] for each in everyone + running for line in each.log("attempt ended")]
    assert max(attempts) > 1, "no kill met a transfer"


@pytest.mark.parametrize(
    "moment", [".pass-deposit/files/incoming/*", ".pass-deposit/store.sqlite", "out/*/.*.part", "out/*/*.zip"]
)
def test_a_killed_submit_is_finished_by_the_next_without_waiting_for_its_lease(cli, tmp_path, moment):
    data = random.Random(1).randbytes(1024) * 60_000
    cli.configure(bagit=into(tmp_path / "out/bags"), mets=into(tmp_path / "out/mets", "mets"))
    folder = cli.folder(repositories=["bagit", "mets"], contents={"paper.pdf": data})
    child = cli.spawn("submit", folder, PASS_DEPOSIT_WORKERS_CONCURRENCY="1")
    while not any(tmp_path.glob(moment)) and child.process.poll() is None:
        time.sleep(0.001)
    child.kill()
    with Collector(lambda: list(tmp_path.glob("out/*/*.zip"))) as collector:
        assert cli("submit", folder, "--json").statuses == {"bagit": "accepted", "mets": "accepted"}
    assert (collector.damaged, [each == data for each in collector.manuscripts]) == ([], [True, True])
    assert list(tmp_path.glob("out/*/*")) == []
    assert len(cli("status", "--json").json["submissions"]) == 1


@pytest.mark.parametrize(
    ("room", "stored"), [(50_000, False), (1_000_000, False), (1_000_000, True), (50_000, True)]
)
def test_a_disk_with_no_room_loses_nothing_and_reports_no_deposit(cli, tmp_path, room, stored):
    """The limit on a file's size stands for the end of the disk: writes fail part-way in the same manner."""
    data = random.Random(2).randbytes(3_000_000)
    folder = cli.folder(contents={"paper.pdf": data})
    if stored:
        cli.configure(bagit=into(tmp_path / "bags", paused=True))
        cli("submit", folder, expect=75)
    cli.configure(bagit=into(tmp_path / "bags"))
    cramped = cli.spawn(
        "submit", folder, before=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    result = cramped.finish()
    assert (result.code, "Traceback" in result.err) == (75, False), result.err
    assert list(tmp_path.glob("bags/*.zip")) + list(cli.home.glob("files/incoming/*")) == []
    with Collector(lambda: list(tmp_path.glob("bags/*.zip"))) as collector:
        cli("submit", folder)
    assert collector.manuscripts == [data]
