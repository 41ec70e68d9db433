"""Which ranges the gap comes from: a guide for tightening and branching, on which no bound depends."""

from __future__ import annotations

import numpy as np

from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.relaxations import Model
from pyamp.grid.network import Floats


def blame(problem: Problem, model: Model, domain: Domain, x: Floats) -> Floats:
    """For each range, its share of the power that the relaxation invents, with the largest share scaled to 1.

    An edge invents power in proportion to its admittance and to how far |W|² falls short of w[fr] · w[to].
    Its angle and ratio share the blame by their widths; its buses' voltages get some if they are as wide.
    """
    voltages, graph = model.voltages, problem.graph
    squared = voltages.along(x) ** 2 + voltages.side(x) ** 2
    shortfall = np.zeros(graph.edges)
    shortfall[: len(squared)] = 1 - squared / np.maximum(voltages.w_fr(x) * voltages.w_to(x), 1e-12)
    admittance = np.bincount(problem.network.pairs.of_branch, np.abs(problem.ends[0].other), graph.edges)
    admittance = np.maximum(admittance, 0.3 * admittance[: graph.pairs].min(initial=1e9))
    vm, angle, ratio = np.split(np.clip(domain.width, 0, 2 * np.pi), [graph.buses, graph.buses + graph.edges])
    both = angle + ratio + 1e-12
    per_width = (np.maximum(shortfall, 0) + 1e-12) * admittance / both
    at_bus = np.zeros(graph.buses)
    for end in (graph.fr, graph.to):
        np.maximum.at(at_bus, end, per_width * np.minimum(0.3 * vm[end], both))
    shares: Floats = np.concatenate((at_bus, per_width * angle, per_width * ratio))
    return shares / max(float(shares.max()), 1e-300)
