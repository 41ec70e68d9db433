"""Cases per second when `solve_batch` labels load scenarios with proved optima.

python benchmarks/scenarios.py [--scenarios 200] [--workers N] [CASE ...]

Each bus's load is scaled by its own factor, drawn evenly from 0.9 to 1.1. A few other scenarios warm the
workers first. On Linux the processes that are started during the timed batch are counted: there should be
none.
"""

import argparse
import contextlib
import os
import time
from pathlib import Path

import numpy as np

import pyamp
from pyamp.workers.local import available_cores

SPREAD = 0.1
TIME_LIMIT = 60


def scenarios(network, count, seed):
    rng, loads = np.random.default_rng(seed), network.buses[["pd", "qd"]]
    for number in range(count):
        factors = rng.uniform(1 - SPREAD, 1 + SPREAD, len(loads))
        yield network.edit(buses=loads.mul(factors, axis=0), name=f"scenario {number}")


def descendants(pid):
    found = set()
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in map(int, children.read_text().split()):
                found |= {child} | descendants(child)
    return found


def measure(case, count, workers):
    network = pyamp.read_case(case)
    options = {"workers": workers, "time_limit": TIME_LIMIT, "detail": True}
    pyamp.solve_batch(scenarios(network, 2 * workers, seed=1), **options)

    before, began = descendants(os.getpid()), time.perf_counter()
    table = pyamp.solve_batch(scenarios(network, count, seed=0), **options)
    seconds, new = time.perf_counter() - began, descendants(os.getpid()) - before

    statuses = ", ".join(f"{rows} {status}" for status, rows in table["status"].value_counts().items())
    print(f"{case}: {count / seconds:.2f} cases/s with {workers} workers ({statuses})")
    each = table["seconds"]
    print(f"  a run takes {each.median():.3f} s at the median, and {each.max():.1f} s at most")
    print(f"  {len(new)} of the processes at the end are new")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["case30_ieee", "case118_ieee"])
    parser.add_argument("--scenarios", type=int, default=200)
    parser.add_argument("--workers", type=int, default=available_cores())
    arguments = parser.parse_args()
    for name in arguments.cases:
        measure(name, arguments.scenarios, arguments.workers)
