"""The semidefinite constraint V Vᴴ ⪰ 0 on each clique, and the cuts that cliques make possible."""

from __future__ import annotations

import numpy as np

from pyamp.engines.python.models.admittance import Complexes
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.voltages import Voltages
from pyamp.engines.python.solvers.affine import Affine
from pyamp.engines.python.solvers.builder import Builder
from pyamp.grid.network import Floats, Ints


def add_cliques(builder: Builder, voltages: Voltages) -> None:
    """Require the Gram matrix of each clique's voltages to be semidefinite, in a well-scaled basis."""
    for cliques in voltages.graph.cliques:
        count, size = cliques.shape
        bus, factor = _basis(voltages, cliques)
        a, b = np.divmod(np.arange(size**2), size)
        part = np.where(a == b, 1, np.where(a < b, 1, 1j) * np.sqrt(2))
        entries = Affine.of(np.zeros(count * size**2))
        for p in range(2):
            for q in range(2):
                weight = part * factor[:, a, p] * factor[:, b, q].conj()
                entries += _product(voltages, bus[:, a, p].ravel(), bus[:, b, q].ravel(), weight.ravel())
        builder.semidefinite(size, entries)


def _product(voltages: Voltages, i: Ints, j: Ints, factor: Complexes) -> Affine:
    """Re(factor · V[i] · conj(V[j]))."""
    same = i == j
    edge, sign = voltages.graph.find(np.where(same, voltages.fr[0], i), np.where(same, voltages.to[0], j))
    own: Floats = factor.real * same
    return voltages.directed(edge, sign, factor * ~same) + voltages.w[i] * own


def _basis(voltages: Voltages, cliques: Ints) -> tuple[Ints, Complexes]:
    """Two buses and two factors for each basis element of each clique.

    The first element is one voltage. The others are the scaled differences V[fr] - ρ e^(iφ) V[to] along a
    spanning tree of the clique's narrowest edges.
    """
    count, size = cliques.shape
    every, (a, b) = np.arange(count), np.triu_indices(size, 1)
    edges = np.zeros((count, size, size), np.int64)
    edges[:, a, b] = edges[:, b, a] = voltages.graph.find(cliques[:, a], cliques[:, b])[0]
    inside = np.zeros((count, size), bool)
    inside[:, 0] = True
    bus, factor = np.zeros((count, size, 2), np.int64), np.zeros((count, size, 2), complex)
    bus[:, 0], factor[:, 0, 0] = cliques[:, :1], 1
    for k in range(1, size):
        lengths: Floats = np.where(inside[:, :, None] & ~inside[:, None, :], voltages.radius[edges], np.inf)
        old, new = np.divmod(lengths.reshape(count, -1).argmin(axis=1), size)
        inside[every, new] = True
        edge = edges[every, old, new]
        bus[:, k, 0], bus[:, k, 1] = voltages.fr[edge], voltages.to[edge]
        factor[:, k, 0] = 1 / voltages.radius[edge]
        factor[:, k, 1] = -voltages.rho[edge] * np.exp(1j * voltages.phi[edge]) / voltages.radius[edge]
    return bus, factor


def add_injection_cuts(builder: Builder, problem: Problem, voltages: Voltages) -> None:
    """At a bus without units the power S is known, so |I|² = |S|²/w ≤ |S|² · (the secant of 1/w).

    The SDP's solution is in effect a mixture of voltage profiles that balance each bus only on average.
    |I|² is linear in the W of the bus's star, and the cut makes nearly every profile balance it.
    """
    bus = problem.network.bus
    for stars in voltages.graph.stars:
        stars = stars[voltages.domain.vm[0][stars[:, 0]] > 0]
        (count, size), centre = stars.shape, stars[:, 0]
        if not count:
            continue
        y = problem.admittance[np.repeat(centre, size), stars.ravel()].reshape(count, size)
        a, b = np.triu_indices(size)
        factors = y[:, a] * y[:, b].conj() * np.where(a == b, 1, 2)
        terms = _product(voltages, stars[:, a].ravel(), stars[:, b].ravel(), factors.ravel())
        limit = voltages.over_w(centre, (bus.pd**2 + bus.qd**2)[centre])
        # Without a little room the program has no interior, and the solvers lose more than the cut gains.
        radius = voltages.radius[voltages.graph.find(stars[:, :1], stars[:, 1:])[0]]
        room = 3e-5 * ((np.abs(y[:, 1:]) * radius) ** 2).sum(axis=1) + 1e-10 * np.abs(y).sum(axis=1) ** 2
        builder.nonnegative(limit + room - terms.combine(np.ones(factors.shape)))
