"""Clarabel, for continuous conic programs. Only its dual vector is used for bounds, and only once certified."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from pyamp.network import Floats
from pyamp.port.solvers.affine import Affine
from pyamp.port.solvers.conic import Certificate, ConicProgram


@dataclass(frozen=True, eq=False)
class Minimum:
    """`bound` is certified: +∞ proves infeasibility, -∞ proves nothing. `x` is only a hint."""

    bound: float
    x: Floats | None = None
    certificate: Certificate | None = None
    iterations: int = 0


class ConicSolver:
    """Minimises one objective after another over the same program."""

    def __init__(
        self,
        program: ConicProgram,
        *,
        gap: float = 1e-8,
        tolerance: float = 1e-8,
        refine: bool = True,
        **extra: Any,
    ) -> None:
        self.program = program
        self._solver: Any = None
        settings = self._settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.presolve_enable = settings.chordal_decomposition_enable = False
        settings.iterative_refinement_enable = refine
        settings.tol_gap_abs = settings.tol_gap_rel = gap
        settings.tol_feas = tolerance
        for k, v in extra.items():
            setattr(settings, k, v)

    def minimise(self, objective: Affine, unit: float = 1.0) -> Minimum:
        """`unit` is the amount of the objective that the solver is to see as 1."""
        try:
            x, dual, iterations = self._solve(self.program.gradient(objective) / unit)
        except BaseException as error:
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            self._solver = None
            return Minimum(-math.inf)
        if self.program.refutes(dual):
            return Minimum(math.inf)
        certificate = self.program.certify(objective, dual * unit)
        return Minimum(certificate.bound, x if np.isfinite(x).all() else None, certificate, iterations)

    def _solve(self, gradient: Floats) -> tuple[Floats, Floats, int]:
        if self._solver is None:
            program = self.program
            no_squares = sparse.csc_array((len(gradient), len(gradient)))
            self._solver = clarabel.DefaultSolver(
                no_squares, gradient, -program.matrix, program.offset, _cones(program), self._settings
            )
        else:
            self._solver.update(q=gradient)
        solution = self._solver.solve()
        self.status = solution.status
        return np.array(solution.x), np.array(solution.z), solution.iterations


def _cones(program: ConicProgram) -> list[Any]:
    found = []
    for cones in program.cones:
        if cones.kind == "zero":
            found.append(clarabel.ZeroConeT(cones.count))
        elif cones.kind == "nonnegative":
            found.append(clarabel.NonnegativeConeT(cones.count))
        elif cones.kind == "second-order":
            found += [clarabel.SecondOrderConeT(cones.rows)] * cones.count
        else:
            found += [clarabel.PSDTriangleConeT(cones.order)] * cones.count
    return found
