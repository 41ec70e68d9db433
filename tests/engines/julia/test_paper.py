"""The paper's figures on a real Julia. They take long: set PYAMP_LONG_TESTS=1, and use -s to see them."""

import os
import re

import pytest

import pyamp

pytestmark = [
    pytest.mark.skipif(not os.environ.get("PYAMP_LONG_TESTS"), reason="long: set PYAMP_LONG_TESTS=1"),
    pytest.mark.usefixtures("julia"),
]


@pytest.mark.parametrize(
    ("table", "relaxation", "count"),
    [("paper_table.csv", "qc-conv", 32), ("paper_qc_table.csv", "qc-rmc", 11)],
)
def test_costs_and_root_gaps(published, table, relaxation, count):
    agrees = {}
    for row in published(table):
        result = pyamp.solve_relaxation(row["path"], relaxation, engine="julia")
        cost = float(row.get("ac_usd", result.upper_bound))
        gap = float(row[f"{relaxation.replace('-', '_')}_gap_pct"])
        print(f"{row['instance']}: {result.upper_bound:.2f} ({cost:.2f}), {100 * result.gap:.3f} % ({gap})")
        agrees[row["instance"]] = (
            abs(result.upper_bound - cost) <= 0.01 + 1e-5 * cost and abs(100 * result.gap - gap) <= 0.05
        )
    assert len(agrees) == count and [name for name in agrees if not agrees[name]] == []


@pytest.mark.parametrize(
    ("name", "gap"),
    [
        ("case3_lmbd", 1e-4),
        ("case4_gs__sad", 1e-4),
        ("case14_ieee__api", 1e-4),
        ("case30_ieee", 1e-4),
        ("case5_pjm", 1e-4),
        ("case24_ieee_rts__api", 1e-4),
        ("case9_bgm__nco", 0.1012),
    ],
)
def test_solve_reaches_the_gap(shared_data, name, gap):
    result = pyamp.solve(shared_data / "nesta" / f"nesta_{name}.m", engine="julia", gap=gap, delta=6)
    print(result)
    assert result.status == "optimal"


def test_the_engines_agree_up_to_39_buses(shared_data):
    failed = {}
    for path in sorted((shared_data / "nesta").glob("*.m")):
        if int(re.search(r"case(\d+)", path.name)[1]) <= 39:
            frame = pyamp.crosscheck(path)
            share = (frame["difference"].abs() / frame["tolerance"]).groupby(frame["stage"], sort=False).max()
            print(path.name, "worst difference / tolerance:", share.round(3).to_dict(), flush=True)
            failed[path.name] = list(frame.loc[~frame["agrees"], "quantity"]) + frame.attrs["notices"]
    assert len(failed) == 19 and {name: checks for name, checks in failed.items() if checks} == {}
