"""The Newton system of the interior-point method, with the direction of Helmberg, Kojima and Monteiro.

The program is: minimise c·x, with equalities A x + a = 0 and slacks S = G x + g in the cones. The duals Z of
the cones change by dZ = (a target) - H(dS), where H(D) is the Hermitian part of Z D S⁻¹. Eliminating dS and
dZ leaves the matrix [GᵀHG Aᵀ; A 0]. An inequality is a cone of order one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyamp.engines.python.solvers.batched import hermitian, ldl
from pyamp.engines.python.solvers.batched.compiling import inlined, inner
from pyamp.engines.python.solvers.batched.lanes import Lanes, Vector, all_less, fill, if_less, shift
from pyamp.engines.python.solvers.batched.layout import Assembly, Rows
from pyamp.engines.python.solvers.batched.pattern import Pattern
from pyamp.engines.python.solvers.batched.settings import Settings


class State(NamedTuple):
    """The point, a direction from it, and what is known about it."""

    x: Vector
    dx: Vector
    reduced: Vector
    """The gradient less the pull of the duals. It is zero at the optimum."""
    unmet: Vector
    """What a full step would leave of `reduced` and of the equalities' residuals, negated."""
    s: Vector
    z: Vector
    ds: Vector
    dz: Vector
    residual: Vector
    """Each row's value less its slack."""
    inverse: Vector
    """S⁻¹, packed."""
    scratch: Vector


def scratch_size(order: int) -> int:
    """For cones of up to this order: H as a matrix, and four full matrices."""
    return order**4 + 8 * order**2


@inlined
def row_product(rows: Rows, i: int, x: Vector) -> Lanes:
    total = fill(x, 0.0)
    for p in range(rows.start[np.uint32(i)], rows.start[np.uint32(i + 1)]):
        total += x[rows.column[np.uint32(p)]] * rows.value[np.uint32(p)]
    return total


@inlined
def add_row(rows: Rows, i: int, weight: Lanes, out: Vector) -> None:
    for p in range(rows.start[np.uint32(i)], rows.start[np.uint32(i + 1)]):
        out[rows.column[np.uint32(p)]] += weight * rows.value[np.uint32(p)]


@inner
def assemble(
    rows: Rows,
    assembly: Assembly,
    pattern: Pattern,
    state: State,
    out: Vector,
    settings: Settings,
    caution: Lanes,
) -> None:
    """Set S⁻¹, and write the matrix into the factor's places, with `caution` times the regularisations."""
    value, place, at, one = rows.value, assembly.place, np.uint64(0), np.uint64(1)
    for p in range(len(pattern.row)):
        out[p] = 0.0
    for j in range(len(pattern.sign)):
        shifted = settings.primal_regularisation if pattern.sign[j] > 0 else -settings.dual_regularisation
        out[pattern.start[j]] = caution * shifted

    for p in range(rows.start[rows.equalities]):
        out[place[at]] += value[p]
        at += one

    for i in range(rows.equalities, rows.linear):
        state.inverse[i] = 1.0 / state.s[i]
        weight, end = state.z[i] * state.inverse[i], rows.start[i + 1]
        for p in range(rows.start[i], end):
            scaled = weight * value[np.uint32(p)]
            for q in range(p, end):
                out[place[at]] += scaled * value[np.uint32(q)]
                at += one

    start, row, value = assembly.start, assembly.row, assembly.value
    for cone in range(len(rows.cone_order)):
        k, i = int(rows.cone_order[cone]), int(rows.cone_start[cone])
        n = k * k
        image, inverse, operator = state.scratch, shift(state.scratch, 2 * n), shift(state.scratch, 4 * n)
        hermitian.unpack(k, shift(state.s, i), inverse)
        hermitian.invert(k, inverse)
        hermitian.pack(k, inverse, shift(state.inverse, i))
        hermitian.unpack(k, shift(state.inverse, i), inverse)
        hermitian.unpack(k, shift(state.z, i), image)
        hermitian.kronecker(k, image, inverse, operator)

        # The entry of two variables is the image under H of the one's column, times the other's column.
        end = assembly.cone_columns[cone + 1]
        for a in range(assembly.cone_columns[cone], end):
            for e in range(n):
                image[e] = 0.0
            for p in range(start[a], start[a + 1]):
                column, scale = shift(operator, row[p] * n), value[p]
                for e in range(n):
                    image[e] += column[e] * scale
            for b in range(a, end):
                total = fill(out, 0.0)
                for p in range(start[np.uint32(b)], start[np.uint32(b + 1)]):
                    total += image[row[np.uint32(p)]] * value[np.uint32(p)]
                out[place[at]] += total
                at += one


