"""Posing loses no point and makes none: random networks, with buses split by ties and turned by shifts."""

from dataclasses import replace

import numpy as np
import pytest

from pyamp.grid import physics
from pyamp.grid.box import Box
from pyamp.grid.posing import pose
from support.networks import knotted


@pytest.mark.parametrize("seed", range(30))
def test_a_feasible_point_stays_feasible_at_the_same_cost(seed):
    network, point, flows = knotted(seed)
    assert physics.is_feasible(network, point)
    np.testing.assert_allclose(physics.branch_flows(network, point), flows, atol=1e-9)

    posed = pose(network)
    plain, there = posed.network, posed.dispatch_for_engine(point)
    assert len(plain.bus) * 2 == len(network.bus) and (plain.branch.fr != plain.branch.to).all()
    assert np.abs([plain.branch.angmin, plain.branch.angmax]).max() < np.pi / 2
    assert max(physics.violations(plain, there).values()) < 1e-9
    assert physics.cost(plain, there) == physics.cost(network, point)
    back = posed.dispatch_for_user(there)
    np.testing.assert_allclose([back.vm, back.va], [point.vm, point.va], atol=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_the_engines_limits_are_no_looser_than_the_users(seed):
    network, point, _ = knotted(seed)
    posed, rng = pose(network), np.random.default_rng(seed)
    there, box = posed.dispatch_for_engine(point), Box.of(posed.network)
    moved = replace(there, vm=np.where(rng.random(len(there.vm)) < 0.5, box.vmin, box.vmax))
    back = posed.dispatch_for_user(moved)
    assert physics.violations(network, back)["voltage limit"] < 1e-12

    ours = np.array(physics.overloads(posed.network, moved, *physics.branch_flows(posed.network, moved)))
    theirs = np.array(physics.overloads(network, back, *physics.branch_flows(network, back)))
    np.testing.assert_allclose(theirs[:, posed.kept], ours, atol=1e-9)
    assert theirs[:, ~posed.kept & ~network.branch.tie].max() < 1e-9

    again = posed.box_for_engine(posed.box_for_user(box))
    for name, limits in vars(box).items():
        np.testing.assert_allclose(getattr(again, name), limits, atol=1e-11)


def test_a_plain_network_is_posed_as_it_is(case5):
    plain = pose(case5).network
    assert plain.bus is case5.bus and plain.branch is case5.branch and plain.gen is case5.gen
