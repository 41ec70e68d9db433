"""Gurobi, for mixed-integer second-order cone programs."""

from __future__ import annotations

import math

import gurobipy
import numpy as np
from gurobipy import GRB

from pyamp.engines.python.solvers.mip import MipAnswer, MipTask
from pyamp.errors import SolverError, UnavailableError


def solve(task: MipTask) -> MipAnswer:
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
            return _solve(model, task)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            cause = "this model is too large for the free licence that comes with gurobipy"
        elif error.errno == GRB.Error.NO_LICENSE or "licen" in str(error).lower():
            cause = f"it found no valid licence ({error})"
        else:
            raise SolverError(f"Gurobi failed: {error}") from None
        raise UnavailableError(
            f"Gurobi refused to run: {cause}; "
            "point GRB_LICENSE_FILE at a full licence, or use mip_solver='scip'"
        ) from None


def _solve(model: gurobipy.Model, task: MipTask) -> MipAnswer:
    program = task.program
    model.Params.MIPGap, model.Params.MIPGapAbs = 0.0, task.absolute_gap
    model.Params.TimeLimit, model.Params.Cutoff = task.seconds, task.cutoff
    model.Params.DualReductions = 0  # or it cannot tell infeasible from unbounded
    binary = set(program.binary.tolist())
    x = [
        model.addVar(vtype=GRB.BINARY) if k in binary else model.addVar(low, high)
        for k, (low, high) in enumerate(zip(program.lower, program.upper, strict=True))
    ]
    for kind, rows in task.cones(lambda a, at: gurobipy.LinExpr(a, [x[k] for k in at])):
        if kind == "second-order":
            y = [model.addVar(-GRB.INFINITY if k else 0.0) for k in range(len(rows))]
            for variable, row in zip(y, rows, strict=True):
                model.addConstr(variable == row)
            model.addConstr(gurobipy.quicksum(part * part for part in y[1:]) <= y[0] * y[0])
        else:
            model.addConstr(rows[0] == 0 if kind == "zero" else rows[0] >= 0)
    model.setObjective(gurobipy.LinExpr(task.gradient.tolist(), x) + task.constant)
    model.optimize()

    if model.Status in (GRB.INFEASIBLE, GRB.CUTOFF):
        return MipAnswer(task.cutoff)
    proved = model.Status in (GRB.OPTIMAL, GRB.TIME_LIMIT)
    bound = getattr(model, "ObjBound", -math.inf) if proved else -math.inf
    return MipAnswer(min(bound, task.cutoff), np.array([v.X for v in x]) if model.SolCount else None)
