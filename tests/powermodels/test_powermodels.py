import copy
import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import pyamp
from pyamp import powermodels as pm

pytestmark = pytest.mark.usefixtures("julia")


def test_results_are_plain_and_the_data_unchanged(capfd):
    data = pm.parse_file("case5_pjm")
    before = copy.deepcopy(data)
    result = pm.solve_ac_opf(data)
    assert json.loads(json.dumps(result)) == result and data == before
    assert result["termination_status"] == "LOCALLY_SOLVED"
    assert result["objective"] == pytest.approx(17551.89, abs=0.01)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("formulation", "objective"),
    [("IVRPowerModel", 5812.64), ("SOCBFPowerModel", 5736.17), ("QCConvPowerModel", 5756.37)],
)
def test_any_formulation(formulation, objective):
    assert pm.solve_opf("case3_lmbd", formulation)["objective"] == pytest.approx(objective, rel=1e-4)


def test_solvers_options_and_settings():
    result = pm.solve_dc_opf("case5_pjm", "highs", setting={"output": {"duals": True}})
    assert result["optimizer"] == "HiGHS" and result["solution"]["bus"]["5"]["lam_kcl_r"] == pytest.approx(
        -1000
    )
    assert pm.solve_ac_opf("case5_pjm", options={"max_iter": 1})["termination_status"] == "ITERATION_LIMIT"


def test_power_flow_holds_the_set_points():
    data = pm.parse_file("case14_ieee")
    solution = pm.solve_pf(data)["solution"]
    assert solution["gen"]["2"]["pg"] == pytest.approx(data["gen"]["2"]["pg"])


def test_obbt_returns_the_tightened_data():
    data, stats = pm.solve_obbt_opf(
        "case3_lmbd",
        upper_bound=5813,
        upper_bound_constraint=True,
        rel_gap_tol=1e-3,
        termination="max",
        time_limit=600,
    )
    assert stats["model_type"] == "QCLSPowerModel" and 5807 < stats["final_relaxation_objective"] < 5813
    assert all(branch["angmax"] - branch["angmin"] < 0.3 for branch in data["branch"].values())


def test_frames_are_those_of_a_result():
    ours, theirs = pyamp.solve_local("case5_pjm"), pm.frames(pm.solve_ac_opf("case5_pjm"), "case5_pjm")
    for name in ("buses", "branches"):
        assert theirs[name].index.equals(getattr(ours, name).index)
        np.testing.assert_allclose(theirs[name], getattr(ours, name), atol=0.01)
    relaxed = pm.frames(pm.solve_opf(ours.network, "SOCWRPowerModel"), ours.network)
    assert relaxed["buses"]["va"].isna().all() and relaxed["buses"]["vm"].between(0.89, 1.11).all()
    assert relaxed["branches"]["pf"].notna().all()


def test_the_log_is_hidden_until_asked_for_and_never_on_standard_output():
    """In a process of its own, since Julia writes to copies of the streams that it was started with."""
    script = """
import sys
from pyamp import powermodels as pm
pm.solve_dc_opf("case5_pjm", "HiGHS"), pm.solve_ac_opf("case5_pjm")
print("asking", file=sys.stderr, flush=True)
pm.set_log_level("info")
pm.parse_file("case5_pjm")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not done.stdout and done.stderr.startswith("asking\n") and "PowerModels" in done.stderr


def test_the_live_module_is_at_hand():
    assert pm.julia().PowerModels.calc_branch_y(
        pm.julia().seval('Dict{String,Any}("br_r" => 0, "br_x" => 2)')
    ) == (0, -0.5)


def test_errors_name_their_cause(tmp_path):
    (tmp_path / "empty.m").write_text("")
    for error, cause, call in (
        (
            pyamp.InputError,
            "empty.m: PowerModels cannot read it",
            lambda: pm.parse_file(tmp_path / "empty.m"),
        ),
        (pyamp.InputError, "nothing.m: no such file", lambda: pm.solve_opf("nothing.m")),
        (
            pyamp.OptionError,
            "did you mean 'ACPPowerModel'",
            lambda: pm.solve_opf("case5_pjm", "ACPPowermodel"),
        ),
        (pyamp.OptionError, "did you mean 'max_iter'", lambda: pm.solve_obbt_opf("case5_pjm", maxiter=1)),
        (
            pyamp.UnavailableError,
            "Nosuch is not installed",
            lambda: pm.solve_opf("case5_pjm", solver="Nosuch"),
        ),
        (pyamp.SolverError, "not supported", lambda: pm.solve_ac_opf("case5_pjm", "HiGHS")),
    ):
        with pytest.raises(error, match=cause):
            call()


def test_the_reference_objectives(shared_data):
    with (shared_data / "wild" / "powermodels_reference.csv").open() as table:
        rows = list(csv.DictReader(table))
    for row in rows:
        path = shared_data / "wild" / row.pop("file")
        for formulation, expected in row.items():
            try:
                result = pm.solve_opf(path, formulation)
                solved = result["termination_status"].endswith("LOCALLY_SOLVED")
                found = result["objective"] if solved else result["termination_status"]
            except pyamp.PyampError as error:
                found = "parse error" if isinstance(error, pyamp.InputError) else "model error"
            wanted = (
                pytest.approx(float(expected), rel=1e-6, abs=1e-4) if expected[-1].isdigit() else expected
            )
            assert found == wanted, (path.name, formulation)
