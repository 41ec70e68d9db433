"""The ranges that are derived for units without limits."""

import pytest

from pyamp.engines.python.models.graph import Graph
from pyamp.engines.python.models.problem import Problem
from pyamp.errors import InputError
from support.quirks import ring

TOGETHER = "mpc.gen(2, GEN_BUS) = 1;"


def problem_of(tmp_path, statements):
    return Problem(Graph.of(ring(tmp_path, statements)))


def test_a_unit_may_give_all_that_its_neighbour_takes(tmp_path):
    statements = "mpc.gen(1, [PMAX QMAX]) = Inf; mpc.gen(2, [PMIN PMAX QMIN QMAX]) = -9000;"
    problem = problem_of(tmp_path, TOGETHER + statements + "mpc.gencost(4, :) = [2 0 0 3 0 1 0];")
    assert 91.6 < problem.unit_ranges[1][0] < 93 and 90.5 < problem.reactive_ranges[1][0] < 93


def test_the_least_cost_counts_what_reactive_power_may_earn(tmp_path):
    problem = problem_of(tmp_path, "mpc.gencost(4, :) = [2 0 0 3 0 10 0];")
    assert problem.least_cost == pytest.approx(10 + (0.04 * 5**2 + 22 * 5) - 10 * 30)


def test_the_exchange_argument_is_not_made_for_a_unit_whose_q_follows_its_p(tmp_path):
    unlimited = TOGETHER + "mpc.gen(:, PMAX) = Inf; mpc.gen(:, PMIN) = -Inf;"
    assert problem_of(tmp_path, unlimited).unit_ranges[1].max() < 1e3
    with pytest.raises(InputError, match="generator 1 can exchange unlimited active power"):
        _ = problem_of(tmp_path, unlimited + "mpc.gen(1, PC1:QC2MAX) = [0 150 -40 80 -2 6];").unit_ranges
