"""The option `start`: where the first local solve begins, and nothing more."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyamp
from support.quirks import ring


@pytest.fixture(scope="module")
def trap():
    """A case whose flat start ends at a dearer local optimum, and its proved optimum."""
    return pyamp.solve_local("case4_trap", workers=1), pyamp.solve("case4_trap", workers=1)


def test_a_result_a_log_or_the_set_points_lead_to_their_own_optimum(trap, tmp_path, cli):
    flat, best = trap
    assert flat.upper_bound > 1.001 * best.upper_bound
    pyamp.write_case(best.network, tmp_path / "solved.m", dispatch=best.dispatch)
    from_result = pyamp.solve_local("case4_trap", start=best, log=tmp_path / "run.h5", workers=1)
    from_log = pyamp.solve_local("case4_trap", start=tmp_path / "run.h5", workers=1)
    from_case = pyamp.solve_local(tmp_path / "solved.m", start="case", workers=1)
    for result in (from_result, from_log, from_case):
        assert (result.upper_bound, result.lower_bound) == (pytest.approx(best.upper_bound), -math.inf)
    assert cli("local", tmp_path / "solved.m", "--start", "case", "--workers", 1).code == 0


def test_a_start_goes_by_ids_and_carries_no_bound(tmp_path, engine):
    network = ring(tmp_path)
    off = pd.DataFrame({"in_service": [False]}, index=[1])
    smaller = pyamp.solve(network.edit(generators=off, buses=network.buses[["pd"]] / 2), workers=1)
    seen = []
    engine(lambda job, tracker: seen.append((tracker.first_start, tracker.state)))
    pyamp.solve(network, start=smaller, workers=1)
    start, state = seen[0]
    np.testing.assert_array_equal(start.pg, [0, *smaller.dispatch.pg])
    assert (state.lower_bound, state.dispatch, state.box) == (-math.inf, None, None)


def test_a_start_without_a_point_is_refused(trap):
    with pytest.raises(pyamp.OptionError, match="has no dispatch"):
        pyamp.solve("case4_trap", start=replace(trap[0], events=()))
    with pytest.raises(pyamp.OptionError, match="needs set points"):
        pyamp.solve(replace(trap[0].network, source=None), start="case")
