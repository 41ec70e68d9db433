import csv
import io
import json
import os
import signal
from dataclasses import replace

import pandas as pd
import pytest

import pyamp
from pyamp.experiments import tables
from support import processes


def test_failures_stop_nothing_and_a_rerun_skips_what_is_done(overloaded, tmp_path):
    cases = ["case3_lmbd", "absent.m", processes.Crasher(), overloaded, "case3_lmbd"]
    settings = [{"relaxation": "soc"}, {"relaxation": "qc-conv"}]
    frame = pyamp.solve_batch(cases, settings, out=tmp_path, workers=2)
    statuses = ["feasible", "failed", "failed", "infeasible", "feasible"]
    assert frame["status"].tolist() == [status for status in statuses for _ in settings]
    assert frame["gap"][:2].tolist() == pytest.approx([0.0132, 0.0097], abs=1e-4)
    assert "no such file" in frame["error"][2] and "signal 9" in frame["error"][4]
    assert pyamp.load_run(frame["log"][1]).relaxation == frame["relaxation"][1] == "qc-conv"
    assert pd.read_csv(tmp_path / "batch.csv")["status"].equals(frame["status"])

    logs = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.h5")}
    again = pyamp.solve_batch(["case3_lmbd", overloaded], settings, out=tmp_path)
    assert again["reused"].all() and again["seconds"][0] == frame["seconds"][0]
    assert len(logs) == 4 and logs == {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.h5")}


def test_a_changed_network_is_not_mistaken_for_a_finished_one(case5, tmp_path):
    lighter = replace(case5, bus=replace(case5.bus, pd=0.9 * case5.bus.pd))
    first, second = (pyamp.solve_batch(case, out=tmp_path, task="local") for case in (case5, lighter))
    assert not second["reused"][0] and second["upper_bound"][0] < first["upper_bound"][0] - 1000


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"alpha": 2}, "alpha must"),
        ({"workers": 1}, "whole batch"),
        ({"log": "a"}, "takes no log"),
        (3, "a dict"),
    ],
)
def test_every_setting_is_checked_before_the_first_run(setting, message, tmp_path):
    with pytest.raises(pyamp.OptionError, match=message):
        pyamp.solve_batch(["case3_lmbd"], [{}, setting], out=tmp_path / "out")
    assert not os.listdir(tmp_path)


def test_an_interrupted_batch_keeps_its_bounds_and_goes_on_from_them(tmp_path):
    command = [
        *processes.PYAMP,
        "batch",
        *processes.ENDLESS[:-1],
        1,
        "--delta",
        "6,8",
        "--out",
        tmp_path,
        "--json",
    ]

    def saved():
        return [pyamp.load_run(log) for log in tmp_path.glob("*.h5")]

    def interrupt_when(condition):
        with processes.running(command) as process:
            processes.until(lambda: any(map(condition, saved())))
            workers = processes.descendants(process)
            process.send_signal(signal.SIGTERM)
            runs = json.loads(process.communicate(timeout=processes.PATIENCE)[0])["runs"]
        assert process.returncode == 130 and processes.until(lambda: all(map(processes.is_gone, workers)))
        return runs

    started, waiting = interrupt_when(lambda run: run.state.stage == "tighten")
    assert (started["status"], started["delta"]) == ("interrupted", 6) and started["lower_bound"] > 14999
    assert (waiting["status"], waiting["lower_bound"], waiting["log"]) == ("interrupted", None, None)
    before = saved()[0].history
    interrupt_when(lambda run: len(run.events) > len(before))
    assert saved()[0].history[: len(before)].equals(before)


def test_the_command_prints_a_table_and_the_errors(cli, tmp_path):
    said = cli("batch", "case3_lmbd", "absent.m", "--task", "local", "--out", tmp_path)
    assert said.code == 1 and said.out.splitlines()[1].split()[:3] == ["case3_lmbd", "feasible", "5812.64"]
    assert "no such file" in said.out


def test_text_stays_text_in_csv_and_markdown():
    names = ["=1+1", " @SUM(A1)", "-2", 'a,"b"\nc', "case5_pjm"]
    cells = list(csv.reader(io.StringIO(tables.csv(pd.DataFrame({"case": names, "cost": -2.5})))))[1:]
    assert cells == [[name, "-2.5"] for name in ("'=1+1", "' @SUM(A1)", "'-2", 'a,"b" c', "case5_pjm")]
    row = tables.markdown([["case"], ["a|b <i> [x](y) _z_ case5_pjm\n"]]).splitlines()[2]
    assert row == r"| a\|b \<i\> \[x\](y) \_z\_ case5_pjm  |"


def test_load_scenarios_make_one_labelled_table_without_logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = pyamp.read_case("case3_lmbd")

    def scenarios():
        for load in (0.8, 0.9, 50.0):
            network.bus.pd[0] = load
            yield network

    table = pyamp.solve_batch(scenarios(), detail=True, workers=1)
    assert table["status"].tolist() == ["optimal", "optimal", "infeasible"] and not os.listdir()
    assert table["pd_1"].tolist() == pytest.approx([80, 90, 5000])
    assert table["upper_bound"].diff()[1] == pytest.approx(10 * table["price_1"][:2].mean(), rel=1e-2)
    assert table["pg_1"].isna().tolist() == [False, False, True] and "too little" in table["diagnosis"][2]
