"""The lower bound of one relaxation on one domain."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.piecewise import factor
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.relaxations import Model, Relaxation, build
from pyamp.engines.python.search.blame import blame
from pyamp.engines.python.search.local import Start
from pyamp.engines.python.search.probe import position
from pyamp.engines.python.solvers.minimise import Minimiser
from pyamp.grid.network import Floats


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A bound, and hints from the solution behind it."""

    bound: float
    start: Start | None = None
    blame: Floats | None = None
    polar: dict[str, Floats] = field(default_factory=dict)
    """The values of vm, td, cs and sn, for the relaxations that have them."""
    seconds: float = 0.0


def relax(problem: Problem, relaxation: Relaxation, domain: Domain, batched: bool = False) -> Relaxed:
    """A certified lower bound on the cost of every AC-feasible point in the domain."""
    if domain.empty:
        return Relaxed(math.inf)
    model = build(problem, relaxation, domain)
    minimiser = Minimiser(model.builder.compile(), batched=batched)
    began = time.monotonic()
    bound, x = minimise_cost(minimiser, model, 1e-9)
    if bound < math.inf and not _is_accurate(problem, model, bound, x):
        second = minimise_cost(Minimiser(minimiser.program, batched=not batched), model, 1e-9)
        bound, x = second if second[0] > bound else (bound, x)
    return read_solution(problem, model, domain, max(bound, problem.least_cost), x, time.monotonic() - began)


def _is_accurate(problem: Problem, model: Model, bound: float, x: Floats | None) -> bool:
    """Whether the solver came near the optimum. Each of the two fails on programs that the other solves."""
    if x is None:
        return False
    value = float(model.cost(x)[0])
    return abs(value - max(bound, problem.least_cost)) <= 1e-2 * abs(value) + 1e-6


def minimise_cost(
    minimiser: Minimiser, model: Model, gap: float, ceiling: float = math.inf
) -> tuple[float, Floats | None]:
    unit = np.abs(minimiser.program.gradients(model.cost)).sum() or 1.0
    found = minimiser.minimise(model.cost, np.array([unit]), gap, ceiling)
    return float(found.bound[0]), found.x[0]


def read_solution(
    problem: Problem, model: Model, domain: Domain, bound: float, x: Floats | None, seconds: float = 0.0
) -> Relaxed:
    if x is None:
        return Relaxed(bound, seconds=seconds)
    start, polar = start_at(model, position(model, domain, x), x), model.polar
    values = {kind: factor(polar, kind).value(x) for kind in ("vm", "td", "cs", "sn")} if polar else {}
    return Relaxed(bound, start, blame(problem, model, domain, x), values, seconds)


def start_at(model: Model, place: Floats, x: Floats) -> Start:
    """A start for a local solve, from a solution and its `position`."""
    buses = model.voltages.graph.buses
    return Start(place[:buses], _fit_angles(model, place[buses:]), model.power(x))


def _fit_angles(model: Model, differences: Floats) -> Floats:
    """The bus angles nearest to the pairs' angle differences, trusting short lines most."""
    graph = model.voltages.graph
    network, pair = graph.network, np.arange(graph.pairs)
    weight = 1 / np.hypot(network.branch.r, network.branch.x)[network.pairs.first_branch]
    entries = np.r_[weight, -weight], (np.r_[pair, pair], np.r_[graph.fr[pair], graph.to[pair]])
    incidence = sparse.csc_array(entries, shape=(graph.pairs, graph.buses))[:, ~network.bus.reference]
    va = np.zeros(graph.buses)
    if incidence.shape[1]:
        normal = (incidence.T @ incidence).tocsc()
        va[~network.bus.reference] = spsolve(normal, incidence.T @ (weight * differences[pair]))
    return va
