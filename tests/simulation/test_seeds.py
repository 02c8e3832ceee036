"""The seeds that CI runs: every invariant holds, and not for want of trouble."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.simulation.faults import Fault
from tests.simulation.population import Legacy
from tests.simulation.world import simulate

SEEDS = range(2000)
ONCE_FAILED = (2899, 3290, 4513, 11367, 14312, 15923)
"""Those beyond `SEEDS`. What a seed means drifts with the code, so test_scenarios.py pins each cause too."""

OUTCOMES = [
    *(f"{kind} {end}" for kind in ("drop", "draft", "review", "one-step") for end in ("accepted", "failed")),
    *(f"{kind} unknown" for kind in ("drop", "nihms", "draft", "review", "one-step")),
    *(f"nihms {end}" for end in ("submitted", "accepted", "rejected", "failed")),
    "review rejected",
    *(f"aggregate {each}" for each in ("not-started", "in-progress", "failed", "accepted", "rejected")),
    *(f"submission {each}" for each in ("submitted", "needs-attention", "complete", "flagged")),
]
HAPPENINGS = [
    *("conflict", "lease renewed", "claim taken over", "twin removed", "second copy removed"),
    *("file collected", "mail applied", "mail settled an unknown outcome", "loader wrote"),
    *("shared copy", "web-link repository", "embargo kept", "deposit event", "submission event"),
    *("retry", "retry --force", "retry of a submission", "order refused"),
    *("resolve --accepted", "resolve --rejected"),
]


@pytest.fixture(scope="module")
def outcomes():
    return [simulate(seed) for seed in SEEDS]


@pytest.mark.timeout(900)
def test_every_invariant_holds_in_every_seed(outcomes):
    broken = [f"--replay {each.seed}: {each.violation}" for each in outcomes if each.violation]
    assert not broken, "python -m tests.simulation " + "\n".join(broken[:20])


@pytest.mark.timeout(900)
def test_every_fault_and_every_outcome_occurs(outcomes):
    seeds_with = Counter(name for each in outcomes for name in each.seen)
    assert [name for name in (*Fault, *Legacy, *OUTCOMES, *HAPPENINGS) if seeds_with[name] < 3] == []


@pytest.mark.parametrize("seed", ONCE_FAILED)
def test_seed_that_once_failed_holds(seed):
    assert simulate(seed).violation is None


def test_seed_decides_the_whole_run():
    first, again = ([simulate(seed, traced=True).trace for seed in range(30)] for _ in range(2))
    assert first == again
    assert len(set(map(tuple, first))) == 30


def test_tracing_does_not_change_the_run():
    for seed in range(30):
        plain, traced = simulate(seed), simulate(seed, traced=True)
        assert (plain.steps, plain.seen) == (traced.steps, traced.seen)


def python(*arguments, hash_seed="0"):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "PYTHONHASHSEED": hash_seed},
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def test_run_does_not_depend_on_the_hash_seed():
    code = "from tests.simulation.world import simulate\nfor n in range(25): print(simulate(n, traced=True).trace)"
    here = "".join(f"{simulate(seed, traced=True).trace}\n" for seed in range(25))
    assert all(python("-c", code, hash_seed=each) == here for each in ("1", "2"))


def test_command_replays_a_seed_as_a_trace():
    *trace, verdict = python("-m", "tests.simulation", "--replay", "7").splitlines()
    assert trace == simulate(7, traced=True).trace
    assert verdict == "seed 7: every invariant held"


def test_command_runs_many_seeds():
    assert "20 seeds, 0 with a violation" in python("-m", "tests.simulation", "--seeds", "20")
