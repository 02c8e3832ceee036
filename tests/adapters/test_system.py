import subprocess
import sys
import threading
from datetime import timedelta

from pass_deposit_adapters.system import ProcessOwners, SystemClock
from pass_deposit_domain.model import Checkpoint

NEW_OWNER = "from pass_deposit_adapters.system import *; print(ProcessOwners().new(), flush=True); input()"


def test_owners_differ_and_fit_a_checkpoint():
    names = [ProcessOwners().new() for _ in range(500)]
    assert len({each[-8:] for each in names}) == 500
    assert all(Checkpoint.decode(Checkpoint(owner=each).encode()).owner == each for each in names)


def test_only_an_ended_process_of_this_machine_is_gone():
    owners = ProcessOwners()
    with subprocess.Popen(
        [sys.executable, "-c", NEW_OWNER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        name = other.stdout.readline().decode().strip()
        assert not owners.is_gone(name)
        other.kill()
    assert owners.is_gone(name)
    assert not any(map(owners.is_gone, ["0" * 8 + name[8:], owners.new(), "", "someone"]))


def test_a_repeated_action_outlives_its_own_fault():
    calls = threading.Semaphore(0)

    def action():
        calls.release()
        raise RuntimeError

    with SystemClock().every(timedelta(milliseconds=1), action):
        assert all(calls.acquire(timeout=60) for _ in range(3))
