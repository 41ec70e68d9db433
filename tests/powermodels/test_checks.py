import math

import numpy as np
import pandas as pd
import pytest

import pyamp
from pyamp import powermodels as pm
from pyamp.formats import to_powermodels
from pyamp.powermodels.checks import checked


@pytest.fixture
def data(case5):
    return to_powermodels(case5)


@pytest.mark.parametrize(
    ("table", "name", "value", "cause"),
    [
        ("load", "load_bus", 99, "load 2: its load_bus, 99, is no bus"),
        ("gen", "gen_bus", 1.5, "gen 2: its gen_bus, 1.5, is no bus"),
        ("branch", "t_bus", "3", "branch 2: t_bus must be a number"),
        ("branch", "br_status", "0", "branch 2: br_status must be a number"),
        ("load", "pd", math.nan, "load 2: pd is NaN"),
        ("gen", "cost", 14.0, "gen 2: cost must be a list"),
        ("gen", "cost", [None, 1], "gen 2: each term of cost must be a number"),
    ],
)
def test_a_fault_names_its_component(data, table, name, value, cause):
    data[table]["2"][name] = value
    with pytest.raises(pyamp.InputError, match=cause):
        checked(data)
    with pytest.raises(pyamp.InputError, match=f"network 7: {cause}"):
        checked({"nw": {"7": data}})


@pytest.mark.parametrize(("table", "name"), [("gen", "pmax"), ("load", "status"), ("gen", "cost")])
def test_a_missing_key_or_none_names_its_component(julia, data, table, name):
    data[table]["2"][name] = None
    for _ in range(2):
        with pytest.raises(pyamp.InputError, match=f"{table} 2: '{name}' is missing"):
            pm.solve_ac_opf(data)
        data[table]["2"].pop(name, None)


def test_values_from_pandas_just_work(julia, data):
    data["gen"]["1"]["cost"] = pd.Series(data["gen"]["1"]["cost"])
    data["branch"]["1"] |= {"f_bus": np.float64(1), "rate_a": None}
    assert pm.solve_ac_opf(data)["objective"] == pytest.approx(17551.89, abs=0.01)
