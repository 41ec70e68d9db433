"""The sparse L D Lᵀ factorisation of a quasi-definite matrix, in place and without pivoting.

It goes panel by panel, so that nearly all the work is products of dense blocks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyamp.engines.python.solvers.batched.compiling import inlined, inner
from pyamp.engines.python.solvers.batched.lanes import (
    STRIP,
    Vector,
    if_less,
    load_strip,
    magnitude,
    shift,
    store_strip,
    strip_length,
)
from pyamp.engines.python.solvers.batched.pattern import WIDEST_PANEL, Index, Pattern, signed
from pyamp.engines.python.solvers.batched.settings import Settings

_GROUP = 4
"""Columns that are updated at once. A strip for each takes half of the processor's vector registers."""

_TILE = _GROUP * STRIP
SCRATCH = _TILE + WIDEST_PANEL**2
"""Entries of scratch space that `factorise` needs. They must follow the factor, as strips overrun its end."""


class Factor(NamedTuple):
    value: Vector
    """The lower triangle of the matrix, which becomes L D."""
    inverse_pivot: Vector
    """1/D. Until a column's turn, the total size of the terms that make up its pivot."""
    scratch: Vector
    local_row: Index
    """For the rows of the panel at hand, their places in its first column."""


@inner
def factorise(pattern: Pattern, factor: Factor, settings: Settings) -> None:
    start, panel_start, updates = pattern.start, pattern.panel_start, pattern.updates
    for panel in range(len(panel_start) - 1):
        first, end = signed(panel_start[panel]), signed(panel_start[panel + 1])
        for p in range(start[first], start[first + 1]):
            factor.local_row[pattern.row[p]] = p - start[first]
        for j in range(first, end):
            factor.inverse_pivot[j] = magnitude(factor.value[start[j]])

        for u in range(pattern.update_start[panel], pattern.update_start[panel + 1]):
            source, top, count = updates[u, 0], signed(updates[u, 1]), signed(updates[u, 2])
            source_first, source_end = signed(panel_start[source]), signed(panel_start[source + 1])
            _update(pattern, factor, source_first, source_end, top, count)
        for group in range(first, end, _GROUP):
            group_end = min(group + _GROUP, end)
            if group > first:
                _update(pattern, factor, first, group, group - first, group_end - group)
            _eliminate(pattern, factor, settings, group, group_end)


@inlined
def _update(pattern: Pattern, factor: Factor, first: int, end: int, top: int, count: int) -> None:
    """Subtract what the finished columns `first:end` of one panel add to columns of the panel at hand.

    Those are the columns with the numbers of their rows `top : top + count`.
    """
    start, row, value, local_row = pattern.start, pattern.row, factor.value, factor.local_row
    rows, width = signed(start[first]), end - first
    height = start[first + 1] - rows
    tile, weights, length = factor.scratch, shift(factor.scratch, _TILE), strip_length(value)

    for c in range(width):
        column, inverse = shift(value, start[first + c] - c + top), factor.inverse_pivot[first + c]
        for t in range(count):
            weight = column[t] * inverse
            weights[c * WIDEST_PANEL + t] = weight
            factor.inverse_pivot[row[np.uint32(rows + top + t)]] += magnitude(weight * column[t])

    for strip in range(top, height, length):
        strip_end = min(strip + length, height)
        for group in range(0, min(count, strip_end - top), _GROUP):
            _multiply(shift(value, rows + strip), height, width, shift(weights, group), tile)
            for t in range(group, min(group + _GROUP, count)):
                j = row[np.uint32(rows + top + t)]
                target = shift(value, signed(start[j]) - signed(local_row[j]))
                product = shift(tile, (t - group) * length - strip)
                for i in range(max(strip, top + t), strip_end):
                    target[local_row[row[np.uint32(rows + i)]]] -= product[i]


@inlined
def _multiply(source: Vector, height: int, width: int, weights: Vector, tile: Vector) -> None:
    """tile = one strip across a panel's `width` columns, times `_GROUP` columns of weights."""
    strip = load_strip(source)
    a, b, c, d = strip * weights[0], strip * weights[1], strip * weights[2], strip * weights[3]
    for column in range(1, width):
        source, weights = shift(source, height - column), shift(weights, WIDEST_PANEL)
        strip = load_strip(source)
        a += strip * weights[0]
        b += strip * weights[1]
        c += strip * weights[2]
        d += strip * weights[3]
    length = strip_length(tile)
    store_strip(tile, a)
    store_strip(shift(tile, length), b)
    store_strip(shift(tile, 2 * length), c)
    store_strip(shift(tile, 3 * length), d)


@inlined
def _eliminate(pattern: Pattern, factor: Factor, settings: Settings, first: int, end: int) -> None:
    """Finish a few columns of one panel, which lack only each other's updates."""
    start, inverse_pivot = pattern.start, factor.inverse_pivot
    for j in range(first, end):
        column, height = shift(factor.value, start[j]), signed(start[j + 1] - start[j])
        pivot, terms = column[0] * pattern.sign[j], inverse_pivot[j]
        pivot = if_less(terms * settings.lost_pivot, pivot, pivot, terms * settings.restored_pivot)
        inverse_pivot[j] = pattern.sign[j] / pivot
        for t in range(1, end - j):
            target, weight = shift(factor.value, start[j + t] - t), column[t] * inverse_pivot[j]
            inverse_pivot[j + t] += magnitude(weight * column[t])
            for i in range(t, height):
                target[i] -= weight * column[i]


@inner
def solve(pattern: Pattern, factor: Factor, x: Vector) -> None:
    """Overwrite the right-hand side `x` with the solution."""
    start, row, value, size = pattern.start, pattern.row, factor.value, len(pattern.sign)
    for j in range(size):
        scaled = x[j] * factor.inverse_pivot[j]
        for p in range(start[j] + 1, start[j + 1]):
            x[row[np.uint32(p)]] -= value[p] * scaled
    for j in range(size - 1, -1, -1):
        rest = x[j]
        for p in range(start[j + 1] - 1, start[j], -1):
            rest -= value[p] * x[row[np.uint32(p)]]
        x[j] = rest * factor.inverse_pivot[j]
