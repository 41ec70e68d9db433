"""The batched method behind the interface that the other conic solvers have."""

from __future__ import annotations

import numpy as np

from pyamp.network import Floats
from pyamp.port.solvers.batched.iterate import Goal, Iterate, iterate, workspace_rows
from pyamp.port.solvers.batched.lanes import WIDTH, allocate
from pyamp.port.solvers.batched.layout import Layout
from pyamp.port.solvers.conic import ConicProgram


class BatchedSolver:
    width = WIDTH

    def __init__(self, program: ConicProgram) -> None:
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

    def solve(self, gradients: Floats, gap: float, floor: Floats, ceiling: Floats, s0=1.0, z0=1.0, fraction=0.95, it=60) -> tuple[Floats, Floats]:
        layout, count = self._layout, len(gradients)
        rows, size = layout.rows, len(layout.pattern.sign)
        gradient, limits = allocate(size), allocate(2)
        gradient[layout.position, :count] = gradients.T
        limits[1] = -np.inf
        limits[:, :count] = floor, ceiling
        point = Iterate(allocate(size), allocate(len(rows.offset)), allocate(len(rows.offset)))
        slack = np.full(len(rows.offset), s0)
        slack[: rows.linear] = np.maximum(rows.offset[: rows.linear], s0)
        point.s[:], point.z[:] = (self._identity * slack)[:, None], (self._identity * z0 * s0 / slack)[:, None]
        best = allocate(len(rows.offset))
        goal = Goal(gradient, limits[:1], limits[1:], self._lower, self._upper, gap, it, fraction)
        self.iterations = iterate(rows, layout.assembly, layout.pattern, goal, point, best, self._workspace)
        return point.x[layout.position, :count].T, (layout.to_hermitian.T @ best[:, :count]).T
