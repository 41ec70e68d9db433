"""Mehrotra's predictor-corrector method from an infeasible start, in every lane at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyamp.engines.python.solvers.batched import newton
from pyamp.engines.python.solvers.batched.lanes import (
    all_less,
    entry,
    fill,
    if_less,
    magnitude,
    shift,
    vector,
)
from pyamp.engines.python.solvers.batched.layout import Assembly, Rows
from pyamp.engines.python.solvers.batched.ldl import Pattern
from pyamp.grid.network import Floats

_ITERATIONS = 80
_TO_BOUNDARY = 0.95


class Goal(NamedTuple):
    """A lane ends when it is feasible and solved to `gap`, has a bound above `ceiling`, or stalls."""

    gradient: Floats
    ceiling: Floats
    lower: Floats
    upper: Floats
    gap: float
    least_centring: float


class Iterate(NamedTuple):
    x: Floats
    s: Floats
    z: Floats


def workspace_rows(rows: Rows, pattern: Pattern) -> int:
    order = int(rows.cone_order.max(initial=1))
    return 4 * len(pattern.sign) + 7 * len(rows.offset) + len(pattern.row) + order**4 + 6 * order**2


@entry
def iterate(
    rows: Rows,
    assembly: Assembly,
    pattern: Pattern,
    goal: Goal,
    point: Iterate,
    best: Floats,
    workspace: Floats,
) -> None:
    """Improve `point` in place, and keep the best dual vector in `best`."""
    n, m, w = len(pattern.sign), len(rows.offset), vector(workspace)
    by_row, factor = shift(w, 4 * n), shift(w, 4 * n + 7 * m)
    x, s, z, best_z, gradient = (
        vector(point.x),
        vector(point.s),
        vector(point.z),
        vector(best),
        vector(goal.gradient),
    )
    dx, reduced, ds, dz, residual = w, shift(w, n), by_row, shift(by_row, m), shift(by_row, 2 * m)
    state = newton.State(
        x, dx, reduced, shift(w, 2 * n), shift(w, 3 * n), s, z, ds, dz, residual,
        shift(by_row, 3 * m), shift(by_row, 5 * m), factor, shift(factor, len(pattern.row)),
    )  # fmt: skip
    degree = float(rows.linear - rows.equalities)
    for order in rows.cone_order:
        degree += order
    active, best_bound, least_error, stalls = fill(1.0), fill(-1e300), fill(1e300), fill(0.0)

    for _ in range(_ITERATIONS):
        for i in range(m):
            residual[i] = rows.offset[i] - s[i]
        newton.multiply(rows, x, residual, residual)
        for j in range(n):
            reduced[j] = gradient[j]
        newton.add_transposed(rows, np.int64(0), -1.0, z, reduced)
        value, bound, slackness, drift, infeasibility = fill(0.0), fill(0.0), fill(0.0), fill(0.0), fill(0.0)
        for j in range(n):
            value += gradient[j] * x[j]
            bound += reduced[j] * if_less(0.0, reduced[j], goal.lower[j], goal.upper[j])
        for i in range(m):
            bound -= z[i] * rows.offset[i]
            slackness += z[i] * s[i]
            drift += magnitude(z[i] * residual[i])
        for i in range(rows.equalities, m):
            infeasibility += residual[i] * residual[i]

        better = if_less(best_bound, bound, active, 0.0)
        if not all_less(better, 0.5):
            best_bound = if_less(0.5, better, bound, best_bound)
            for i in range(m):
                best_z[i] = if_less(0.5, better, z[i], best_z[i])
        error = magnitude(value - best_bound) + drift
        stalls = if_less(
            error, least_error * 0.97, 0.0, if_less(slackness, 0.1 * error, stalls + 1.0, stalls)
        )
        least_error = if_less(error, least_error, error, least_error)
        active = if_less(infeasibility, 1e-12, if_less(error, goal.gap, 0.0, active), active)
        active = if_less(best_bound, vector(goal.ceiling)[0], if_less(stalls, 6.0, active, 0.0), 0.0)
        active = if_less(magnitude(bound), 1e100, active, 0.0)
        if all_less(active, 0.5):
            return

        newton.factorise(rows, assembly, pattern, state)
        infeasible, primal, dual = not all_less(infeasibility * active, 1e-22), active, active
        for corrector in range(2):
            if corrector:
                predicted = fill(0.0)
                for i in range(rows.equalities, m):
                    predicted += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
                ratio, shorter = predicted / slackness, if_less(primal, dual, primal, dual)
                centring = if_less(ratio, 1.0, ratio * ratio, 1.0)
                centring = if_less(centring, goal.least_centring, goal.least_centring, centring)
                newton.aim(
                    rows, state, centring * slackness / degree, if_less(shorter, 0.2, shorter * 5, 1.0)
                )
            newton.direction(rows, pattern, state, infeasible, corrector > 0)
            share = _TO_BOUNDARY if corrector else 1.0
            primal = newton.longest_step(rows, s, ds, active / share, state.scratch) * share
            dual = newton.longest_step(rows, z, dz, active / share, state.scratch) * share
        active = if_less(0.0, primal + dual, active, 0.0)
        for j in range(n):
            x[j] = if_less(0.0, primal, x[j] + primal * dx[j], x[j])
        for i in range(m):
            s[i] = if_less(0.0, primal, s[i] + primal * ds[i], s[i])
            z[i] = if_less(0.0, dual, z[i] + dual * dz[i], z[i])
