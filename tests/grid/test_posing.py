"""Posing loses no point and makes none: random networks, with buses split by ties and turned by shifts."""

from dataclasses import fields, replace

import numpy as np
import pytest

from pyamp.formats.checks.recheck import checked_copy
from pyamp.grid import physics
from pyamp.grid.box import Box
from pyamp.grid.network import Branches, Buses
from pyamp.grid.posing import pose
from support.networks import random_case


def joined(kind, *tables):
    return kind(
        **{f.name: np.concatenate([getattr(table, f.name) for table in tables]) for f in fields(kind)}
    )


def knotted(seed):
    """A random case in which ties hang a twin on every bus, and branches and units attach to either."""
    network, point = random_case(seed, coupled=True)
    rng, bus, branch = np.random.default_rng(seed), network.bus, network.branch
    n, m, zero = len(bus), len(branch), np.zeros(len(bus))
    offset, tap = rng.uniform(-4, 4, 2 * n), rng.uniform(0.7, 1.4, n)
    point = replace(point, vm=np.r_[point.vm, point.vm / tap], va=np.tile(point.va, 2) + offset)

    fr, to = branch.fr + n * rng.integers(2, size=m), branch.to + n * rng.integers(2, size=m)
    to[0] = (fr[0] + n * (seed % 2)) % (2 * n)  # beside a tie, or a self-loop
    angle, turn = point.va[fr] - point.va[to], offset[fr] - offset[to]
    lines = replace(branch, fr=fr, to=to, shift=branch.shift + turn, angmin=angle - 0.1, angmax=angle + 0.2)
    shift, charging = offset[:n] - offset[n:], rng.uniform(0, 0.1, (4, n))
    ends, unrated = (np.arange(n), n + np.arange(n)), np.full(n, np.inf)
    ties = Branches(
        100 + np.arange(n), *ends, zero, zero, *charging, tap, shift, unrated, shift - 1, shift + 1
    )
    twins = Buses(bus.id + 1, point.vm[n:] - 0.02, point.vm[n:] + 0.03, zero, zero, *charging[:2], zero > 0)
    buses, branches = replace(joined(Buses, bus, twins), offset=offset), joined(Branches, lines, ties)
    gen = replace(network.gen, bus=network.gen.bus + n * rng.integers(2, size=len(network.gen)))
    network = replace(network, bus=buses, branch=branches, gen=gen)

    flows = physics.end_powers(branches, point.vm * np.exp(1j * point.va))
    through = rng.uniform(-1, 1, n) + 1j * rng.uniform(-1, 1, n)
    flows[0][m:] += through
    flows[1][m:] -= through
    lacking, room = physics.shortfall(network, point, *flows), rng.choice([1 + 1e-9, 1.5], (3, m + n))
    limits = {"rate": np.abs(flows).max(axis=0), "current_fr": np.abs(flows[0]) / point.vm[branches.fr]}
    limits["current_to"] = np.abs(flows[1]) / point.vm[branches.to]
    branches = replace(
        branches,
        **{name: limit * more + 1e-9 for (name, limit), more in zip(limits.items(), room, strict=True)},
    )
    buses = replace(buses, pd=buses.pd - lacking.real, qd=buses.qd - lacking.imag)
    return checked_copy(replace(network, bus=buses, branch=branches)), point, flows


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
