"""Ipopt, from the CasADi wheel. What it returns is only a candidate until `physics` has checked it."""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np

from pyamp.network import Floats

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,
    "max_iter": 500,
}


class LocalSolver:
    """One nonlinear program, solved from any start within any limits."""

    def __init__(self, program: dict[str, Any]) -> None:
        options = {"ipopt": _OPTIONS, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        self._solver = casadi.nlpsol("acopf", "ipopt", program, options)

    def solve(self, start: Floats, limits: dict[str, Floats]) -> Floats:
        return np.array(self._solver(x0=start, **limits)["x"]).ravel()
