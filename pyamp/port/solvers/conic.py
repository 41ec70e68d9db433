"""A sparse conic program, and the lower bound that any dual vector proves for it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from pyamp.network import Floats, Ints
from pyamp.port.solvers.affine import Affine

ROUNDING = 16 * float(np.finfo(float).eps)
"""The relative error allowed for in every coefficient and product."""

ConeKind = Literal["zero", "nonnegative", "second-order", "semidefinite"]


@dataclass(frozen=True)
class Cones:
    """`count` consecutive cones of `rows` rows each.

    A semidefinite cone is the upper triangle of a symmetric matrix, column by column, with the entries off
    the diagonal multiplied by √2.
    """

    kind: ConeKind
    count: int
    rows: int = 1

    @property
    def order(self) -> int:
        return math.isqrt(2 * self.rows)


@cache
def triangle(order: int) -> tuple[Ints, Ints, Floats]:
    """Row, column and scale of each entry of a semidefinite cone."""
    column, row = np.tril_indices(order)
    return row, column, np.where(row == column, 1.0, math.sqrt(2))


def depth(cones: Cones, block: Floats) -> Floats:
    """How far inside its cone each row of `block` lies; negative outside."""
    least: Floats
    if cones.kind == "second-order":
        least = block[:, 0] - np.linalg.norm(block[:, 1:], axis=1)
    elif cones.kind == "semidefinite":
        row, column, scale = triangle(cones.order)
        matrices = np.zeros((cones.count, cones.order, cones.order))
        matrices[:, row, column] = block / scale
        least = np.linalg.eigvalsh(matrices, UPLO="U")[:, 0]
    else:
        least = block[:, 0] if cones.kind == "nonnegative" else -np.abs(block[:, 0])
    return least


@dataclass(frozen=True, eq=False)
class Certificate:
    """A proof that objective(x) ≥ bound + Σ |reduced| · (distance of x from its cheaper end)."""

    bound: float
    reduced: Floats
    dual: Floats


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """`matrix @ x + offset` lies in `cones`.

    `lower` ≤ x ≤ `upper` is finite and holds at every point that the model is meant to contain, whether or
    not the rows say so. `noise` bounds the rounding error of each row on that box.
    """

    matrix: sparse.csc_array
    offset: Floats
    cones: tuple[Cones, ...]
    lower: Floats
    upper: Floats
    noise: Floats
    binary: Ints

    def blocks(self, vector: Floats) -> Iterator[tuple[Cones, Floats]]:
        """Views of a vector over the rows: for each run of cones, a matrix with one cone a row."""
        start = 0
        for cones in self.cones:
            end = start + cones.count * cones.rows
            yield cones, vector[start:end].reshape(cones.count, cones.rows)
            start = end

    def gradient(self, objective: Affine) -> Floats:
        weights = np.bincount(objective.column.ravel(), objective.weight.ravel(), len(self.lower))
        return weights.astype(float)

    def certify(self, objective: Affine, dual: Floats) -> Certificate:
        """The bound on min objective that `dual` proves, however it was found.

        For z in the dual cone and feasible x, z·(matrix x + offset) ≥ 0. So the objective is at least
        (gradient - matrixᵀz)·x - z·offset + constant, whose least value on the box is plain to see.
        """
        z = self._into_dual_cone(dual)
        reduced = self.gradient(objective) - self._transpose @ z
        constant = float(objective.constant[0])
        bound = constant - z @ self.offset + np.minimum(reduced * self.lower, reduced * self.upper).sum()
        size = abs(constant) + (np.abs(objective.weight) * self._reach[objective.column]).sum()
        bound -= np.abs(z) @ self.noise + ROUNDING * size
        return Certificate(float(bound) if np.isfinite(bound) else -math.inf, reduced, z)

    def refutes(self, dual: Floats) -> bool:
        """Whether `dual` proves that there is no feasible point, by bounding the objective 0 above 0."""
        return self.certify(Affine.of(np.zeros(1)), dual).bound > 0

    @cached_property
    def _transpose(self) -> sparse.csr_array:
        return self.matrix.T

    @cached_property
    def _reach(self) -> Floats:
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def _into_dual_cone(self, dual: Floats) -> Floats:
        z = np.where(np.abs(dual) < 1e100, dual, 0.0)
        for cones, block in self.blocks(z):
            if cones.kind == "nonnegative":
                np.maximum(block, 0.0, out=block)
            elif cones.kind != "zero":
                lift = np.maximum(ROUNDING * np.abs(block).sum(axis=1) - depth(cones, block), 0.0)
                if cones.kind == "second-order":
                    block[:, 0] += lift
                else:
                    row, column, _ = triangle(cones.order)
                    block[:, row == column] += lift[:, None]
        return z
