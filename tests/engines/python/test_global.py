"""Whole runs: the optimum is found, the bound is true, and odd networks are no exception."""

import math
from dataclasses import replace

import numpy as np
import pytest
from nonconvex import solve_scip

import pyamp
from pyamp.grid import physics
from support.networks import random_case

METHODS = ["auto", "amp"]


def with_costs(network, **terms):
    return replace(network, gen=replace(network.gen, cost=replace(network.gen.cost, **terms)), source=None)


def assert_anytime(result):
    history = result.history
    assert history["lower_bound"].is_monotonic_increasing and history["upper_bound"].is_monotonic_decreasing
    assert history["lower_bound"].max() <= result.upper_bound


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_agree_with_an_independent_global_solver(seed):
    network, point = random_case(seed, buses=3 + seed % 2, plain=True)
    lower, upper = solve_scip(network, point, physics.cost(network, point), 1e-3, 4.0, tolerance=1e-8)
    result = pyamp.solve(network)
    tolerance = 1e-6 * np.abs(network.gen.cost.c1).max()  # what SCIP can save by its own tolerance
    assert result.status == "optimal"
    assert result.lower_bound <= upper + tolerance and lower - tolerance <= result.upper_bound
    assert_anytime(result)


@pytest.mark.parametrize("seed", range(10))
def test_networks_with_every_quirk_close(seed):
    network, point = random_case(seed, buses=2 + seed % 4)
    result = pyamp.solve(network, gap=1e-3)
    assert result.status == "optimal"
    assert result.lower_bound <= physics.cost(network, point)
    assert_anytime(result)


@pytest.mark.parametrize("method", METHODS)
def test_the_cheaper_of_two_local_optima_is_found(method):
    assert pyamp.solve_local("case4_trap").upper_bound == pytest.approx(12458.63, abs=0.01)
    result = pyamp.solve("case4_trap", method=method, gap=5e-3)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(11137.57, abs=0.01))


def test_the_five_bus_example_of_bukhsh_reaches_its_global_optimum(shared_data):
    result = pyamp.solve(shared_data / "wild" / "bukhsh_WB5.m")
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(946.58, abs=0.01))


@pytest.mark.parametrize("method", METHODS)
def test_a_negative_cost_has_a_positive_gap(method):
    network = with_costs(pyamp.read_case("case3_lmbd"), c0=np.array([-9000.0, 0.0, 0.0]))
    root, result = pyamp.solve_relaxation(network, "qc-conv"), pyamp.solve(network, method=method)
    assert root.upper_bound == pytest.approx(5812.64 - 9000, abs=0.01)
    assert root.gap == pytest.approx((root.upper_bound - root.lower_bound) / -root.upper_bound)
    assert root.status == "feasible" and 0.01 < root.gap < 0.03
    assert result.status == "optimal" and 0 <= result.gap <= 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_free_power_closes_at_zero(method):
    network = with_costs(pyamp.read_case("case5_pjm"), c2=np.zeros(5), c1=np.zeros(5), c0=np.zeros(5))
    result = pyamp.solve(network, method=method)
    assert (result.status, result.lower_bound, result.upper_bound, result.gap) == ("optimal", 0, 0, 0)


@pytest.mark.parametrize("method", METHODS)
def test_infeasibility_that_the_first_relaxation_misses_is_proved(method):
    """The cheap generator is held between its two feasible ranges."""
    network = pyamp.read_case("case4_trap")
    held = replace(network.gen, pmin=np.array([0.0, 0.6]), pmax=np.array([4.0, 0.6]))
    network = replace(network, gen=held, source=None)
    assert pyamp.solve_relaxation(network, "qc-conv").status == "unknown"
    result = pyamp.solve(network, method=method)
    assert (result.status, result.lower_bound, result.dispatch) == ("infeasible", math.inf, None)


@pytest.mark.parametrize("method", METHODS)
def test_one_bus_is_an_economic_dispatch(tmp_path, method):
    path = tmp_path / "one.m"
    path.write_text(
        "mpc.version = '2'; mpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 90 10 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 50 -50 1 100 1 100 0; 1 0 0 50 -50 1 100 1 100 0];\n"
        "mpc.branch = [];\n"
        "mpc.gencost = [2 0 0 3 1 0 0; 2 0 0 3 2 0 0];\n"
    )
    result = pyamp.solve(path, method=method)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(60**2 + 2 * 30**2))


def test_the_relaxations_are_ordered():
    bounds = [
        pyamp.solve_relaxation("case3_lmbd", r).lower_bound for r in ("soc", "qc-rmc", "qc-conv", "sdp")
    ]
    assert bounds == sorted(set(bounds)) and bounds[-1] < 5812.643


@pytest.mark.parametrize("relaxation", ["soc", "qc-rmc", "qc-conv", "sdp"])
def test_a_feeder_with_a_fixed_voltage_is_solved_accurately(tmp_path, relaxation):
    """Every relaxation is exact on a radial feeder, so any gap is numerical."""
    loads = "".join(f"{i} 1 0.1 0.05 0 0 1 1 0 12 1 1.1 0.9;" for i in range(2, 21))
    lines = "".join(f"{i - 1} {i} 0.02 0.015 0 0 0 0 0 0 1 -360 360;" for i in range(2, 21))
    path = tmp_path / "feeder.m"
    path.write_text(
        f"mpc.version = '2'; mpc.baseMVA = 10; mpc.bus = [1 3 0 0 0 0 1 1 0 12 1 1 1; {loads}];\n"
        f"mpc.gen = [1 0 0 10 -10 1 10 1 10 0]; mpc.branch = [{lines}]; mpc.gencost = [2 0 0 2 20 0];\n"
    )
    assert pyamp.solve_relaxation(path, relaxation).gap < 1e-4


def test_a_dispatch_is_found_where_the_feasible_set_has_no_interior():
    network, point = random_case(115)
    assert pyamp.solve_local(network).upper_bound <= physics.cost(network, point) + 0.01
