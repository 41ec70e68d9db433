import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse

import pyamp
from pyamp import powermodels as pm

FORMAT_1 = Path(__file__).with_name("format_1.h5")

SAMPLE = {
    "objective": 17551.89,
    "objective_lb": -math.inf,
    "per_unit": True,
    "name": "Zürich",
    "odd": ["a\0b", None, 10**30],
    "solution": {
        "bus": {"1": {"vm": 1.05, "index": 1}, "2": {"vm": math.nan, "index": 2, "source_id": ["bus", 2]}},
        "gen": {"1": {"pg": 1, "name": "=G/1"}, "2": {"pg": 0.5}},
        "dcline": {},
    },
    "keys": {3: 1j, (1, 2): "pair", "a/b": 1, "": 2},
    "runs": ({"objective": 1.0}, [{"objective": 2.0}]),
    "ptdf": np.array([[0.25, -0.5]]),
    "admittance": sparse.csc_array([[1j, 0], [0, 2]]),
}


def assert_is_the_sample(found):
    assert repr(found) == repr(SAMPLE)
    assert (found["admittance"] != SAMPLE["admittance"]).nnz == 0


def test_values_and_their_types_come_back(tmp_path):
    pm.save(SAMPLE, tmp_path / "a.h5")
    assert_is_the_sample(pm.load(tmp_path / "a.h5"))


def test_format_1_opens():
    assert_is_the_sample(pm.load(FORMAT_1))


def test_what_cannot_be_saved_is_named_and_the_old_file_stays(tmp_path):
    pm.save({"a": 1}, tmp_path / "a.h5")
    with pytest.raises(pyamp.InputError, match=r"a.h5: the value\['a'\]\['b'\] is a object"):
        pm.save({"a": {"b": object()}}, tmp_path / "a.h5")
    assert pm.load(tmp_path / "a.h5") == {"a": 1} and len(list(tmp_path.iterdir())) == 1


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "a.h5"
    path.write_bytes(FORMAT_1.read_bytes()[:2000])
    with pytest.raises(pyamp.InputError, match=r"a\.h5: it is damaged"):
        pm.load(path)
    for attribute, value, cause in (("format_version", 2, "has format 2"), ("format", "x", "not written by")):
        pm.save({}, path)
        with h5py.File(path, "r+") as file:
            file.attrs[attribute] = value
        with pytest.raises(pyamp.InputError, match=cause):
            pm.load(path)
