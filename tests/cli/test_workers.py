import threading

from pass_deposit_cli.service.workers import Workers
from pass_deposit_domain.workflow import Due
from tests.servers.process import wait_until


class Gate:
    """Work that waits until it is let through."""

    def __init__(self):
        self.started, self.open = [], threading.Event()

    def __call__(self, due):
        self.started.append(due.deposit_id)
        self.open.wait(60)


def add(workers, *names):
    for name in names:
        workers.add(Due(name, "s", name[0]))


def test_repositories_take_turns_and_a_repeated_deposit_runs_once():
    gate = Gate()
    workers = Workers(1, gate, repositories=2)
    add(workers, "a1")
    wait_until(lambda: gate.started)
    add(workers, "a1", "a2", "a3", "a2", "b1", "b2")
    gate.open.set()
    workers.wait_until_idle()
    assert gate.started == ["a1", "b1", "a2", "b2", "a3"]
    assert workers.stop(60)


def test_a_lone_repository_may_use_every_worker():
    gate = Gate()
    workers = Workers(3, gate, repositories=1)
    add(workers, *(f"a{n}" for n in range(20)))
    wait_until(lambda: len(gate.started) == 3)
    assert not workers.wait_for_room(0)
    assert not workers.stop(0)
    gate.open.set()
    assert workers.stop(60)
    assert len(gate.started) == 3


def test_work_comes_again_when_it_asks_and_a_fault_costs_no_worker():
    answers, seen = [0.01, 0, None], []

    def work(due):
        seen.append(due.deposit_id)
        return answers.pop(0) if due.deposit_id == "a2" else 1 / 0

    workers = Workers(1, work, repositories=1)
    add(workers, "a1", "a2")
    workers.wait_until_idle()
    assert seen == ["a1", "a2", "a2", "a2"]
    assert workers.stop(60)


def test_a_message_does_not_bring_a_planned_status_check_forward():
    seen = []
    workers = Workers(1, lambda due: seen.append(due.deposit_id) or 3600, repositories=1)
    add(workers, "a1", "a2")
    wait_until(lambda: len(seen) == 2)
    workers.add(Due("a1", "s", "a", sent=True))
    workers.add(Due("a3", "s", "a", sent=True))
    wait_until(lambda: "a3" in seen)
    assert seen == ["a1", "a2", "a3"]
    assert workers.stop(60)
