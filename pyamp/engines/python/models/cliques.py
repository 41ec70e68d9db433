"""Cliques of buses that cover a set of links: a chordal completion, cut short where it would be too dense."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from itertools import combinations

Link = tuple[int, int, float]
"""Two buses, and the electrical distance between them."""

Neighbours = dict[int, dict[int, float]]


def neighbours(links: list[Link]) -> Neighbours:
    """For each bus, the least distance to each bus that it is linked to."""
    near: Neighbours = defaultdict(dict)
    for link in links:
        _join(near, *link)
    return near


def _join(near: Neighbours, i: int, j: int, distance: float) -> None:
    near[i][j] = near[j][i] = min(distance, near[i].get(j, math.inf))


def chordal_cliques(links: list[Link], largest: int) -> list[set[int]]:
    """The cliques of a chordal completion, found by eliminating the bus that adds least fill.

    A bus with too many neighbours gives several cliques of at most `largest` buses instead of one. Each
    holds the bus, its electrically nearest neighbour, and as many of the others as fit.
    """
    near = neighbours(links)

    def rank(i: int) -> tuple[int, int, int]:
        degree = len(near[i])
        if degree > 2 * largest:  # its turn is far off, so the count need not be exact
            return degree**2, degree, i
        fill = sum(b not in near[a] for a, b in combinations(near[i], 2))
        return fill, degree, i

    heap = sorted(map(rank, near))
    cliques: list[set[int]] = []
    while heap:
        entry = heapq.heappop(heap)
        i = entry[2]
        if i not in near:
            continue
        if (fresh := rank(i)) != entry:
            heapq.heappush(heap, fresh)
            continue

        distance = near.pop(i)
        others = sorted(distance, key=distance.__getitem__)
        for start in range(1, len(others), largest - 2):
            group = [others[0], *others[start : start + largest - 2]]
            for a, b in combinations(group, 2):
                _join(near, a, b, distance[a] + distance[b])
            cliques.append({i, *group})
        for j in others:
            del near[j][i]
        for j in others:
            heapq.heappush(heap, rank(j))
    return cliques


def maximal(cliques: list[set[int]]) -> list[list[int]]:
    """The cliques that no other holds, each with its buses in order."""
    holding: dict[int, list[set[int]]] = defaultdict(list)
    kept = []
    for clique in sorted(cliques, key=len, reverse=True):
        if not any(clique <= larger for larger in holding[min(clique)]):
            kept.append(sorted(clique))
            for j in clique:
                holding[j].append(clique)
    return kept
