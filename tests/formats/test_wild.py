"""Files as people really have them: each gives its reference objective, or names the true cause."""

import csv

import numpy as np
import pytest

import pyamp
from pyamp.errors import InputError
from pyamp.formats import read_case, write_case
from support.samples import assert_same

BEYOND_POWERMODELS = {
    "bukhsh_case22loop.m": 4538.80,
    "bukhsh_case39mod1.m": 11221.00,
    "bukhsh_case9mod.m": 3087.84,
    "mp_case33bw.m": 78.35,
    "mp_t_case9_opf.m": 6486.53,
    "pandapower_opf_ac.json": 8.0298,
    "pm_case5_2016.json": 17551.89,
}
"""Objectives from `SOURCES.csv`; the last file holds the network of `pm_case5_asym.m`, with wider angles."""
BETTER_OPTIMA = {"bukhsh_WB3.m": 417.25, "bukhsh_WB5.m": 946.58}
REFUSED = {"pm_case5_strg.m": "storage is not modelled"}
NO_COSTS = ["mp_case533mt_hi.m", "pm_case2.m", "pm_issue_938.json"]
"""PowerModels gives no objective for these."""
INFEASIBLE = ["mp_case136ma_latin1.m", "mp_case145.m", "pm_pp_simple4_tnep.m", "user_case3_costo_R.m"]
NO_LOCAL_SOLUTION = "andes_ieee39.raw"


@pytest.fixture(scope="module")
def wild(shared_data):
    return shared_data / "wild"


@pytest.fixture(scope="module")
def reference(wild):
    with open(wild / "powermodels_reference.csv", encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def test_every_solvable_file_gives_its_reference_objective(wild, reference):
    names = sorted(reference.keys() - {*REFUSED, *NO_COSTS, *INFEASIBLE, NO_LOCAL_SOLUTION})
    wrong = {}
    for name in names:
        expected = BEYOND_POWERMODELS.get(name) or float(reference[name]["ACPPowerModel"])
        found = pyamp.solve_local(wild / name, conventions="powermodels").upper_bound
        optima = (expected, BETTER_OPTIMA.get(name, expected))
        if not any(found == pytest.approx(optimum, rel=1e-6, abs=0.005) for optimum in optima):
            wrong[name] = (found, expected)
    assert names and not wrong


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_true_cause(wild, name):
    with pytest.raises(InputError, match=REFUSED[name]):
        pyamp.solve_local(wild / name)


@pytest.mark.parametrize("name", sorted(set(INFEASIBLE) - {"mp_case145.m"}))
def test_small_infeasible_files_are_proved_so(wild, name):
    assert pyamp.solve_relaxation(wild / name, "soc").status == "infeasible"


@pytest.mark.parametrize(
    ("name", "megawatts", "first_r"),
    [
        ("mp_case33bw.m", 3.715, 0.0922 / (12.66**2 / 10)),
        ("mp_case136ma_latin1.m", 18.3138, 0.33205 / (13.8**2 / 100)),
        ("bukhsh_case9mod.m", 0.6 * 315, 0),
        ("bukhsh_case22loop.m", 2.15 * 11 * 95, 0.01),
    ],
)
def test_trailing_statements_are_applied(wild, name, megawatts, first_r):
    network = read_case(wild / name)
    assert [network.bus.pd.sum() * network.base_mva, network.branch.r[0]] == pytest.approx(
        [megawatts, first_r], 1e-5
    )


def test_expressions_as_values(wild):
    network = read_case(wild / "mp_case533mt_hi.m")
    assert (len(network.bus), network.base_mva) == (533, 50 / 3)
    assert np.ravel([network.gen.pmin, network.gen.pmax, network.gen.qmin]).tolist() == [-1, 1, -1]
    assert network.source.bus["base_kv"][:2] == pytest.approx(np.array([135, 12]) / 3**0.5)


@pytest.mark.parametrize("suffix", [".m", ".json"])
def test_round_trips(wild, reference, tmp_path, suffix):
    for name in reference.keys() - {"pm_case5_strg.m"}:
        network = read_case(wild / name)
        write_case(network, tmp_path / f"out{suffix}")
        assert_same(read_case(tmp_path / f"out{suffix}"), network, rtol=1e-12)
