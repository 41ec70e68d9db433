"""The batched method, behind the interface of the conic solvers."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyamp.engines.python.solvers.affine import Affine
from pyamp.engines.python.solvers.batched.iterate import Goal, Iterate, iterate, workspace_rows
from pyamp.engines.python.solvers.batched.lanes import WIDTH, allocate
from pyamp.engines.python.solvers.batched.layout import Layout
from pyamp.engines.python.solvers.conic import ConicProgram
from pyamp.grid.network import Floats

_EASING = 1e-9
"""Every cone is widened by this much, so that a program with fixed quantities still has an interior."""


class BatchedSolver:
    """Starts every objective from one well-centred feasible point, which halves the iterations."""

    width = WIDTH

    def __init__(self, program: ConicProgram) -> None:
        self._program = program
        layout = self._layout = Layout(program)
        rows, size = layout.rows, len(layout.pattern.sign)
        self._workspace = allocate(workspace_rows(rows, layout.pattern))
        self._lower, self._upper = np.zeros((2, size))
        self._lower[layout.position], self._upper[layout.position] = program.lower, program.upper
        self._identity = np.zeros(len(rows.offset))
        self._identity[rows.equalities : rows.linear] = 1.0
        for order in np.unique(rows.cone_order).tolist():
            starts = rows.cone_start[:-1][rows.cone_order == order]
            self._identity[starts[:, None] + np.arange(order) * (order + 1)] = 1.0
        self._rows = rows._replace(offset=rows.offset + _EASING * self._identity)

    def solve(self, gradients: Floats, gap: float, ceiling: Floats) -> tuple[Floats, Floats]:
        x, s, z, refutation = self._centre
        if refutation is not None:
            return np.full(gradients.shape, np.nan), np.tile(refutation, (len(gradients), 1))
        point, best = self._run((x, s, z / (s @ z)), gradients, gap, ceiling, least_centring=0.0)
        return point.x[self._layout.position, : len(gradients)].T, best

    @cached_property
    def _centre(self) -> tuple[Floats, Floats, Floats, Floats | None]:
        """A start for every objective, and a dual vector if the search for it suggests infeasibility."""
        rows, position = self._rows, self._layout.position
        slack = np.ones(len(rows.offset))
        slack[: rows.linear] = np.maximum(rows.offset[: rows.linear], 1.0)
        start = np.zeros(len(self._lower)), self._identity * slack, self._identity * 10 / slack
        point, best = self._run(start, np.zeros((1, len(position))), np.inf, np.ones(1), least_centring=0.4)
        refutes = self._program.certify(Affine.of(np.zeros(1)), best)[0] == np.inf
        return point.x[:, 0], point.s[:, 0], point.z[:, 0], best[0] if refutes else None

    def _run(
        self, start: tuple[Floats, ...], gradients: Floats, gap: float, ceiling: Floats, least_centring: float
    ) -> tuple[Iterate, Floats]:
        layout, count = self._layout, len(gradients)
        point, best = Iterate(*(allocate(len(part)) for part in start)), allocate(len(self._identity))
        for lanes, part in zip(point, start, strict=True):
            lanes[:] = part[:, None]
        goal = Goal(allocate(len(self._lower)), allocate(1), self._lower, self._upper, gap, least_centring)
        goal.gradient[layout.position, :count] = gradients.T
        goal.ceiling[0, :count], goal.ceiling[0, count:] = ceiling, -np.inf
        iterate(self._rows, layout.assembly, layout.pattern, goal, point, best, self._workspace)
        return point, (layout.to_hermitian.T @ best[:, :count]).T
