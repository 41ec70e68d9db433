"""No verdict rests on a limit that pyamp made up without saying so: shifts, ties, and assumed limits."""

import numpy as np
import pytest

import pyamp
from pyamp.grid import physics
from support.quirks import MATPOWER_SAYS, QUIRKS, ring
from support.samples import RAW, assert_same, edited

PLAIN = MATPOWER_SAYS["plain"][0]
SPLIT = """mpc.bus(5, :) = [5 1 30 10 0 0 1 1 0 110 1 1.2 0.8]; mpc.bus(3, [PD QD]) = [50 15];
mpc.branch(5, :) = [3 5 0 %s 0 %s 0 0 %s 1 -360 360];"""
"""Part of bus 3's load behind a tie, with blanks for its reactance, its rating, and its tap and shift."""


def solved(network, **options):
    result = pyamp.solve(network, workers=1, **options)
    assert result.dispatch is None or physics.is_feasible(result.network, result.dispatch)
    return result


def status_line(result):
    return repr(result).splitlines()[1]


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.branch([2 3], SHIFT) = 150;",
        "mpc.branch([2 3], SHIFT) = [150; -210];",
        "mpc.branch([2 3], SHIFT) = [330; -30];",
        "mpc.branch([2 3], SHIFT) = [180; -180];",
        "mpc.branch([1 2 3 4], SHIFT) = [150; 300; 180; 30];",
        "mpc.branch([2 3], [SHIFT ANGMIN ANGMAX]) = [150 120 180; 150 0 0];",
        "mpc.branch(3, [F_BUS T_BUS SHIFT]) = [4 2 210]; mpc.branch(2, SHIFT) = 150;",
    ],
)
def test_vector_groups_that_cancel_round_a_loop_change_no_cost(tmp_path, statements):
    result = solved(ring(tmp_path, statements))
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(PLAIN))
    assert not any("widened" in notice for notice in result.notices)
    turned = result.branches.angle - np.degrees(result.network.branch.shift)
    assert (np.abs((turned + 180) % 360 - 180) < 6).all()

    pyamp.write_case(result.network, tmp_path / "out.m", dispatch=result.dispatch)
    again = pyamp.solve_local(tmp_path / "out.m", start="case", workers=1)
    assert again.upper_bound == pytest.approx(PLAIN)


def test_a_shift_that_does_not_cancel_is_shared_round_its_loop(tmp_path):
    statements = (
        "mpc.branch(:, [BR_X RATE_A]) = repmat([1 0], 4, 1); mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 10;"
    )
    network = ring(
        tmp_path, statements + "mpc.branch(4, SHIFT) = 120; mpc.gen(:, QMAX) = 900; mpc.bus(:, VMIN) = 0.5;"
    )
    result = pyamp.solve_local(network, workers=1)
    assert result.status == "feasible" and result.rests_on == () and abs(result.branches.angle[4]) > 70


@pytest.mark.parametrize(
    "tie", [(0, 0, "0 0"), (1e-17, 0, "0 0"), (1e-9, 40, "0 0"), (0, 40, "1.1 150"), (0, 0, "0.9 10")]
)
def test_buses_on_a_tie_are_merged_and_results_keep_the_files_ids(tmp_path, tie):
    network = ring(tmp_path, SPLIT % tie)
    result = solved(network)
    tap, shift = network.branch.tap[4], np.degrees(network.branch.shift[4])
    assert (result.status, result.upper_bound, result.rests_on) == ("optimal", pytest.approx(PLAIN), ())
    buses = result.buses
    assert (buses.vm[3] / buses.vm[5], buses.va[3] - buses.va[5]) == pytest.approx((tap, shift), abs=1e-12)
    assert buses.price[[3, 5]].tolist() == pytest.approx([MATPOWER_SAYS["plain"][1]] * 2, abs=1e-4)
    assert result.branches.loc[5, ["pf", "qf", "pt", "qt"]].tolist() == pytest.approx([30, 10, -30, -10])

    pyamp.write_case(network, tmp_path / "out.m", dispatch=result.dispatch)
    written = pyamp.read_case(tmp_path / "out.m")
    assert_same(written, network)
    assert written.source.branch["br_x"][4] == tie[0]


def test_the_least_impedance_that_is_not_merged_is_solved(tmp_path):
    network = ring(tmp_path, SPLIT % (1.1e-6, 0, "0 0"))
    result = solved(network)
    assert not network.branch.tie.any()
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(PLAIN))


def test_a_run_that_kept_a_negligible_impedance_resumes_with_its_case(tmp_path):
    """As a log of format 1 has it."""
    kept = ring(tmp_path, SPLIT % (5e-7, 0, "0 0"))
    kept.branch.x[4] = 5e-7
    result = solved(tmp_path / "ring.m", resume=pyamp.solve_local(kept, workers=1))
    assert (result.status, result.network.branch.x[4]) == ("optimal", 5e-7)


def test_a_limit_that_binds_on_a_merged_bus_is_named_by_its_own_id(tmp_path):
    result = solved(ring(tmp_path, SPLIT % (0, 0, "0 0") + "mpc.bus(5, VMAX) = 0.99;"))
    assert result.binding.query("component == 'bus'")[["id", "limit"]].values.tolist() == [[5, "vmax"]]


def test_a_tightened_run_on_merged_and_turned_buses_resumes(tmp_path):
    network = ring(tmp_path, SPLIT % (0, 0, "1.1 150") + QUIRKS["rating"])
    tight = pyamp.tighten_bounds(network, gap=1e-7, log=tmp_path / "run.h5", workers=1)
    ranges = tight.bounds.query("variable == 'vm'")
    assert ranges.bus.tolist() == [1, 2, 3, 4, 5] and (ranges.upper - ranges.lower).max() < 0.05
    assert (ranges.lower <= tight.dispatch.vm + 1e-9).all() and (
        tight.dispatch.vm <= ranges.upper + 1e-9
    ).all()
    result = solved(network, resume=tmp_path / "run.h5", gap=1e-6)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(MATPOWER_SAYS["rating"][0]))


