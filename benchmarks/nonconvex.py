"""The ACOPF as a non-convex quadratic program, for general global solvers.

It has rectangular voltages, their products as variables with tight ranges, and the cones on those, so that
the solvers start from the second-order cone bound. It shares no code with pyamp's models.
"""

import math
import sys

import numpy as np

from pyamp.grid.box import Box


def _state(network, variable, require, start):
    """State the problem through `variable(low, high, start)` and `require(row)`, and return the cost."""
    bus, gen, branch, pairs, box = network.bus, network.gen, network.branch, network.pairs, Box.of(network)
    if len(network.dcline) or len(gen.cost.point_owner):
        raise NotImplementedError("DC lines and piecewise-linear costs")

    def variables(low, high, values):
        return [variable(*map(float, entry)) for entry in zip(low, high, values, strict=True)]

    voltage = start.vm * np.exp(1j * start.va)
    product, most = voltage[pairs.fr] * voltage[pairs.to].conj(), bus.vmax[pairs.fr] * bus.vmax[pairs.to]
    least = bus.vmin[pairs.fr] * bus.vmin[pairs.to] * np.cos(np.maximum(-box.angmin, box.angmax))
    turn = np.where(bus.reference, 0.0, bus.vmax)
    e = variables(np.where(bus.reference, bus.vmin, -bus.vmax), bus.vmax, voltage.real)
    f = variables(-turn, turn, voltage.imag)
    w = variables(bus.vmin**2, bus.vmax**2, start.vm**2)
    wr = variables(least, most, product.real)
    sines = np.minimum(np.sin(box.angmin), 0), np.maximum(np.sin(box.angmax), 0)
    wi = variables(most * sines[0], most * sines[1], product.imag)
    pg, qg = variables(gen.pmin, gen.pmax, start.pg), variables(gen.qmin, gen.qmax, start.qg)

    for i in range(len(bus)):
        require(e[i] * e[i] + f[i] * f[i] == w[i])
    for k, (i, j) in enumerate(zip(pairs.fr, pairs.to, strict=True)):
        require(e[i] * e[j] + f[i] * f[j] == wr[k])
        require(f[i] * e[j] - e[i] * f[j] == wi[k])
        require(wr[k] * wr[k] + wi[k] * wi[k] <= w[i] * w[j])
        require(wi[k] <= wr[k] * math.tan(box.angmax[k]))
        require(wi[k] >= wr[k] * math.tan(box.angmin[k]))

    active = [w[i] * float(bus.gs[i]) + float(bus.pd[i]) for i in range(len(bus))]
    reactive = [w[i] * -float(bus.bs[i]) + float(bus.qd[i]) for i in range(len(bus))]
    series, turns = 1 / (branch.r + 1j * branch.x), branch.tap * np.exp(1j * branch.shift)
    for at, own, other, sign in (
        (branch.fr, (series + branch.g_fr + 1j * branch.b_fr) / branch.tap**2, -series / turns.conj(), 1),
        (branch.to, series + branch.g_to + 1j * branch.b_to, -series / turns, -1),
    ):
        power = voltage[at] * np.conj(own * voltage[at] + other * voltage[branch.fr + branch.to - at])
        for b, (i, k) in enumerate(zip(at, pairs.of_branch, strict=True)):
            y, z, sine = complex(own[b]), complex(other[b]), wi[k] * float(sign * pairs.sign[b])
            p = w[i] * y.real + wr[k] * z.real + sine * z.imag
            q = w[i] * -y.imag - wr[k] * z.imag + sine * z.real
            active[i], reactive[i] = active[i] + p, reactive[i] + q
            if math.isfinite(rate := float(branch.rate[b])):
                flow = variables([-rate] * 2, [rate] * 2, [power[b].real, power[b].imag])
                require(flow[0] == p)
                require(flow[1] == q)
                require(flow[0] * flow[0] + flow[1] * flow[1] <= rate**2)
    for g, i in enumerate(gen.bus):
        active[i], reactive[i] = active[i] - pg[g], reactive[i] - qg[g]
    for row in (*active, *reactive):
        require(row == 0)
    terms = zip(pg, gen.cost.c2.tolist(), gen.cost.c1.tolist(), gen.cost.c0.tolist(), strict=True)
    return sum(p * p * c2 + p * c1 + c0 for p, c2, c1, c0 in terms)


def solve_scip(network, start, cost, gap, seconds, tolerance=1e-6):
    """SCIP's lower and upper bound, given a dispatch `start` of this `cost`."""
    import pyscipopt

    model, values = pyscipopt.Model(), []

    def variable(low, high, value):
        values.append((model.addVar(lb=max(low, -1e20), ub=min(high, 1e20)), value))
        return values[-1][0]

    total = variable(-math.inf, math.inf, cost + 1e-9 * abs(cost))
    model.addCons(_state(network, variable, model.addCons, start) <= total)
    model.setObjective(total)
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": seconds, "numerics/feastol": tolerance})
    model.setParam("nlp/disable", "casadi" in sys.modules)  # two Ipopts can abort one process
    solution = model.createSol()
    for column, value in values:
        solution[column] = value
    model.addSol(solution)
    model.optimize()
    return model.getDualbound(), min(model.getPrimalbound(), cost)


def solve_gurobi(network, start, cost, gap, seconds):
    """Gurobi's lower and upper bound, likewise."""
    import gurobipy

    settings = {"OutputFlag": 0, "NonConvex": 2, "MIPGap": gap, "TimeLimit": seconds}
    with gurobipy.Env(params=settings) as environment, gurobipy.Model(env=environment) as model:

        def variable(low, high, value):
            column = model.addVar(low, high)
            column.Start = value
            return column

        model.setObjective(_state(network, variable, model.addConstr, start))
        model.optimize()
        return model.ObjBound, min(model.ObjVal if model.SolCount else math.inf, cost)
