import json
import math
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import pyamp
from pyamp import cli, powermodels
from pyamp.engines.julia import stages
from pyamp.engines.python import stages as python_stages
from pyamp.experiments.crosscheck import answers as crosscheck_answers
from pyamp.experiments.crosscheck import stages as crosscheck_stages
from pyamp.experiments.crosscheck.data import data_differences
from pyamp.formats import to_powermodels
from pyamp.formats.powermodels.solution import solution

RECORDED = Path(__file__).with_name("recorded")


def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text())


def mismatches(frame):
    return set(frame.loc[~frame["agrees"], "stage"])


@pytest.mark.parametrize("name", pyamp.bundled_cases())
def test_the_port_agrees_with_recorded_julia_runs(name):
    frame = pyamp.crosscheck(name, recorded(name), against="python")
    assert set(frame["stage"]) == {"local", "relax", "tighten", "partition"}
    assert not mismatches(frame), frame.to_string()


@pytest.mark.parametrize(
    ("path", "change", "stage"),
    [
        (("solution", "gen", "1", "pg"), 1e-3, "local"),
        (("solution", "bus", "2", "va"), 1e-4, "local"),
        (("bounds", "soc"), 1.0, "relax"),
        (("bounds", "qc-conv"), -1.0, "relax"),
        (("bounds", "qc-rmc"), math.nan, "relax"),
        (("box", "td", "2", 0), 1e-3, "tighten"),
        (("box", "vm", "3", 1), -1e-3, "tighten"),
        (("bounds", "piecewise"), 2.0, "partition"),
    ],
)
def test_a_wrong_answer_fails_its_stage(path, change, stage):
    answers = place = recorded("case3_lmbd")
    if stage != "partition":
        del answers["bounds"]["piecewise"]
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] += change
    assert mismatches(pyamp.crosscheck("case3_lmbd", answers, against="python")) == {stage}


def test_another_local_optimum_agrees_but_a_dispatch_that_is_merely_feasible_does_not():
    def check(point):
        return pyamp.crosscheck(network, {"solution": solution(network, point)}, against="python")

    network = pyamp.read_case("case4_trap", conventions="powermodels")
    frame = check(pyamp.solve(network, workers=1).dispatch)
    assert not mismatches(frame) and "two local optima" in frame.attrs["notices"][0]

    network = pyamp.read_case("case3_lmbd", conventions="powermodels")
    narrowed = replace(network, bus=replace(network.bus, vmax=network.bus.vmax - 0.02))
    assert mismatches(check(python_stages.local_dispatch(narrowed))) == {"local"}


def test_a_stage_that_ends_after_the_time_limit_is_left_out(monkeypatch, tmp_path, cli):
    def stopped_short(*_):
        monkeypatch.setattr(crosscheck_stages, "time", SimpleNamespace(monotonic=lambda: math.inf))
        return 0.0

    monkeypatch.setattr(python_stages, "relaxation_bound", stopped_short)
    answers = RECORDED / "case3_lmbd.json"
    said = cli("crosscheck", "case3_lmbd", "--answers", answers, "--against", "python", "--time-limit", 9999)
    assert said.code == 0 and "the time limit left out: relax, tighten, partition" in said.out
    assert said.out.endswith("all 3 checks agree, but the cross-check is unfinished\n")


OPPOSED = """function mpc = opposed
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 50 10 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 99 -99 1 100 1 200 0;
2 0 0 99 -99 1 100 -1 200 0;
];
mpc.branch = [
1 2 0.01 0.1 0.2 0 0 0 1.05 0 1 -360 360;
2 1 0.01 0.1 0.3 0 0 0 1.05 0 1 -360 360;
];
mpc.gencost = [
1 0 0 3 0 0 100 1000 200 2000.001;
1 0 0 3 0 0 100 1000 200 3000;
];
"""


def test_known_departures_are_named_and_hide_no_other_difference(julia, tmp_path):
    path = tmp_path / "opposed.m"
    path.write_text(OPPOSED)
    network = pyamp.read_case(path, conventions="powermodels")
    differences, departures = data_differences(path, network)
    assert all(value == pytest.approx(reference, rel=1e-9) for _, value, reference in differences)
    assert {departure.partition(":")[0] for departure in departures} == {
        "opposed parallel transformers with charging",
        "a negative status",
        "cost slopes that are nearly equal",
    }
    misread = replace(network, branch=replace(network.branch, b_fr=1.001 * network.branch.b_fr))
    differences, _ = data_differences(path, misread)
    assert [place[:11] for place, a, b in differences if a != pytest.approx(b, rel=1e-9)] == ["admittances"]


