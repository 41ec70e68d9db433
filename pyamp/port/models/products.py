"""Relaxations of products: McCormick's for two factors, and the λ form of the hull for three."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from pyamp.network import Floats, Ints
from pyamp.port.solvers.affine import Affine
from pyamp.port.solvers.builder import Builder


@dataclass(frozen=True, eq=False)
class Factor:
    """Expressions with their ranges."""

    value: Affine
    low: Floats
    high: Floats

    def __getitem__(self, rows: Ints) -> Factor:
        return Factor(self.value[rows], self.low[rows], self.high[rows])

    @property
    def ends(self) -> Floats:
        return np.column_stack((self.low, self.high))


def add_mccormick(builder: Builder, product: Affine, a: Factor, b: Factor) -> None:
    for sign, x, y in (
        (1.0, a.low, b.low),
        (1.0, a.high, b.high),
        (-1.0, a.low, b.high),
        (-1.0, a.high, b.low),
    ):
        builder.nonnegative((product - a.value * y - b.value * x + x * y) * sign)


@dataclass(frozen=True, eq=False)
class Hull:
    """Weights λ on a grid of points for each product, the last factor varying fastest."""

    weights: Affine
    points: Floats
    """Factor × product × grid point."""

    def average(self, values: Floats) -> Affine:
        """Σ λ · values, taken about the mean so that narrow ranges keep their digits."""
        mean = values.mean(axis=1)
        return self.weights.combine(values - mean[:, None]) + mean


def add_hull(
    builder: Builder, name: Hashable, product: Affine, factors: Sequence[Affine], grids: Sequence[Floats]
) -> Hull:
    """The paper's (8), and (10a)-(10b) on finer grids. Row r of `grids[k]` has the breakpoints of `factors[k][r]`."""
    index = np.indices([grid.shape[1] for grid in grids]).reshape(len(grids), -1)
    points = np.array([grid[:, at] for grid, at in zip(grids, index, strict=True)])
    hull = Hull(builder.weights(name, len(product), index.shape[1]), points)
    for factor, values in zip(factors, points, strict=True):
        builder.zero(factor - hull.average(values))
    builder.zero(product - hull.average(points.prod(axis=0)))
    return hull
