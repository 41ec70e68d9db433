"""A stronger semidefinite relaxation, only where the gap comes from."""

from __future__ import annotations

import numpy as np

from pyamp.engines.python.models.domain import Domain, propagate
from pyamp.engines.python.models.graph import Graph
from pyamp.grid.network import Floats, Ints


def of_edges(graph: Graph, blame: Floats) -> Floats:
    """Each edge's blame, from that of each range of a domain."""
    _, angle, ratio = np.split(blame, [graph.buses, graph.buses + graph.edges])
    on_edges: Floats = angle + ratio
    return on_edges


def most_blamed(graph: Graph, blame: Floats, count: int) -> Ints:
    """The buses whose edges carry the most blame."""
    on_edges = of_edges(graph, blame)
    at_bus = np.bincount(graph.fr, on_edges, graph.buses) + np.bincount(graph.to, on_edges, graph.buses)
    return np.argsort(-at_bus, kind="stable")[:count]


def widen(values: Floats, old: Graph, new: Graph, default: float) -> Floats:
    """A value for each range of a domain on `old`, moved to its grown form; new ranges get the default."""
    vm, angle, ratio = np.split(values, [old.buses, old.buses + old.edges])
    added = np.full(new.edges - old.edges, default)
    return np.concatenate((vm, angle, added, ratio, added))


def carry_over(domain: Domain, old: Graph, new: Graph) -> Domain:
    """The domain on a grown graph. The ranges of the new edges are what the old ones imply."""
    lower, upper = widen(domain.lower, old, new, -np.inf), widen(domain.upper, old, new, np.inf)
    return propagate(new, Domain(domain.buses, lower, upper))
