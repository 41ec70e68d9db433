import numpy as np
import pytest

import pyamp
from pyamp import powermodels as pm

pytestmark = pytest.mark.usefixtures("julia")

DUALS = {"output": {"duals": True}}


@pytest.fixture(scope="module")
def ours():
    return pyamp.solve_local("case5_pjm")


@pytest.mark.parametrize("formulation", ["ACPPowerModel", "ACRPowerModel"])
def test_frames_are_those_of_a_result(ours, formulation):
    theirs = pm.frames(pm.solve_opf("case5_pjm", formulation, setting=DUALS), "case5_pjm")
    for name in ("buses", "generators", "branches"):
        assert theirs[name].index.equals(getattr(ours, name).index)
        columns = theirs[name].columns.drop("qg", errors="ignore")
        np.testing.assert_allclose(theirs[name][columns], getattr(ours, name)[columns], atol=0.02)


def test_what_a_formulation_lacks_is_nan(ours):
    relaxed = pm.frames(pm.solve_opf(ours.network, "SOCWRPowerModel"), ours.network)
    assert relaxed["buses"]["va"].isna().all() and relaxed["buses"]["vm"].between(0.89, 1.11).all()
    assert relaxed["branches"]["pf"].notna().all()


def test_mixed_units_give_the_same_frames():
    result = pm.solve_dc_opf("case5_pjm", "HiGHS", setting=DUALS)
    mixed = pm.frames({"solution": pm.make_mixed_units(result["solution"])}, pm.make_mixed_units("case5_pjm"))
    for name, frame in pm.frames(result, "case5_pjm").items():
        np.testing.assert_allclose(mixed[name], frame)


def test_no_solution_is_a_warning(overloaded):
    with pytest.warns(UserWarning, match="INFEASIBLE: these frames hold no solution"):
        pm.frames(pm.solve_dc_opf(overloaded, "HiGHS"), overloaded)
