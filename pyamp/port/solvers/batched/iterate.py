"""Mehrotra's predictor-corrector method from an infeasible start, in every lane at once."""

from __future__ import annotations

from typing import NamedTuple

from pyamp.network import Floats
from pyamp.port.solvers.batched import newton
from pyamp.port.solvers.batched.lanes import all_less, entry, fill, if_less, magnitude, shift, vector
from pyamp.port.solvers.batched.layout import Assembly, Rows
from pyamp.port.solvers.batched.ldl import Pattern


class Goal(NamedTuple):
    """A lane ends when it is solved to `gap`, its bound passes `ceiling`, or its value falls below `floor`."""

    gradient: Floats
    floor: Floats
    ceiling: Floats
    lower: Floats
    upper: Floats
    gap: float
    iterations: int
    fraction: float


class Iterate(NamedTuple):
    x: Floats
    s: Floats
    z: Floats


def workspace_rows(rows: Rows, pattern: Pattern) -> int:
    order = int(rows.cone_order.max(initial=1))
    return 4 * len(pattern.sign) + 7 * len(rows.offset) + len(pattern.row) + order**4 + 6 * order**2


@entry
def iterate(
    rows: Rows, assembly: Assembly, pattern: Pattern, goal: Goal, point: Iterate, best: Floats, workspace: Floats
) -> int:
    """Improve `point` in place, keep in `best` the dual vector with the best bound, and count the iterations."""
    n, m, w = len(pattern.sign), len(rows.offset), vector(workspace)
    by_row = shift(w, 4 * n)
    x, s, z, best_z, gradient = vector(point.x), vector(point.s), vector(point.z), vector(best), vector(goal.gradient)
    dx, reduced, ds, dz, residual = w, shift(w, n), by_row, shift(by_row, m), shift(by_row, 2 * m)
    state = newton.State(
        x, dx, reduced, shift(w, 2 * n), shift(w, 3 * n), s, z, ds, dz, residual,
        shift(by_row, 3 * m), shift(by_row, 5 * m), shift(by_row, 7 * m), shift(by_row, 7 * m + len(pattern.row)),
    )  # fmt: skip
    degree = float(rows.linear - rows.equalities)
    for order in rows.cone_order:
        degree += order
    active, best_bound, least_error, stalls = fill(1.0), fill(-1e300), fill(1e300), fill(0.0)

    for iteration in range(goal.iterations):
        for i in range(m):
            residual[i] = rows.offset[i] - s[i]
        newton.multiply(rows, x, residual, residual)
        for j in range(n):
            reduced[j] = gradient[j]
        newton.add_transposed(rows, rows.equalities * 0, -1.0, z, reduced)
        value, bound, slackness, drift, infeasibility = fill(0.0), fill(0.0), fill(0.0), fill(0.0), fill(0.0)
        for j in range(n):
            value += gradient[j] * x[j]
            bound += reduced[j] * if_less(0.0, reduced[j], goal.lower[j], goal.upper[j])
        for i in range(m):
            bound -= z[i] * rows.offset[i]
            slackness += z[i] * s[i]
            drift += magnitude(z[i] * residual[i])
            infeasibility += residual[i] * residual[i]

        better = if_less(best_bound, bound, active, 0.0)
        if not all_less(better, 0.5):
            best_bound = if_less(0.5, better, bound, best_bound)
            for i in range(m):
                best_z[i] = if_less(0.5, better, z[i], best_z[i])
        error = magnitude(value - best_bound) + drift
        stalls = if_less(error, least_error * 0.9, 0.0, if_less(slackness, 0.1 * error, stalls + 1.0, stalls))
        least_error = if_less(error, least_error, error, least_error)
        going = if_less(error, goal.gap, 0.0, if_less(value + drift, vector(goal.floor)[0], 0.0, active))
        active = if_less(infeasibility, 1e-6, going, active)
        active = if_less(best_bound, vector(goal.ceiling)[0], if_less(stalls, 6.0, active, 0.0), 0.0)
        active = if_less(magnitude(bound), 1e100, active, 0.0)
        if all_less(active, 0.5):
            return iteration

        newton.factorise(rows, assembly, pattern, state)
        newton.direction(rows, pattern, state, iteration < 0)
        primal = newton.longest_step(rows, s, ds, active, state.scratch)
        dual = newton.longest_step(rows, z, dz, active, state.scratch)
        predicted = fill(0.0)
        for i in range(rows.equalities, m):
            predicted += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
        ratio = predicted / slackness
        newton.aim(rows, state, if_less(ratio, 1.0, ratio * ratio, 1.0) * slackness / degree)
        newton.direction(rows, pattern, state, iteration >= 0)
        primal = newton.longest_step(rows, s, ds, active / goal.fraction, state.scratch) * goal.fraction
        dual = newton.longest_step(rows, z, dz, active / goal.fraction, state.scratch) * goal.fraction
        active = if_less(0.0, primal + dual, active, 0.0)
        for j in range(n):
            x[j] = if_less(0.0, primal, x[j] + primal * dx[j], x[j])
        for i in range(m):
            s[i] = if_less(0.0, primal, s[i] + primal * ds[i], s[i])
            z[i] = if_less(0.0, dual, z[i] + dual * dz[i], z[i])
    return goal.iterations
