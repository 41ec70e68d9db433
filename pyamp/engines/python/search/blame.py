"""Which ranges the gap comes from: a guide for tightening and branching, on which no bound depends.

The two shares below were tuned on the NESTA and PGLib cases of up to 300 buses.
"""

from __future__ import annotations

import numpy as np

from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.relaxations import Model
from pyamp.engines.python.search.fitting import fit_angles
from pyamp.grid.network import Floats

_FILL_ADMITTANCE = 0.3
"""An edge that only completes a clique has no branch. It counts as this share of the weakest bus pair."""

_VOLTAGE_WEIGHT = 0.3
"""A voltage's width counts for this share of an angle's or a ratio's, which say more about the flow."""

_TINY = 1e-12
"""Keeps divisions finite, and keeps some blame on every range when the relaxation invents nothing."""


def blame(problem: Problem, model: Model, domain: Domain, x: Floats) -> Floats:
    """For each range, its share of the power that the relaxation invents, with the largest share scaled to 1.

    An edge's angle and ratio share its blame by their widths; its buses' voltages get some if they are wide.
    """
    graph = problem.graph
    widths = np.clip(domain.width, 0, 2 * np.pi)
    vm, angle, ratio = np.split(widths, [graph.buses, graph.buses + graph.edges])
    edge_width = angle + ratio + _TINY
    per_width = _admittances(problem) * _errors(model, x) / edge_width

    at_bus = np.zeros(graph.buses)
    for bus in (graph.fr, graph.to):
        counted_width = np.minimum(_VOLTAGE_WEIGHT * vm[bus], edge_width)
        np.maximum.at(at_bus, bus, per_width * counted_width)

    shares: Floats = np.concatenate((at_bus, per_width * angle, per_width * ratio))
    return shares / (float(shares.max()) or 1.0)


def _errors(model: Model, x: Floats) -> Floats:
    """For each edge, how far W is from a product of voltages. Times the admittance, that is invented power.

    |W|² may fall short of w[fr] · w[to], and the angles of the W may fail to add up round a cycle.
    """
    voltages, graph = model.voltages, model.voltages.graph
    errors = np.full(graph.edges, _TINY)

    relaxed = voltages.along(x) ** 2 + voltages.side(x) ** 2
    exact = np.maximum(voltages.w_fr(x) * voltages.w_to(x), _TINY)
    errors[: len(relaxed)] += np.maximum(1 - relaxed / exact, 0)

    angle = voltages.values(x)[1]
    va = fit_angles(graph, angle)
    misfit = angle - (va[voltages.fr] - va[voltages.to])
    errors[: graph.pairs] += np.abs(misfit[: graph.pairs])
    return errors


def _admittances(problem: Problem) -> Floats:
    graph, of_branches = problem.graph, np.abs(problem.ends[0].other)
    admittance = np.bincount(problem.network.pairs.of_branch, of_branches, graph.edges).astype(float)
    admittance[graph.pairs :] = _FILL_ADMITTANCE * admittance[: graph.pairs].min(initial=np.inf)
    return admittance
