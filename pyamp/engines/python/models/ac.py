"""The ACOPF in polar form (the paper's (1)), as a nonlinear program for a local solver."""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np

from pyamp.engines.python.models.problem import Problem
from pyamp.grid.box import Box
from pyamp.grid.network import Floats, Ints
from pyamp.grid.physics import Dispatch


class AcModel:
    """Variables: vm, va, the units' active powers, the reactive injections, the piecewise-linear costs."""

    def __init__(self, problem: Problem) -> None:
        network, units = problem.network, problem.injections
        bus, gen, dc, pairs = network.bus, network.gen, network.dcline, network.pairs
        self._problem = problem
        self._qmin, self._qmax = np.r_[gen.qmin, -dc.qmaxf, -dc.qmaxt], np.r_[gen.qmax, -dc.qminf, -dc.qmint]
        owner, slope, intercept = units.cost.segments()
        self._owners, piece = np.unique(owner, return_inverse=True)
        sizes = [len(bus), len(bus), len(units.pmin), len(self._qmin), len(self._owners)]
        self._splits = np.cumsum([0, *sizes])
        x = casadi.MX.sym("x", sum(sizes))
        vm, va, p, q, piecewise = casadi.vertsplit(x, self._splits.tolist())

        def to_buses(where: Ints, values: Any) -> Any:
            return casadi.mtimes(_selection(where, len(bus)).T, values)

        active = to_buses(units.bus, _take(p, units.unit) * units.gain) - units.demand - vm**2 * bus.gs
        reactive = to_buses(units.bus, q) - bus.qd + vm**2 * bus.bs
        td = _take(va, pairs.fr) - _take(va, pairs.to)
        vv = _take(vm, pairs.fr) * _take(vm, pairs.to)
        wr, wi = _take(vv * casadi.cos(td), pairs.of_branch), _take(vv * casadi.sin(td), pairs.of_branch)
        rated, loadings = np.flatnonzero(np.isfinite(network.branch.rate)), []
        for end in problem.ends:
            w, g, b = _take(vm**2, end.bus), end.other.real, end.other.imag
            p_in = w * end.own.real + wr * g + wi * (b * end.sign)
            q_in = -w * end.own.imag - wr * b + wi * (g * end.sign)
            active, reactive = active - to_buses(end.bus, p_in), reactive - to_buses(end.bus, q_in)
            rate = network.branch.rate[rated]
            loadings.append(_take(p_in**2 + q_in**2, rated) / rate - rate)
        pieces = _take(p, owner) * slope + intercept - _take(piecewise, piece)
        cost = casadi.sum1((p * units.cost.c2 + units.cost.c1) * p) + casadi.sum1(piecewise)
        self._inequalities = 2 * len(rated) + len(owner)
        rows = casadi.densify(casadi.vertcat(active, reactive, td, *loadings, pieces))
        self.program = {"x": x, "f": casadi.densify(cost), "g": rows}

    def limits(self, box: Box) -> dict[str, Floats]:
        """The ranges of variables and constraints, under CasADi's names."""
        units, bus = self._problem.injections, self._problem.network.bus
        va, free = np.where(bus.reference, 0.0, np.inf), np.full(len(self._owners), np.inf)
        balance, slack = np.zeros(2 * len(bus)), np.zeros(self._inequalities)
        return {
            "lbx": np.r_[box.vmin, -va, units.pmin, self._qmin, -free],
            "ubx": np.r_[box.vmax, va, units.pmax, self._qmax, free],
            "lbg": np.r_[balance, box.angmin, slack - np.inf],
            "ubg": np.r_[balance, box.angmax, slack],
        }

    def start(self, vm: Floats, va: Floats, power: Floats) -> Floats:
        costs = self._problem.injections.cost(power)[self._owners]
        return np.concatenate((vm, va, power, np.clip(0.0, self._qmin, self._qmax), costs))

    def dispatch(self, x: Floats) -> Dispatch:
        gens, dc = len(self._problem.network.gen), self._problem.network.dcline
        vm, va, p, q, _ = np.split(x, self._splits[1:-1])
        for limit in (self._problem.injections.pmin, self._problem.injections.pmax):
            p = np.where(np.abs(p - limit) < 1e-9, limit, p)  # so that an idle unit costs exactly nothing
        qg, qf, qt = np.split(q, [gens, gens + len(dc)])
        return Dispatch(vm, va, p[:gens], qg, p[gens:], -qf, dc.loss0 - (1 - dc.loss1) * p[gens:], -qt)


def _selection(index: Ints, size: int) -> Any:
    pattern = casadi.Sparsity.triplet(len(index), size, list(range(len(index))), index.tolist())
    return casadi.DM(pattern, 1.0)


def _take(vector: Any, index: Ints) -> Any:
    return casadi.mtimes(_selection(index, vector.shape[0]), vector)
