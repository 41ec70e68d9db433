"""The batched method, behind the interface of the conic solvers."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyamp.engines.python.solvers.affine import Affine
from pyamp.engines.python.solvers.batched.iterate import Goal, Point, Workspace, iterate
from pyamp.engines.python.solvers.batched.lanes import WIDTH, allocate
from pyamp.engines.python.solvers.batched.layout import Layout
from pyamp.engines.python.solvers.batched.settings import CAREFUL, Settings
from pyamp.engines.python.solvers.conic import ConicProgram
from pyamp.grid.network import Floats

_LARGE_FACTOR = 120_000
"""Entries, as in the SDP of some 400 buses. Below that, the code for one lane is not worth compiling."""

_FEW = 2
"""So many objectives of a large program are solved faster one by one: eight lanes take the time of three."""


class BatchedSolver:
    """Starts every objective from one well-centred feasible point, which halves the iterations.

    A lone objective of a large program does not repay the search for that point, and starts without it.
    """

    width = WIDTH

    def __init__(self, program: ConicProgram, *, careful: bool = False) -> None:
        self.settings = CAREFUL if careful else Settings()
        self.steps = 0
        """Taken so far, in all solves."""
        self._program, self._layout = program, Layout(program)
        layout = self._layout
        self._rows = layout.rows._replace(offset=layout.rows.offset + self.settings.easing * layout.identity)
        self._lower, self._upper = np.zeros((2, len(layout.pattern.sign)))
        self._lower[layout.position], self._upper[layout.position] = program.lower, program.upper
        self._large = len(layout.pattern.row) > _LARGE_FACTOR
        self._uses_centre = careful or not self._large
        self._workspaces: dict[int, Workspace] = {}

    def solve(self, gradients: Floats, gap: float, ceiling: Floats) -> tuple[Floats, Floats]:
        self._uses_centre |= len(gradients) > 1
        if self._uses_centre:
            centre, refutation = self._centre
            if refutation is not None:
                return np.full(gradients.shape, np.nan), np.tile(refutation, (len(gradients), 1))
            start = _with_slackness(centre, self.settings.warm_slackness)
        else:
            start = _with_slackness(self._cold_start(), self.settings.cold_slackness)

        count = len(gradients)
        groups = [[k] for k in range(count)] if self._large and count <= _FEW else [list(range(count))]
        runs = [self._run(start, gradients[group], gap, ceiling[group]) for group in groups]
        x = np.concatenate([point.x[self._layout.position].T for point, _ in runs])
        return x, np.concatenate([duals for _, duals in runs])

    def _cold_start(self) -> Point:
        """The middle of the ranges, with slacks and duals well inside the cones, whatever the rows say."""
        rows, identity = self._rows, self._layout.identity
        slack = np.ones(len(rows.offset))
        slack[: rows.linear] = np.maximum(rows.offset[: rows.linear], 1.0)
        return Point(np.zeros(len(self._lower)), identity * slack, identity / slack)

    @cached_property
    def _centre(self) -> tuple[Point, Floats | None]:
        """A start for every objective, and a dual vector if the search for it proves infeasibility."""
        start = _with_slackness(self._cold_start(), 1.0)
        no_gradient, ceiling = (
            np.zeros((1, len(self._program.lower))),
            np.array([self.settings.refuting_bound]),
        )
        point, duals = self._run(start, no_gradient, np.inf, ceiling, centring=True)
        refutes = self._program.certify(Affine.of(np.zeros(1)), duals)[0] == np.inf
        return Point(*(part[:, 0] for part in point)), duals[0] if refutes else None

    def _run(
        self, start: Point, gradients: Floats, gap: float, ceiling: Floats, *, centring: bool = False
    ) -> tuple[Point, Floats]:
        """The last point, with a column for each gradient, and the best duals, with a row for each."""
        layout, count = self._layout, len(gradients)
        width = 1 if self._large and count == 1 else WIDTH
        if width not in self._workspaces:
            self._workspaces[width] = Workspace.of(layout, width)

        def used_lanes(array: Floats) -> Floats:
            return array.reshape(-1, width)[:, :count]

        point = Point(*(allocate(len(part), width) for part in start))
        for lanes, part in zip(point, start, strict=True):
            lanes.reshape(-1, width)[:] = part[:, None]
        gradient, ceilings = allocate(len(self._lower), width), allocate(1, width)
        used_lanes(gradient)[layout.position] = gradients.T
        ceilings[:] = -np.inf  # which ends the unused lanes at once
        used_lanes(ceilings)[0] = ceiling
        goal = Goal(gradient, ceilings, self._lower, self._upper, float(gap), centring)

        best = allocate(len(layout.identity), width)
        problem = self._rows, layout.assembly, layout.pattern
        self.steps += iterate(*problem, self.settings, goal, point, best, self._workspaces[width])
        return Point(*map(used_lanes, point)), (layout.to_hermitian.T @ used_lanes(best)).T


def _with_slackness(point: Point, slackness: float) -> Point:
    return point._replace(z=point.z * (slackness / (point.s @ point.z)))
