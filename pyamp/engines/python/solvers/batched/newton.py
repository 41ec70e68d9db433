"""The Newton system of the interior-point method, with the direction of Helmberg, Kojima and Monteiro.

The slacks S and multipliers Z of inequalities and cones are eliminated, which leaves [GᵀHG Aᵀ; A 0] with
H(D) = the Hermitian part of Z D S⁻¹.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyamp.engines.python.solvers.batched import hermitian, ldl
from pyamp.engines.python.solvers.batched.lanes import Lanes, Vector, all_less, fill, if_less, inner, shift
from pyamp.engines.python.solvers.batched.layout import Assembly, Rows

_REGULARISATION = 1e-9


class State(NamedTuple):
    """Vectors over the unknowns of the Newton system, the rows, and the entries of full matrices."""

    x: Vector
    dx: Vector
    reduced: Vector
    pivots: Vector
    zeros: Vector
    s: Vector
    z: Vector
    ds: Vector
    dz: Vector
    residual: Vector
    """Each row's value less its slack."""
    inverse: Vector
    """S⁻¹."""
    wanted: Vector
    """What Z S is to become, to first order."""
    factor: Vector
    scratch: Vector


@inner
def multiply(rows: Rows, x: Vector, base: Vector, out: Vector) -> None:
    """out = base + matrix · x."""
    start, column, value = rows.start, rows.column, rows.value
    for i in range(len(rows.offset)):
        total = base[i]
        for p in range(start[i], start[i + 1]):
            total += x[column[np.uint32(p)]] * value[np.uint32(p)]
        out[i] = total


@inner
def add_transposed(rows: Rows, first: int | np.int64, sign: float, z: Vector, out: Vector) -> None:
    """out += sign · matrixᵀ · z, over the rows from `first` on."""
    start, column, value = rows.start, rows.column, rows.value
    for i in range(first, len(rows.offset)):
        weight = z[i] * sign
        for p in range(start[i], start[i + 1]):
            out[column[np.uint32(p)]] += weight * value[np.uint32(p)]


@inner
def factorise(rows: Rows, assembly: Assembly, pattern: ldl.Pattern, state: State) -> None:
    out, value, place, at = state.factor, rows.value, assembly.place, np.uint64(0)
    one = np.uint64(1)
    for p in range(len(pattern.row)):
        out[p] = fill(0.0)
    for j in range(len(pattern.sign)):
        out[pattern.start[j]] = fill(_REGULARISATION * pattern.sign[j])
    for p in range(rows.start[rows.equalities]):
        out[place[at]] += value[p]
        at += one
    for i in range(rows.equalities, rows.linear):
        state.inverse[2 * i] = 1.0 / state.s[i]
        weight, end = state.z[i] * state.inverse[2 * i], rows.start[i + 1]
        for p in range(rows.start[i], end):
            scaled = weight * value[np.uint32(p)]
            for q in range(p, end):
                out[place[at]] += scaled * value[np.uint32(q)]
                at += one
    start, row, value = assembly.start, assembly.row, assembly.value
    for cone in range(len(rows.cone_order)):
        k, i = int(rows.cone_order[cone]), int(rows.cone_start[cone])
        n, inverse, image = k * k, shift(state.inverse, 2 * i), state.scratch
        operator = shift(image, 2 * n)
        hermitian.unpack(k, shift(state.s, i), inverse)
        hermitian.invert(k, inverse)
        hermitian.unpack(k, shift(state.z, i), image)
        hermitian.kronecker(k, image, inverse, operator)
        end = assembly.cone_columns[cone + 1]
        for a in range(assembly.cone_columns[cone], end):
            for e in range(n):
                image[e] = fill(0.0)
            for p in range(start[a], start[a + 1]):
                column, scale = shift(operator, row[p] * n), value[p]
                for e in range(n):
                    image[e] += column[e] * scale
            for b in range(a, end):
                total = out[place[at]]
                for p in range(start[np.uint32(b)], start[np.uint32(b + 1)]):
                    total += image[row[np.uint32(p)]] * value[np.uint32(p)]
                out[place[at]] = total
                at += one
    ldl.factor(pattern, out, state.pivots, state.zeros)


