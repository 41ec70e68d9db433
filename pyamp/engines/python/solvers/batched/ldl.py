"""The sparse L D Lᵀ factorisation of a quasi-definite matrix, in place and without pivoting.

Column j of the factor holds `row[start[j]:start[j + 1]]`: first the diagonal, then ascending rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyamp.engines.python.solvers.batched.lanes import Vector, entry, fill, if_less, inner, magnitude
from pyamp.grid.network import Floats

Index = NDArray[np.uint32]


class Pattern(NamedTuple):
    start: Index
    row: Index
    left_start: Index
    left_column: Index
    """For each row, the columns in which it has an entry left of the diagonal."""
    left_place: Index
    sign: Floats
    """The sign that each pivot must have."""


@entry
def walk_rows(start: Index, column: Index, parent: Index, mark: Index, cursor: Index, row: Index) -> None:
    """Advance `cursor[j]` for each entry of the factor's column j, noting its row unless `row` is empty.

    `start` and `column` give the matrix by rows. `parent` is the elimination tree, zero where not yet known.
    """
    for i in range(len(start) - 1):
        mark[i] = i
        if len(row):
            row[cursor[i]] = i
        cursor[i] += 1
        for p in range(start[i], start[i + 1]):
            j = column[p]
            while j < i and mark[j] != i:
                mark[j] = i
                if len(row):
                    row[cursor[j]] = i
                cursor[j] += 1
                if parent[j] == 0:
                    parent[j] = i
                j = parent[j]


@inner
def factor(pattern: Pattern, value: Vector, inverse: Vector, work: Vector) -> None:
    """Overwrite the matrix with L D, and `inverse` with 1/D. `work` is zero before and after."""
    start, row, left_start, left_column, left_place, sign = pattern
    for j in range(len(sign)):
        q, last = int(left_start[j]), int(left_start[j + 1])
        while q < last:
            k, p = int(left_column[q]), int(left_place[q])
            length, run = start[k + 1] - p, 1
            while (  # columns of one supernode share their rows, so four can be applied in one pass
                run < 4
                and q + run < last
                and row[start[left_column[q + run - 1]] + 1] == left_column[q + run]
                and start[left_column[q + run] + 1] - left_place[q + run] == length
            ):
                run += 1
            a = value[p] * inverse[k]
            if run == 4:
                pb, pc, pd = left_place[q + 1], left_place[q + 2], left_place[q + 3]
                b = value[pb] * inverse[left_column[q + 1]]
                c = value[pc] * inverse[left_column[q + 2]]
                d = value[pd] * inverse[left_column[q + 3]]
                for t in range(length):
                    update = a * value[p + t] + b * value[pb + t] + c * value[pc + t] + d * value[pd + t]
                    work[row[np.uint32(p + t)]] += update
                q += 4
            else:
                for t in range(length):
                    work[row[np.uint32(p + t)]] += a * value[p + t]
                q += 1
        least = magnitude(value[start[j]]) * 1e-15 + magnitude(work[j]) * 1e-15 + 1e-30
        for p in range(start[j], start[j + 1]):
            value[p] -= work[row[np.uint32(p)]]
            work[row[np.uint32(p)]] = fill(0.0)
        pivot = value[start[j]] * sign[j]
        inverse[j] = sign[j] / if_less(least, pivot, pivot, least * 1e4)  # the pivot may be lost to rounding


@inner
def solve(pattern: Pattern, value: Vector, inverse: Vector, x: Vector) -> None:
    start, row, size = pattern.start, pattern.row, len(pattern.sign)
    for j in range(size):
        scaled = x[j] * inverse[j]
        for p in range(start[j] + 1, start[j + 1]):
            x[row[np.uint32(p)]] -= value[p] * scaled
    for j in range(size - 1, -1, -1):
        rest = x[j]
        for p in range(start[j] + 1, start[j + 1]):
            rest -= value[p] * x[row[np.uint32(p)]]
        x[j] = rest * inverse[j]
