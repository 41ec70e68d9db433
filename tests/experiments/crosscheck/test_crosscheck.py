import json
import math
from dataclasses import replace
from pathlib import Path

import pytest

import pyamp
from pyamp import cli, powermodels
from pyamp.engines.julia import stages
from pyamp.experiments.crosscheck import answers as crosscheck_answers
from pyamp.formats import to_powermodels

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
    data = to_powermodels(pyamp.read_case("case3_lmbd"))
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
    def without_charging(network):
        return to_powermodels(replace(network, branch=replace(network.branch, b_fr=0 * network.branch.b_fr)))

    monkeypatch.setattr(stages, "to_powermodels", without_charging)
    assert mismatches(pyamp.crosscheck("case3_lmbd")) == {"local", "relax", "tighten", "partition"}
