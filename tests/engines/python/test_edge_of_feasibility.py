"""A loadability study ends where a network has no exact dispatch, but one that passes the check."""

import math
from dataclasses import replace

import pytest

import pyamp
from pyamp.engines.contract import AT_THE_EDGE, Tracker
from pyamp.grid import physics


def loaded(scale):
    network = pyamp.read_case("case14_ieee")
    bus = replace(network.bus, pd=scale * network.bus.pd, qd=scale * network.bus.qd)
    return replace(network, bus=bus, source=None)


@pytest.fixture(scope="module")
def marginal():
    """The limit is near 1.1948844, and the least violation grows in proportion beyond it."""
    result = pyamp.solve_local(loaded(1.19488486))
    assert 1e-8 < max(physics.violations(result.network, result.dispatch).values()) <= physics.TOLERANCE
    return result


@pytest.mark.parametrize("bound_first", [False, True])
def test_a_dispatch_that_needs_the_tolerance_refutes_no_bound(marginal, bound_first, engine, tmp_path):
    @engine
    def run(job, tracker):
        if bound_first:
            tracker.offer_bound(math.inf, "certified")
        tracker.offer_dispatch(marginal.dispatch)
        tracker.offer_bound(math.inf, "certified")

    log = tmp_path / "run.h5"
    for result in pyamp.solve(marginal.network, log=log), pyamp.solve(resume=log), pyamp.load_run(log):
        assert result.lower_bound == result.upper_bound == marginal.upper_bound
        assert sum(notice.startswith(AT_THE_EDGE) for notice in result.notices) == 1


def test_a_firm_dispatch_does():
    result = pyamp.solve_local(loaded(1.19))
    tracker = Tracker(result.network)
    tracker.offer_dispatch(result.dispatch)
    with pytest.raises(pyamp.BoundError):
        tracker.offer_bound(1.001 * result.upper_bound, "certified")
