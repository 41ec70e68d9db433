"""SCIP, for mixed-integer second-order cone programs."""

from __future__ import annotations

import math

import numpy as np
import pyscipopt
from pyscipopt import quicksum

from pyamp.engines.python.solvers.mip import MipAnswer, MipTask

_SETTINGS = {
    # Cones are met by outer approximation. SCIP's own Ipopt can abort a process that has CasADi's loaded.
    "nlp/disable": True,
    "constraints/nonlinear/sepafreq": 1,
    # The time goes into proving the bound, for which plain, cheap nodes serve best.
    "branching/relpscost/maxreliable": 1,
    "conflict/enable": False,
    "constraints/linear/propfreq": 0,
    "lp/pricing": "d",
}


def solve(task: MipTask) -> MipAnswer:
    model, program = pyscipopt.Model(), task.program
    model.hideOutput()
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParams(_SETTINGS | {"limits/absgap": task.absolute_gap, "limits/time": min(task.seconds, 1e20)})
    binary = set(program.binary.tolist())
    x = [
        model.addVar(vtype="B") if k in binary else model.addVar(lb=low, ub=high)
        for k, (low, high) in enumerate(zip(program.lower, program.upper, strict=True))
    ]
    for kind, rows in task.cones(lambda a, at: quicksum(c * x[k] for c, k in zip(a, at, strict=True))):
        if kind == "second-order":
            y = [model.addVar(lb=None if k else 0.0) for k in range(len(rows))]
            for variable, row in zip(y, rows, strict=True):
                model.addCons(variable == row)
            # Written with a square root, some cones go unrecognised, and SCIP branches on them.
            model.addCons(quicksum(part * part for part in y[1:]) <= y[0] * y[0])
        else:
            model.addCons(rows[0] == 0 if kind == "zero" else rows[0] >= 0)
    model.setObjective(quicksum(c * v for c, v in zip(task.gradient, x, strict=True) if c) + task.constant)
    if task.cutoff < math.inf:
        model.setObjlimit(task.cutoff)
    model.optimizeNogil()

    status, bound = model.getStatus(), model.getDualbound()
    if status == "infeasible":
        return MipAnswer(task.cutoff)
    if status not in ("optimal", "gaplimit", "timelimit") or model.isInfinity(abs(bound)):
        bound = -math.inf
    point = np.array([model.getBestSol()[v] for v in x]) if model.getNSols() else None
    return MipAnswer(min(bound, task.cutoff), point)
