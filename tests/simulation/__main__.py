"""`python -m tests.simulation --seeds 100000`, or `--replay SEED`."""

import argparse
import os
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from .world import simulate

BATCH = 100


def replay(seed):
    outcome = simulate(seed, traced=True)
    print("\n".join(outcome.trace))
    if outcome.violation and outcome.violation.__cause__:
        traceback.print_exception(outcome.violation.__cause__, file=sys.stdout)
    print(f"seed {seed}: {outcome.violation or 'every invariant held'}")
    return bool(outcome.violation)


def run_batch(seeds):
    seen, failures = Counter(), []
    for outcome in map(simulate, seeds):
        seen.update(outcome.seen, calls=outcome.steps)
        if outcome.violation:
            failures.append(f"seed {outcome.seed}: {outcome.violation}")
    return seen, failures


def run_many(seeds, jobs):
    started, seen, failed = time.monotonic(), Counter(), 0
    batches = [seeds[at : at + BATCH] for at in range(0, len(seeds), BATCH)]
    with ProcessPoolExecutor(jobs) as pool:
        for counts, failures in pool.map(run_batch, batches):
            seen.update(counts)
            failed += len(failures)
            for failure in failures:
                print(failure, flush=True)
    for name, number in sorted(seen.items()):
        print(f"{number:>12,}  {name}")
    print(f"{len(seeds):,} seeds, {failed:,} with a violation, in {time.monotonic() - started:.0f} s")
    return bool(failed)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description="Simulate the workflow.")
    parser.add_argument("--seeds", type=int, default=2000, help="how many seeds to run (default: 2000)")
    parser.add_argument("--first", type=int, default=0, help="the seed to start from")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes (default: one per core)")
    parser.add_argument("--replay", type=int, metavar="SEED", help="print the trace of one seed")
    options = parser.parse_args()
    if options.replay is not None:
        return replay(options.replay)
    return run_many(range(options.first, options.first + options.seeds), options.jobs)


if __name__ == "__main__":
    sys.exit(main())