@pytest.mark.parametrize(
    "name",
    [
        "bukhsh_WB3.m",
        "pm_case5_alc.raw",
        "pm_case5_db.m",
        "pm_case5_pwlc.m",
        "pm_case7_tplgy.m",
        "mp_case33bw.m",
    ],
)
def test_files_as_people_have_them(julia, shared_data, name):
    frame = pyamp.crosscheck(shared_data / "wild" / name)
    assert not mismatches(frame), frame.to_string()


def test_two_failed_solves_do_not_agree(monkeypatch):
    monkeypatch.setattr(stages, "relaxation_bound", lambda *_: -math.inf)
    assert mismatches(pyamp.crosscheck("case3_lmbd", {"bounds": {"soc": -math.inf}})) == {"relax"}


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ([], "must be a dict"),
        ({}, "no solution, bound or box"),
        ({"bound": {}}, "did you mean 'bounds'"),
        ({"bounds": {"qc_conv": 1}}, "did you mean 'qc-conv'"),
        ({"bounds": {"soc": "high"}}, "bounds: could not convert"),
        ({"solution": {"bus": {"1": {"vm": 1}}}}, "solution: vm is missing for id 2"),
        ({"box": {"vm": {"1": [1, 1]}}}, "box: '2' is missing"),
        ({"partitions": {"vm": {"9": [0, 1]}}}, "partitions: '9' is missing, or is not in the network"),
        ({"partitions": {"vm": {"1": [1, 0]}}}, "breakpoints must increase"),
    ],
)
def test_bad_answers_are_explained(answers, cause):
    with pytest.raises(pyamp.InputError, match=cause):
        pyamp.crosscheck("case3_lmbd", answers, against="python")


def test_the_command_exits_with_1_on_a_mismatch(tmp_path, capsys):
    file, bound = tmp_path / "mine.json", recorded("case3_lmbd")["bounds"]["soc"]
    words = ["crosscheck", "case3_lmbd", "--answers", str(file), "--against", "python"]
    file.write_text(json.dumps({"bounds": {"soc": bound}}))
    assert cli.main([*words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["checks"][0]["value"] == bound
    file.write_text(json.dumps({"bounds": {"soc": bound + 1}}))
    assert cli.main(words) == 1
    assert capsys.readouterr().out.endswith("MISMATCH in: relax\n")
    file.write_text("{")
    assert cli.main(words) == 2
    assert "mine.json: it is not JSON" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "name", "quantity"),
    [("branch", "tap", "admittances"), ("branch", "rate_a", "limits"), ("load", "qd", "demand")],
)
def test_another_reading_of_the_file_fails_the_data_stage(monkeypatch, table, name, quantity):
    data = to_powermodels(pyamp.read_case("case3_lmbd", conventions="powermodels"))
    data[table]["2"][name] *= 1 + 1e-6
    monkeypatch.setattr(powermodels, "parse_file", lambda _: data)
    monkeypatch.setitem(crosscheck_answers.ENGINES, "julia", crosscheck_answers.ENGINES["python"])
    frame = pyamp.crosscheck("case3_lmbd")
    (failed,) = frame.loc[~frame["agrees"], "quantity"]
    assert failed.startswith(quantity) and " 2 " in failed


@pytest.mark.parametrize("name", ["case3_lmbd", "case5_pjm"])
def test_the_live_engines_agree(julia, name):
    frame = pyamp.crosscheck(name)
    assert list(frame["stage"].unique()) == ["data", "local", "relax", "tighten", "partition"]
    assert not mismatches(frame), frame.to_string()


def test_an_engine_that_drops_line_charging_is_caught(julia, monkeypatch):
    def without_charging(stage):
        return lambda network, *inputs: stage(
            replace(network, branch=replace(network.branch, b_fr=0 * network.branch.b_fr)), *inputs
        )

    for name in ("local_dispatch", "relaxation_bound", "tighten_once", "piecewise_bound"):
        monkeypatch.setattr(stages, name, without_charging(getattr(stages, name)))
    assert mismatches(pyamp.crosscheck("case3_lmbd")) == {"local", "relax", "tighten", "partition"}
