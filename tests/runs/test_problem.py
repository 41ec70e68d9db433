"""The problem that is proved is the one that the file states, against MATPOWER's figures."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import pyamp
from pyamp.grid import physics
from support.quirks import MATPOWER_SAYS, QUIRKS, quirk, ring
from support.samples import assert_same

PLAIN = MATPOWER_SAYS["plain"][0]
LEFT_OUT = {
    "reactive costs": "reactive costs",
    "capability curve": "capability curves",
    "power factor": "constant power factors",
}


@pytest.mark.parametrize("name", MATPOWER_SAYS)
def test_the_optimum_and_the_prices_are_matpowers(tmp_path, name):
    cost, *prices = MATPOWER_SAYS[name]
    result = pyamp.solve(quirk(tmp_path, name), gap=1e-5, workers=1)
    assert (result.status, result.left_out, result.rests_on) == ("optimal", (), ())
    assert result.upper_bound == pytest.approx(cost, rel=1e-7)
    assert result.buses.loc[3, ["price", "price_q"]].tolist() == pytest.approx(prices, abs=1e-4)
    assert result.generators.cost.sum() == pytest.approx(cost)


@pytest.mark.parametrize("relaxation", ["soc", "qc-rmc", "qc-conv", "sdp"])
@pytest.mark.parametrize("name", ["reactive costs", "current"])
def test_every_relaxation_sees_what_raises_the_cost(tmp_path, name, relaxation):
    bound = pyamp.solve_relaxation(quirk(tmp_path, name), relaxation, workers=1).lower_bound
    assert PLAIN + 0.1 < bound <= MATPOWER_SAYS[name][0] + 1e-4


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("capability curve", "capability curve"),
        ("power factor", "power factor"),
        ("current", "current limit"),
    ],
)
def test_the_ac_check_refuses_a_dispatch_that_ignores_them(tmp_path, name, kind):
    network = quirk(tmp_path, name)
    ignoring = ring(tmp_path, QUIRKS[name] if name in LEFT_OUT else "", conventions="powermodels")
    found = physics.violations(network, pyamp.solve_local(ignoring, workers=1).dispatch)
    assert [name for name, excess in found.items() if excess > physics.TOLERANCE] == [kind]


@pytest.mark.parametrize("suffix", [".m", ".json"])
@pytest.mark.parametrize("name", MATPOWER_SAYS)
def test_written_files_state_the_same_problem(tmp_path, name, suffix):
    network = quirk(tmp_path, name)
    for written in (network, replace(network, source=None)):
        pyamp.write_case(written, tmp_path / f"out{suffix}")
        assert_same(pyamp.read_case(tmp_path / f"out{suffix}"), network, rtol=1e-12)


def test_a_unit_that_only_looks_like_a_dispatchable_load_stays_free_when_written(tmp_path):
    network = quirk(tmp_path, "power factor")
    network.gen.q_per_p[:] = 0
    pyamp.write_case(network, tmp_path / "out.m")
    assert not pyamp.read_case(tmp_path / "out.m").gen.q_per_p.any()


@pytest.mark.parametrize(
    ("change", "left_out"),
    [("mpc.gen(3, QMAX) = 5;", ()), ("mpc.gen(3, PG) = -9;", ("constant power factors",))],
)
def test_no_power_factor_is_held_where_matpower_holds_none(tmp_path, change, left_out):
    network = ring(tmp_path, QUIRKS["power factor"] + change)
    assert not network.gen.q_per_p.any() and network.left_out == left_out


def test_current_limits_come_from_powermodels_extra_columns(tmp_path):
    network = ring(tmp_path, "\n%column_names% c_rating_a\nmpc.branch_currents = [0; 75; 0; 0];")
    assert network.branch.current_to.tolist() == [np.inf, 0.75, np.inf, np.inf] and len(network.notices) == 1


@pytest.mark.parametrize("name", LEFT_OUT)
def test_what_is_left_out_stands_in_the_status_line_and_the_json(tmp_path, name):
    result = pyamp.solve_local(quirk(tmp_path, name, conventions="powermodels"), workers=1)
    assert result.upper_bound < MATPOWER_SAYS[name][0] - 0.1
    assert f"left out: {LEFT_OUT[name]})" in repr(result).splitlines()[1]
    assert result.to_dict()["left_out"] == [LEFT_OUT[name]]


def test_the_julia_engine_refuses_by_name(tmp_path):
    network = quirk(tmp_path, "backward DC line")
    branch, dc = network.branch, network.dcline
    branch.r[0] = branch.x[0] = 0
    dc.fr[0], dc.to[0] = branch.fr[0], branch.to[0]
    with pytest.raises(pyamp.InputError, match="julia engine does not model DC lines between merged buses"):
        pyamp.solve(network, engine="julia")


def test_an_option_of_reading_is_not_passed_over_for_a_network(tmp_path):
    with pytest.raises(pyamp.OptionError, match="flow_limit='current' to read_case"):
        pyamp.solve(ring(tmp_path), flow_limit="current")


def test_losses_are_minimised_in_megawatts(tmp_path):
    network = quirk(tmp_path, "reactive costs")
    result = pyamp.solve(network, objective="losses", log=tmp_path / "run.h5", workers=1)
    at_one_dollar = pyamp.solve_local(ring(tmp_path, "mpc.gencost = [];"), workers=1)
    assert result.status == "optimal" and "MW (the losses of" in repr(result)
    assert result.upper_bound == pytest.approx(at_one_dollar.upper_bound - 160, abs=1e-6)
    assert result.upper_bound == pytest.approx((result.branches.pf + result.branches.pt).sum(), abs=1e-6)
    np.testing.assert_allclose(result.buses.price, at_one_dollar.buses.price - 1, atol=1e-6)
    assert_same(result.network, network)
    assert pyamp.solve(resume=tmp_path / "run.h5").upper_bound == result.upper_bound
    with pytest.raises(pyamp.OptionError, match="has objective losses"):
        pyamp.solve(resume=result, objective="cost")


def test_a_network_without_losses_closes_its_gap(tmp_path):
    result = pyamp.solve(ring(tmp_path, "mpc.branch(:, BR_R) = 0;"), objective="losses", workers=1)
    assert (result.status, result.upper_bound) == ("optimal", 0)


def test_unlimited_reactive_trade_at_a_profit_is_refused(tmp_path):
    statements = "mpc.gen(2, GEN_BUS) = 1; mpc.gen(:, QMAX) = Inf; mpc.gen(:, QMIN) = -Inf;"
    statements += "mpc.gencost(3:4, 1:7) = [2 0 0 3 %g 1 0; 2 0 0 3 0 0 0];"
    with pytest.raises(pyamp.InputError, match="bus 1 can exchange unlimited reactive power"):
        pyamp.solve(ring(tmp_path, statements % 0), workers=1)
    result = pyamp.solve(ring(tmp_path, statements % 1e-4), workers=1)
    assert (result.status, result.generators.qg[1]) == ("optimal", pytest.approx(-5000, rel=1e-4))


def test_the_reported_files_give_their_right_values(shared_data):
    kinds = "vector_group star_voltage star_zero_arm reactive_cost capability_curve dispatchable_load "
    kinds += "current_limit dcline_negative no_costs zero_impedance self_loop"
    with open(shared_data / "reported" / "INDEX.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["file"].rpartition("_")[0] in kinds.split()]
    assert len(rows) >= len(kinds.split())
    for row in rows:
        result = pyamp.solve(shared_data / "reported" / row["file"], workers=1)
        right = pytest.approx(float(row["right_value"]), rel=1e-6)
        assert (row["file"], result.status, result.upper_bound) == (row["file"], "optimal", right)
