"""The paper's method on the julia engine, one case after another in one warm process.

python benchmarks/julia_engine.py RESULTS.jsonl CASE... [--time-limit 300] [--gap 1e-4]

A run has one worker, and is timed by CPU time, so that other work on the machine matters little. Each result
is added to the file as it ends.
"""

import argparse
import json
import time
from pathlib import Path

import pyamp

DELTA = 6


def measure(case, gap, time_limit):
    network = pyamp.read_case(case)
    began = time.process_time()
    result = pyamp.solve(network, engine="julia", delta=DELTA, gap=gap, time_limit=time_limit, workers=1)
    seconds = time.process_time() - began

    history = result.history
    tightening = history[history["stage"] == "tighten"]
    return {
        "case": Path(case).stem,
        "status": result.status,
        "bound_kind": result.bound_kind,
        "cost": result.upper_bound,
        "tightening_rounds": len(tightening),
        "gap_after_tightening": float(history[history["stage"] != "partition"]["gap"].iloc[-1]),
        "gap": result.gap,
        "cpu_seconds": seconds,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--time-limit", type=float, default=300.0)
    parser.add_argument("--gap", type=float, default=1e-4)
    arguments = parser.parse_args()

    pyamp.solve("case5_pjm", engine="julia", gap=0.03, workers=1)  # starts Julia and compiles what is left
    for case in arguments.cases:
        with arguments.results.open("a") as file:
            print(json.dumps(measure(case, arguments.gap, arguments.time_limit)), file=file)
