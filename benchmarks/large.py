"""pyamp on PGLib-OPF cases, with its peak memory and the gap of PGLib's own QC baseline.

    python benchmarks/large.py case1354_pegase case2869_pegase --time-limit 300

Without a time limit, a case gets a minute for every 3,000 buses, and at least one. Each result is added to
the CSV file as its run ends, and the same command again skips what is there.
"""

import argparse
import math
from pathlib import Path

import pandas as pd
from compare import COLUMNS, buses_of, cell, name_of, pglib_folder, run, save_row, saved_rows

BUSES_PER_MINUTE = 3000


def baseline_gaps():
    """By case, in per cent, as text. The columns are name, nodes, edges, DC cost, AC cost and QC gap."""
    lines = (pglib_folder() / "BASELINE.md").read_text(encoding="utf-8").splitlines()
    rows = [
        [field.strip() for field in line.strip("| ").split("|")] for line in lines if "pglib_opf_" in line
    ]
    return {name_of(row[0]): row[5] for row in rows if len(row) > 5}


def markdown(results):
    rows, baseline = [["case", "limit", "pyamp", "QC", "memory"], ["---"] + ["--:"] * 4], baseline_gaps()
    for row in sorted(results.itertuples(), key=lambda row: (buses_of(row.case), row.case, row.limit)):
        rows.append(
            [row.case, f"{row.limit:.0f} s", cell(row), f"{baseline[row.case]} %", f"{row.mb:,.0f} MB"]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+", help="names of PGLib cases")
    parser.add_argument("--time-limit", type=float, help="seconds for each run")
    parser.add_argument("--out", type=Path, default=Path("large.csv"))
    arguments = parser.parse_args()

    done = {(row.case, row.limit) for row in saved_rows(arguments.out, COLUMNS)}
    for case in arguments.cases:
        limit = arguments.time_limit or math.ceil(60 * max(buses_of(case) / BUSES_PER_MINUTE, 1))
        if (name_of(case), limit) not in done:
            row = {"case": name_of(case), "solver": "pyamp", "limit": limit} | run("pyamp", case, limit)
            save_row(arguments.out, COLUMNS, row)
    print(markdown(pd.read_csv(arguments.out)))


if __name__ == "__main__":
    main()