@inner
def aim(rows: Rows, state: State, centre: Lanes, trust: Lanes) -> None:
    """Want Z S = centre · I, allowing for a share `trust` of the last direction's second-order term."""
    for i in range(rows.equalities, rows.linear):
        state.wanted[2 * i] = state.dz[i] * state.ds[i] * trust - centre
    for cone in range(len(rows.cone_order)):
        k, i = int(rows.cone_order[cone]), int(rows.cone_start[cone])
        dz, ds, wanted = state.scratch, shift(state.scratch, 2 * k * k), shift(state.wanted, 2 * i)
        for e in range(2 * k * k):
            wanted[e] = fill(0.0)
        for a in range(k):
            wanted[2 * (a * k + a)] = 0.0 - centre
        hermitian.unpack(k, shift(state.dz, i), dz)
        hermitian.unpack(k, shift(state.ds, i), ds)
        for e in range(2 * k * k):
            dz[e] *= trust
        hermitian.add_product(k, dz, ds, wanted)


@inner
def _dual_step(rows: Rows, state: State, ds: Vector, moves: bool | np.bool_, aimed: bool) -> None:
    """dz = -Z - (Z ds + wanted) S⁻¹. In the cones, ds counts only if it `moves`."""
    z, dz = state.z, state.dz
    for i in range(rows.equalities, rows.linear):
        wanted = state.wanted[2 * i] if aimed else fill(0.0)
        dz[i] = 0.0 - z[i] - (z[i] * ds[i] + wanted) * state.inverse[2 * i]
    for cone in range(len(rows.cone_order)):
        k, i = int(rows.cone_order[cone]), int(rows.cone_start[cone])
        n = k * k
        left, right, total = state.scratch, shift(state.scratch, 2 * n), shift(state.scratch, 4 * n)
        for e in range(2 * n):
            total[e] = state.wanted[2 * i + e] if aimed else fill(0.0)
        if moves:
            hermitian.unpack(k, shift(z, i), left)
            hermitian.unpack(k, shift(ds, i), right)
            hermitian.add_product(k, left, right, total)
        if moves or aimed:
            hermitian.pack_product(k, total, shift(state.inverse, 2 * i), left)
        for e in range(n):
            dz[i + e] = 0.0 - z[i + e] - (left[e] if moves or aimed else fill(0.0))


@inner
def direction(rows: Rows, pattern: ldl.Pattern, state: State, infeasible: bool, aimed: bool) -> None:
    """Set dx, ds and dz: towards Z S = 0, or towards what `aim` asked for."""
    dx = state.dx
    _dual_step(rows, state, state.residual, infeasible, aimed)
    for j in range(len(pattern.sign)):
        dx[j] = 0.0 - state.reduced[j]
    add_transposed(rows, rows.equalities, 1.0, state.dz, dx)
    for i in range(rows.equalities):
        dx[rows.multiplier[i]] = 0.0 - state.residual[i]
    ldl.solve(pattern, state.factor, state.pivots, dx)
    multiply(rows, dx, state.residual, state.ds)
    _dual_step(rows, state, state.ds, np.bool_(True), aimed)
    for i in range(rows.equalities):
        state.dz[i], state.ds[i] = 0.0 - dx[rows.multiplier[i]], fill(0.0)


@inner
def longest_step(rows: Rows, base: Vector, change: Vector, step: Lanes, scratch: Vector) -> Lanes:
    """Nearly the longest step, up to the given one, that stays inside the cones."""
    for i in range(rows.equalities, rows.linear):
        if not all_less(0.0, base[i] + step * change[i]):
            step = if_less(base[i] + step * change[i], 0.0, (0.0 - base[i]) / change[i], step)
    for cone in range(len(rows.cone_order)):
        k, i, shrink = int(rows.cone_order[cone]), int(rows.cone_start[cone]), 0.96
        while True:
            good = hermitian.is_definite(k, shift(base, i), shift(change, i), step, scratch)
            good = if_less(1e-8, step, good, 1.0)
            if all_less(0.5, good):
                break
            step, shrink = if_less(0.5, good, step, step * shrink), shrink * 0.97
    return if_less(1e-8, step, step, 0.0)