@inner
def aim_at_optimum(rows: Rows, state: State) -> None:
    """Set the target of dZ that leads to Z S = 0."""
    for i in range(rows.equalities, len(rows.offset)):
        state.dz[i] = 0.0 - state.z[i]


@inner
def aim_at_centre(rows: Rows, state: State, centre: Lanes, trust: Lanes) -> None:
    """Set the target of dZ that leads to Z S = centre · I.

    It allows for a share `trust` of the second-order term dZ dS of the last direction.
    """
    z, ds, dz = state.z, state.ds, state.dz
    for i in range(rows.equalities, rows.linear):
        dz[i] = (centre - trust * dz[i] * ds[i]) * state.inverse[i] - z[i]
    for cone in range(len(rows.cone_order)):
        k, i = int(rows.cone_order[cone]), int(rows.cone_start[cone])
        hermitian.triple_product(k, shift(dz, i), shift(ds, i), shift(state.inverse, i), state.scratch)
        for e in range(k * k):
            dz[i + e] = centre * state.inverse[i + e] - trust * state.scratch[e] - z[i + e]


@inner
def begin_direction(rows: Rows, pattern: Pattern, state: State, infeasible: bool) -> None:
    """The direction that leaves x alone, closes the slacks' residuals, and takes dZ from its target."""
    z, ds, dz = state.z, state.ds, state.dz
    for j in range(len(pattern.sign)):
        state.dx[j] = 0.0
    for i in range(len(rows.offset)):
        ds[i] = state.residual[i] if infeasible or i < rows.equalities else fill(ds, 0.0)
    for i in range(rows.equalities):
        dz[i] = 0.0
    if infeasible:
        for i in range(rows.equalities, rows.linear):
            dz[i] -= z[i] * ds[i] * state.inverse[i]
        for cone in range(len(rows.cone_order)):
            k, i = int(rows.cone_order[cone]), int(rows.cone_start[cone])
            hermitian.triple_product(k, shift(z, i), shift(ds, i), shift(state.inverse, i), state.scratch)
            for e in range(k * k):
                dz[i + e] -= state.scratch[e]
    find_unmet(rows, pattern, state)


@inner
def find_unmet(rows: Rows, pattern: Pattern, state: State) -> None:
    for j in range(len(pattern.sign)):
        state.unmet[j] = 0.0 - state.reduced[j]
    for i in range(len(rows.offset)):
        add_row(rows, i, state.dz[i], state.unmet)
    for i in range(rows.equalities):
        state.unmet[rows.multiplier[i]] = 0.0 - state.ds[i]


@inner
def correct(rows: Rows, pattern: Pattern, state: State, factor: ldl.Factor) -> None:
    """Change the direction so as to meet `unmet`, which is used up."""
    change, z, ds, dz = state.unmet, state.z, state.ds, state.dz
    ldl.solve(pattern, factor, change)
    for j in range(len(pattern.sign)):
        state.dx[j] += change[j]
    for i in range(rows.equalities):
        ds[i] += row_product(rows, i, change)
        dz[i] -= change[rows.multiplier[i]]
    for i in range(rows.equalities, rows.linear):
        moved = row_product(rows, i, change)
        ds[i] += moved
        dz[i] -= z[i] * moved * state.inverse[i]
    for cone in range(len(rows.cone_order)):
        k, i = int(rows.cone_order[cone]), int(rows.cone_start[cone])
        moves, image = state.scratch, shift(state.scratch, k * k)
        for e in range(k * k):
            moves[e] = row_product(rows, i + e, change)
            ds[i + e] += moves[e]
        hermitian.triple_product(k, shift(z, i), moves, shift(state.inverse, i), image)
        for e in range(k * k):
            dz[i + e] -= image[e]


@inner
def longest_step(
    rows: Rows, base: Vector, change: Vector, step: Lanes, scratch: Vector, settings: Settings
) -> Lanes:
    """Nearly the longest step, up to the given one, that stays inside the cones."""
    for i in range(rows.equalities, rows.linear):
        if not all_less(0.0, base[i] + step * change[i]):
            step = if_less(base[i] + step * change[i], 0.0, (0.0 - base[i]) / change[i], step)
    for cone in range(len(rows.cone_order)):
        k, i, shrink = int(rows.cone_order[cone]), int(rows.cone_start[cone]), settings.backtrack
        while True:
            good = hermitian.is_definite(k, shift(base, i), shift(change, i), step, scratch)
            good = if_less(settings.shortest_step, step, good, 1.0)
            if all_less(0.5, good):
                break
            step = if_less(0.5, good, step, step * shrink)
            shrink *= settings.backtrack
    return if_less(settings.shortest_step, step, step, 0.0)
