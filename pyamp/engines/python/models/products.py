"""Relaxations of products: McCormick's for two factors, and the λ form of the hull for three."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from pyamp.engines.python.solvers.affine import Affine
from pyamp.engines.python.solvers.builder import Builder
from pyamp.grid.network import Floats, Ints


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
    """Weights λ on the corners of each product's box, the last factor varying fastest."""

    weights: Affine
    points: Floats
    """Factor × product × corner."""

    def average(self, values: Floats) -> Affine:
        """Σ λ · values, taken about the mean so that narrow ranges keep their digits."""
        mean: Floats = values.mean(axis=1)
        return self.weights.combine(values - mean[:, None]) + mean


def add_hull(builder: Builder, name: Hashable, product: Affine, factors: Sequence[Factor]) -> Hull:
    """The paper's (8)."""
    index = np.indices([2] * len(factors)).reshape(len(factors), -1)
    points = np.array([factor.ends[:, at] for factor, at in zip(factors, index, strict=True)])
    hull = Hull(builder.weights(name, len(product), index.shape[1]), points)
    for factor, values in zip(factors, points, strict=True):
        builder.zero(factor.value - hull.average(values))
    builder.zero(product - hull.average(points.prod(axis=0)))
    return hull