def test_a_tie_whose_rating_binds_is_not_merged(tmp_path):
    statements = "mpc.bus(5, :) = [5 2 0 0 0 0 1 1 0 110 1 1.05 0.95]; mpc.gen(1, GEN_BUS) = 5;"
    network = ring(tmp_path, statements + "mpc.branch(5, :) = [5 1 0 0 0 100 0 0 0 0 1 -360 360];")
    result = solved(network, log=tmp_path / "run.h5")
    assert result.status == "optimal" and result.upper_bound > PLAIN + 100
    assert np.hypot(*result.branches.loc[5, ["pf", "qf"]]) == pytest.approx(100)
    assert "rests on an assumed reactance in ties" in status_line(result)
    assert pyamp.load_run(tmp_path / "run.h5").to_dict() == result.to_dict()
    assert solved(network, resume=tmp_path / "run.h5").upper_bound == result.upper_bound


def test_parallel_ties_share_by_their_ratings(tmp_path):
    result = solved(
        ring(tmp_path, SPLIT % (0, 24, "0 0") + "mpc.branch(6, :) = [5 3 0 0 0 12 0 0 0 0 1 0 0];")
    )
    assert result.branches.pf[[5, 6]].tolist() == pytest.approx([20, -10]) and result.rests_on == ()


def test_a_network_that_merges_into_one_bus_is_solved(tmp_path):
    result = solved(ring(tmp_path, "mpc.branch(:, [BR_R BR_X RATE_A]) = 0;"))
    assert (result.status, result.generators.pg.tolist()) == ("optimal", pytest.approx([155, 5]))


def test_the_rating_of_a_branch_beside_a_tie_still_holds(tmp_path):
    beside = "mpc.branch(6, :) = [3 5 0 0.1 0.2 9.9 0 0 0 0 1 0 0];"
    result = solved(ring(tmp_path, SPLIT % (0, 0, "0 0") + beside))
    assert result.buses.vm[3] == pytest.approx(0.99**0.5)
    assert result.binding.query("component != 'generator'")[["id", "limit"]].values.tolist() == [[6, "rate"]]


@pytest.mark.parametrize("task", [pyamp.solve, pyamp.solve_local])
def test_assumed_angle_limits_that_leave_no_dispatch_are_widened(tmp_path, task):
    result = task(ring(tmp_path, angle_limit=1), log=tmp_path / "run.h5", workers=1)
    assert result.upper_bound == pytest.approx(PLAIN) and result.lower_bound <= PLAIN + 1e-4
    assert any("widened to ±89°" in notice for notice in result.notices)
    assert pyamp.load_run(tmp_path / "run.h5").to_dict() == result.to_dict()


def test_the_files_own_angle_limits_are_never_widened(tmp_path):
    result = solved(ring(tmp_path, "mpc.branch(2:4, [ANGMIN ANGMAX]) = repmat([-1 1], 3, 1);"))
    assert (result.status, result.rests_on) == ("infeasible", ())
    assert set(result.violations.limit) == {"angmax"}


def test_a_limit_that_the_user_changed_in_place_is_no_longer_assumed(tmp_path):
    network = ring(tmp_path)
    network.branch.angmax[:] = 0.01
    assert solved(network).status == "infeasible"


def test_an_assumed_limit_that_binds_stands_in_the_status_line(tmp_path):
    result = solved(ring(tmp_path, angle_limit=4))
    assert result.upper_bound > PLAIN + 1 and result.to_dict()["rests_on"] == ["assumed angle limits"]
    assert "optimal (the gap is proved; this rests on assumed angle limits)" in status_line(result)


def test_a_proof_that_needs_an_assumption_says_so(tmp_path):
    """PowerModels' conventions keep the range about 0°, where a shift of 150° finds no dispatch."""
    result = solved(ring(tmp_path, "mpc.branch([2 3], SHIFT) = 150;", conventions="powermodels"))
    assert result.status == "infeasible" and "rests on assumed angle limits" in status_line(result)


def raw_case(tmp_path, *changes):
    text = RAW
    for old, new in changes:
        text = edited(text, old, new)
    (tmp_path / "case.raw").write_text(text)
    return tmp_path / "case.raw"


LOW_WINDINGS = (
    ("1.01, 0, 0, 90", "0.7, 0, 0, 0"),
    ("0.99, 0, 0, 80", "0.7, 0, 0, 0"),
    ("1.0, 0, 0, 30", "0.7, 0, 0, 30"),
)


def test_a_star_point_has_no_voltage_limit(tmp_path):
    result = solved(raw_case(tmp_path, *LOW_WINDINGS))
    assert (result.status, result.rests_on) == ("optimal", ()) and result.buses.vm.iloc[-1] > 1.3
    assert not any("widened" in notice for notice in result.notices)


def test_assumed_voltage_limits_are_widened_and_the_files_own_are_not(tmp_path):
    sagging = "1.0, 0, 0, 30", "0.8, 0, 0, 30"
    own = solved(raw_case(tmp_path, sagging))
    assert own.status == "infeasible" and own.violations.id.tolist() == [8]
    assumed = solved(raw_case(tmp_path, sagging, ("1.00, -3.0, 1.05, 0.95", "1.00, -3.0")))
    assert assumed.status == "optimal" and 0.8 <= assumed.buses.vm[8] < 0.9
    assert any("widened by 0.1 p.u." in notice for notice in assumed.notices)
