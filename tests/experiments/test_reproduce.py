import csv
import math
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import pyamp
from pyamp.experiments.reproduce import comparison, plan, published, report
from pyamp.experiments.runs import Run, run_all
from pyamp.options import Options
from pyamp.resources import shipped
from pyamp.results.log.writer import LogWriter


def test_the_bundled_cases_give_the_papers_figures(cli, tmp_path):
    frames = pyamp.reproduce(out=tmp_path, columns=["ac", "qc", "rmc", "bt"], time_limit=600)
    main = frames["main"].set_index("instance")
    assert main["ac"].tolist() == pytest.approx(main["paper_ac"].tolist(), abs=0.02)
    assert main["qc_gap"].tolist() == pytest.approx([0.97, 14.54], abs=0.01)
    assert main["differs"].tolist() == ["", "bt_gap"] and main["bt_gap"]["case5_pjm"] < 6.73
    assert frames["relaxations"]["rmc_gap"][0] == pytest.approx(1.21, abs=0.02)
    assert frames["missing"].empty
    assert pd.read_csv(tmp_path / "main.csv")["qc_gap"].tolist() == pytest.approx(main["qc_gap"].tolist())
    assert "| case5_pjm | ours | 17551.89 | 14.54 | ↓6." in (tmp_path / "report.md").read_text(
        encoding="utf-8"
    )

    said = cli("reproduce", "--out", tmp_path, "--columns", "qc", "--time-limit", 600, "--progress")
    assert said.code == 0 and "14.54" in said.out and said.err.count("from its log") == 2


def test_the_sweep_tightens_once(tmp_path):
    """Tightening leaves 6.15 %, so every run partitions, and each ends at its gap, not by the clock."""
    columns = ["lambda", "lambda-alpha", "alpha-plot"]
    frames = pyamp.reproduce(
        instances=["case5_pjm"], columns=columns, deltas=[6], alphas=[0.8], out=tmp_path,
        gap=0.055, time_limit=600,
    )  # fmt: skip
    main, sweep = frames["main"].iloc[0], frames["sweep"]
    assert sweep["alpha"].tolist() == [0.6, 0.8, 1.0] and set(sweep["status"]) == {"optimal"}
    assert main["lambda_gap"] == sweep["gap"][2] < main["bt_gap"] and main["lambda_delta"] == 6
    histories = [pyamp.load_run(log).history for log in (tmp_path / "logs").iterdir()]
    assert len({tuple(h[h["stage"] == "tighten"]["seconds"].unique()) for h in histories}) == 1
    assert len(histories) == 4 and (tmp_path / "alpha.png").read_bytes().startswith(b"\x89PNG")


def test_a_tightening_that_was_cut_short_is_partitioned_and_marked(tmp_path):
    """No clock decides here: the log of a run that ended before its first round is made to say so."""
    options, log = Options(method="amp", gap=0.1453, workers=1), tmp_path / "bt.h5"
    relaxed = pyamp.solve_relaxation("case5_pjm", "qc-conv", workers=1)
    bt = Run(shipped("cases") / "case5_pjm.m", "tighten", options)
    bt.log, bt.result = log, replace(relaxed, task="tighten", relaxation=None, ending="time_limit")
    with LogWriter(log, bt.result) as writer:
        writer.finish(bt.result)

    instance = comparison.Instance("case5_pjm", bt.case, {"bt": bt})
    (run,) = plan._plan_amp(instance, options, [1.0], [6.0])
    run_all([run], tmp_path, options)
    assert run.status == "optimal" and "tighten" not in set(pyamp.load_run(run.log).history["stage"])

    def cells():
        return report.rows(comparison.frames([instance], {"lambda"})["main"])[0][1]

    assert cells()[2] == "↑14.54†" and "†" not in cells()[4]
    run.result = replace(bt.result, task="solve")
    assert cells()[4] == "↑14.54†"


def test_missing_and_broken_instances_are_listed(tmp_path):
    (tmp_path / "api").mkdir()
    shutil.copy(shipped("cases") / "case3_lmbd.m", tmp_path / "api" / "nesta_case3_lmbd__api.m")
    (tmp_path / "nesta_case5_pjm.m").write_text("mpc.baseMVA = 100;")
    frames = pyamp.reproduce(tmp_path, columns=["ac"], out=tmp_path / "out", time_limit=600)
    missing = frames["missing"].set_index("instance")
    assert (missing["reason"] == "no file").sum() == len(published.INSTANCES) - 2 == 34
    assert missing.index[missing["failed"]].tolist() == ["case5_pjm"]
    assert frames["main"].set_index("instance")["differs"].to_dict() == {
        "case5_pjm": "",
        "case3_lmbd_api": "ac",
    }


@pytest.mark.parametrize(
    ("ours", "theirs", "sign"),
    [(0.97, 0.96, 0), (1.1, 0.96, 1), (0.009, 0.0, 0), (0.02, 0.0, 1), (0.009, 0.03, -1), (math.nan, 1.0, 0)],
)
def test_a_gap_differs_by_its_size_or_by_being_closed(ours, theirs, sign):
    assert comparison.difference("bt_gap", ours, theirs) == sign


def test_terms_are_counted_as_in_the_paper(case5):
    partitions = dict.fromkeys([("vm", i) for i in range(5)] + [("sn", i) for i in range(5)])
    assert comparison.unpartitioned(case5, partitions) == published.UNPARTITIONED["case5_pjm"]
    del partitions["vm", 0]  # bus 1 has three of the pairs
    assert comparison.unpartitioned(case5, partitions) == (1, 6, 1, 6, 4)


def test_the_published_figures_are_the_papers(shared_data):
    def gap(row, name):
        status = row.get(f"{name}_status") or row.get(f"{name}_gap_status")
        return 0.0 if status == "GOpt" else abs(float(row[f"{name}_gap_pct"] or "nan"))

    with open(shared_data / "paper_table.csv") as table:
        rows = list(csv.DictReader(table))
    assert [row["instance"] for row in rows] == list(published.UP_TO_TIGHTENING)
    for row in rows:
        gaps = gap(row, "qc_conv"), gap(row, "sdp")
        expected = (float(row["ac_usd"]), *gaps, float(row["bt_conv_time_s"]), gap(row, "bt_qc_conv"))
        assert tuple(published.UP_TO_TIGHTENING[row["instance"]]) == pytest.approx(expected, nan_ok=True)
        amps = published.PARTITIONING.get(row["instance"])
        assert ([amp.gap for amp in amps] if amps else [0, 0]) == [
            gap(row, "lambda"),
            gap(row, "lambda_alpha60"),
        ]
