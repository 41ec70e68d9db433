"""What a proof costs: each case is solved without one and with one, and then verified, in fresh processes.

    python benchmarks/proofs.py pglib pglib_opf_case1354_pegase --time-limit 60

Each case is added to the CSV file as it ends, and the same command again skips what is there.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from compare import buses_of, expand, name_of, save_row, saved_rows

COLUMNS = ["case", "limit", "plain", "plain_gap", "proving", "gap", "mb", "steps", "verifying"]
COLUMNS += ["reported", "verified", "error"]


def command(*words):
    """What `pyamp WORDS --json` prints, and the wall time of its whole process."""
    began = time.monotonic()
    done = subprocess.run([sys.executable, "-m", "pyamp", *map(str, words), "--json"], capture_output=True)
    if done.stderr or not done.stdout:
        raise RuntimeError(done.stderr.decode(errors="replace").strip() or f"exit code {done.returncode}")
    return json.loads(done.stdout), time.monotonic() - began


def measure(case, options):
    row = {}
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder) / "proof.h5"
        try:
            plain, row["plain"] = command("solve", case, *options)
            result, row["proving"] = command("solve", case, *options, "--proof", proof)
            row |= {"plain_gap": plain["gap"], "gap": result["gap"], "reported": result["lower_bound"]}
            row["mb"] = proof.stat().st_size / 1e6
            verdict, row["verifying"] = command("verify", proof, "--case", case)
            row |= {"verified": verdict["lower_bound"], "steps": verdict["steps"]}
        except (RuntimeError, OSError) as error:
            row["error"] = str(error).splitlines()[-1]
    return row


def solve_cell(seconds, gap):
    """The time where the gap closed to 0.01 %, and otherwise the gap that was left."""
    if math.isnan(gap):
        return "no gap"
    return f"{seconds:.1f} s" if gap <= 1e-4 else f"{100 * gap:.3f} %"


def markdown(results):
    rows = [["case", "solve", "with proof", "size", "verify"], ["---"] + ["--:"] * 4]
    for row in sorted(results.itertuples(), key=lambda row: (buses_of(row.case), row.case)):
        cells = [solve_cell(row.plain, row.plain_gap), solve_cell(row.proving, row.gap), f"{row.mb:.1f} MB"]
        rows.append([row.case, *cells, row.error if pd.notna(row.error) else f"{row.verifying:.1f} s"])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def summary(results):
    good = results[results.error.isna()]
    closed = good[(good.gap <= 1e-4) & (good.plain_gap <= 1e-4)]
    slowdown = closed.proving / closed.plain
    in_all, loss = closed.proving.sum() / closed.plain.sum(), (good.verified / good.reported - 1).abs().max()
    lines = [
        f"{len(good)} of {len(results)} proofs hold.",
        f"Where both runs close, a proof takes {in_all:.2f} times as long in all "
        f"(median {slowdown.median():.2f}, at worst {slowdown.max():.2f}).",
        f"Verifying takes at most {(good.verifying / good.proving).max():.2f} times the solve.",
        f"The verified bound is within {loss:.1g} of the reported one.",
    ]
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+", help="files, folders, case names, or pglib")
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each solve")
    parser.add_argument("--workers", type=int, help="default: one a core")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("out") / "proofs.csv")
    arguments = parser.parse_args()
    limit, out = arguments.time_limit, arguments.out
    options = ["--time-limit", limit, *(["--workers", arguments.workers] if arguments.workers else [])]

    done = {(row.case, row.limit) for row in saved_rows(out, COLUMNS)}
    cases = [case for given in arguments.cases for case in expand(given)]
    for case in sorted(cases, key=lambda case: (buses_of(case), name_of(case))):
        if (name_of(case), limit) not in done:
            row = {"case": name_of(case), "limit": limit} | measure(case, options)
            save_row(out, COLUMNS, row)
    results = pd.read_csv(out)
    results = results[results.limit == limit]
    print(markdown(results), summary(results), sep="\n\n")


if __name__ == "__main__":
    main()
