"""The bus pairs of a network, completed to cliques for the semidefinite relaxation."""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from pyamp.grid.network import Floats, Ints, Network


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges are the network's pairs, in their order, and then the fill that completes the cliques."""

    network: Network
    fr: Ints
    to: Ints
    cliques: tuple[Ints, ...]
    """One array for each clique size from three up, with the buses of one clique in each row."""
    stars: tuple[Ints, ...]
    """Likewise for each bus without units (first in its row) and its neighbours; a clique holds each star."""

    @classmethod
    def of(cls, network: Network) -> Graph:
        return cls(network, network.pairs.fr, network.pairs.to, (), ())

    @classmethod
    def with_cliques(cls, network: Network, largest_clique: int = 6, largest_star: int = 5) -> Graph:
        """Larger cliques and stars than the defaults cost far more time than they save."""
        fr, to, stars = network.pairs.fr, network.pairs.to, _stars(network, largest_star)
        cliques = _cliques(network, largest_clique, stars)
        known = set(zip(np.minimum(fr, to).tolist(), np.maximum(fr, to).tolist(), strict=True))
        fill = sorted({edge for clique in cliques for edge in combinations(clique, 2)} - known)
        ends = np.array(fill, np.int64).reshape(-1, 2)
        fr, to = np.concatenate((fr, ends[:, 0])), np.concatenate((to, ends[:, 1]))
        return cls(network, fr, to, _by_size(cliques), _by_size(stars))

    @property
    def buses(self) -> int:
        return len(self.network.bus)

    @property
    def pairs(self) -> int:
        return len(self.network.pairs)

    @property
    def edges(self) -> int:
        return len(self.fr)

    def find(self, i: Ints, j: Ints) -> tuple[Ints, Floats]:
        """The edges between buses i and j, and 1 where they point from i to j, else -1."""
        keys, order = self._keys
        edge = order[np.searchsorted(keys, np.minimum(i, j) * self.buses + np.maximum(i, j))]
        return edge, np.where(self.fr[edge] == i, 1.0, -1.0)

    @cached_property
    def triangles(self) -> tuple[Ints, Floats]:
        """The three edges of each triangle within a clique, and the signs that lead round it."""
        corners = [c[:, list(combinations(range(c.shape[1]), 3))].reshape(-1, 3) for c in self.cliques]
        unique = np.unique(np.concatenate([np.zeros((0, 3), np.int64), *corners]), axis=0)
        return self.find(unique, np.roll(unique, -1, axis=1))

    @cached_property
    def _keys(self) -> tuple[Ints, Ints]:
        keys = np.minimum(self.fr, self.to) * self.buses + np.maximum(self.fr, self.to)
        order = np.argsort(keys)
        return keys[order], order


def _by_size(groups: list[list[int]]) -> tuple[Ints, ...]:
    return tuple(np.array([g for g in groups if len(g) == size]) for size in sorted(set(map(len, groups))))


def _stars(network: Network, largest: int) -> list[list[int]]:
    stars = [[i] for i in range(len(network.bus))]
    for i, j in zip(network.pairs.fr.tolist(), network.pairs.to.tolist(), strict=True):
        stars[i].append(j)
        stars[j].append(i)
    active = {*network.gen.bus.tolist(), *network.dcline.fr.tolist(), *network.dcline.to.tolist()}
    return [star for star in stars if 2 <= len(star) <= largest and star[0] not in active]


def _cliques(network: Network, largest: int, stars: list[list[int]]) -> list[list[int]]:
    """The maximal cliques of a chordal completion, found by eliminating the bus that adds least fill.

    A bus with too many neighbours gives several cliques of at most `largest` buses instead of one. Each
    holds the bus, its electrically nearest neighbour, and as many of the others as fit.
    """
    branch = network.branch
    near: list[dict[int, float]] = [{} for _ in range(len(network.bus))]

    def join(i: int, j: int, distance: float) -> None:
        near[i][j] = near[j][i] = min(distance, near[i].get(j, np.inf))

    def rank(i: int) -> tuple[int, int, int]:
        degree = len(near[i])
        if degree > 2 * largest:
            return degree**2, degree, i
        return sum(b not in near[a] for a, b in combinations(near[i], 2)), degree, i

    for i, j, z in zip(branch.fr.tolist(), branch.to.tolist(), np.hypot(branch.r, branch.x), strict=True):
        join(i, j, z)
    for centre, *others in stars:
        for a, b in combinations(others, 2):
            join(a, b, near[centre][a] + near[centre][b])
    heap = sorted(map(rank, range(len(near))))
    gone: set[int] = set()
    cliques: list[set[int]] = []
    while heap:
        entry = heapq.heappop(heap)
        i = entry[2]
        if i in gone:
            continue
        if (fresh := rank(i)) != entry:
            heapq.heappush(heap, fresh)
            continue
        gone.add(i)
        others = sorted(near[i], key=near[i].__getitem__)
        for start in range(1, len(others), largest - 2):
            group = [others[0], *others[start : start + largest - 2]]
            for a, b in combinations(group, 2):
                join(a, b, near[i][a] + near[i][b])
            cliques.append({i, *group})
        for j in others:
            del near[j][i]
        for j in others:
            heapq.heappush(heap, rank(j))
    return _maximal(cliques + [set(star) for star in stars if len(star) > 2])


def _maximal(cliques: list[set[int]]) -> list[list[int]]:
    holding: dict[int, list[set[int]]] = defaultdict(list)
    kept = []
    for clique in sorted(cliques, key=len, reverse=True):
        if not any(clique <= larger for larger in holding[min(clique)]):
            kept.append(sorted(clique))
            for j in clique:
                holding[j].append(clique)
    return kept
