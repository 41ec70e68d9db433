"""A proof of infeasibility that claims to need no assumption uses none."""

from dataclasses import replace

import numpy as np
import pytest

from pyamp.engines.python.inquiry import infeasible_without_assumptions
from support.networks import random_case
from support.quirks import ring


@pytest.mark.parametrize("kind", ["vmin", "vmax", "angle"])
def test_assumed_limits_that_exclude_a_feasible_point_prove_nothing(kind):
    for seed in range(8):
        network, _ = random_case(seed, buses=6, coupled=True)
        bus, branch = network.bus, network.branch
        one = np.arange(len(bus)) == np.setdiff1d(np.arange(len(bus)), network.gen.bus)[0]
        if kind == "vmin":
            vmin = np.where(one, 3.0, bus.vmin)
            bus = replace(bus, vmin=vmin, assumed_vmin=np.where(one, vmin, np.nan))
        elif kind == "vmax":
            vmax = np.where(one, 0.3, bus.vmax)
            bus = replace(bus, vmax=vmax, assumed_vmax=np.where(one, vmax, np.nan))
        else:
            angmax = branch.angmin + 1e-3
            branch = replace(branch, angmax=angmax, assumed_angmax=angmax)
        assert not infeasible_without_assumptions(replace(network, bus=bus, branch=branch)), seed


def test_the_balance_of_a_bus_stands_in_for_its_assumed_vmax(tmp_path):
    network = ring(tmp_path, "mpc.branch(:, RATE_A) = 20;")
    network.bus.assumed_vmax[2] = network.bus.vmax[2]
    assert infeasible_without_assumptions(network)
    network.bus.assumed_vmax[0] = network.bus.vmax[0]  # a generator's bus has no such bound
    assert not infeasible_without_assumptions(network)


@pytest.mark.parametrize(
    ("statements", "proved"),
    [
        ("", True),
        ("mpc.branch(1, BR_R) = -0.01;", False),
        ("mpc.bus(3, GS) = -1;", False),
        ("mpc.gen(1, PMAX) = Inf;", False),
    ],
)
def test_too_little_generation_needs_no_voltage_limit_unless_the_network_can_give_power(
    tmp_path, statements, proved
):
    network = ring(tmp_path, "mpc.gen(:, PMAX) = 70;" + statements)
    network.bus.assumed_vmax[:] = network.bus.vmax
    assert infeasible_without_assumptions(network) == proved
