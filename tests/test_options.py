import inspect
import math
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import pyamp
from pyamp.options import Options


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time_limt": 3}, "unknown option 'time_limt'; did you mean 'time_limit'?"),
        ({"engine": "Julia"}, "did you mean 'julia'?"),
        ({"method": "zzz"}, "choose from auto, amp"),
        ({"method": None}, "unknown method None"),
        ({"gap": -1e-4}, "gap must be a fraction"),
        ({"gap": 1}, "gap must be a fraction"),
        ({"gap": math.nan}, "gap must be a fraction"),
        ({"gap": "0.01"}, "gap must be a fraction"),
        ({"alpha": 60}, "alpha must be a fraction from 0 to 1, not 60"),
        ({"delta": 1}, "delta must be a finite number above 1"),
        ({"time_limit": 0}, "time_limit must be a positive"),
        ({"time_limit": True}, "time_limit must be a positive"),
        ({"workers": 0}, "workers must be a whole number"),
        ({"workers": 1.5}, "workers must be a whole number"),
        ({"workers": math.inf}, "workers must be a whole number"),
        ({"angle_limit": 90}, "between 0 and 90"),
        ({"mip_solver": "highs"}, "'highs' needs the julia engine"),
        ({"mip_solver": "gurobbi"}, "did you mean 'gurobi'?"),
        ({"log": 3}, "log must be a file's path"),
        ({"log": ""}, "log must be a file's path"),
        ({"resume": True}, "resume must be a log's path or a Result"),
        ({"overwrite": "no"}, "overwrite must be True or False"),
        ({"scheduler": 8786}, "scheduler must be a Dask scheduler's address"),
    ],
)
def test_a_bad_option_is_named_before_the_case_is_read(keywords, message):
    with pytest.raises(pyamp.OptionError) as caught:
        pyamp.solve("no_such_case", **keywords)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_relaxations_depend_on_the_engine():
    with pytest.raises(pyamp.OptionError, match="did you mean 'qc-conv'"):
        pyamp.solve_relaxation("case3_lmbd", "qc_conv")
    with pytest.raises(pyamp.OptionError, match="'sdp' needs the python engine"):
        pyamp.solve_relaxation("case3_lmbd", "sdp", engine="julia")


def test_numpy_numbers_become_plain_ones():
    options = Options(workers=np.int64(2), delta=np.int32(6), time_limit=math.inf)
    assert (type(options.workers), type(options.delta), options.time_limit) == (int, float, None)


def test_every_option_is_in_the_docstring_and_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "options.md").read_text(encoding="utf-8")
    for option in fields(Options):
        assert f"`{option.name}`" in pyamp.solve.__doc__
        assert f"| `{option.name}` |" in manual


@pytest.mark.parametrize("name", ["solve", "solve_local", "solve_relaxation", "tighten_bounds"])
def test_the_signature_shows_every_option(name):
    shown = inspect.signature(getattr(pyamp, name)).parameters
    for option in fields(Options):
        assert (shown[option.name].default, shown[option.name].annotation) == (option.default, option.type)
    assert next(iter(shown)) == "case" and "options" not in shown


def test_options_keep_the_order_of_their_first_release():
    assert Options("python", "auto", 1e-4, None, 1, 8, False, None, None, None, 60, "run.h5").log == "run.h5"
