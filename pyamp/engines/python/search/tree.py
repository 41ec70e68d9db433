"""Spatial branch and bound: best first, in parallel, in bounded memory."""

from __future__ import annotations

import bisect
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.node import Explored, explore
from pyamp.grid.network import Floats

_MEMORY = 16e6
"""Bytes of open nodes beyond which the search finishes subtrees before it opens new ones."""
_LEAST_NODES = 16


@dataclass(frozen=True, eq=False)
class Node:
    bound: float
    domain: Domain
    depth: int = 0
    split: int = -1
    """The range whose split made this node."""


class Tree:
    """Every point of the root domain lies in an open or running node, or costs at least `closed`."""

    def __init__(self, context: Context, root: Domain, saved: Mapping[str, Floats]) -> None:
        self._context, self._running = context, set[Node]()
        self._open, self._closed = [Node(context.tracker.state.lower_bound, root)], math.inf
        self._capacity = max(int(_MEMORY / (2 * root.lower.nbytes)), _LEAST_NODES)
        self._explored = 0
        self._gain, self._count = np.zeros((2, len(root.lower)))
        # A tree that was pruned for a wider gap than is now wanted cannot close it.
        if "closed" in saved and saved["closed"][0] >= context.good_enough:
            self._closed = float(saved["closed"][0])
            nodes = zip(saved["node_bound"], saved["node_lower"], saved["node_upper"], strict=True)
            self._open = [Node(float(bound), Domain(root.buses, low, high)) for bound, low, high in nodes]
            self._open.sort(key=lambda node: node.bound)

    def state(self) -> dict[str, Floats]:
        nodes = [*self._open, *self._running]
        return {
            "closed": np.array([self._closed]),
            "node_bound": np.array([node.bound for node in nodes]),
            "node_lower": np.array([node.domain.lower for node in nodes]),
            "node_upper": np.array([node.domain.upper for node in nodes]),
        }

    def search(self, relaxation: Relaxation, report: Callable[[], None]) -> None:
        """Go on until the gap closes or no node can be split. `report` is called about once a second."""
        context, reported = self._context, time.monotonic()
        while not context.settled and (self._open or self._running):
            while self._open and context.has_free_worker:
                self._start(self._pop(), relaxation)
            context.step()
            bounds = [self._closed, *(node.bound for node in (*self._open[:1], *self._running))]
            context.tracker.offer_bound(min(bounds), "certified", context.cutoff)
            if time.monotonic() - reported > 1 + len(self._open) / self._capacity * 4:
                report()
                reported = time.monotonic()
        report()

    def _start(self, node: Node, relaxation: Relaxation) -> None:
        context = self._context
        self._explored += 1
        locally = self._explored < 8 or self._explored % 16 == 0 or context.cutoff == math.inf
        arguments = relaxation, node.domain, context.good_enough, context.batched(), locally
        self._closed = min(self._closed, context.good_enough)
        self._running.add(node)
        context.submit(partial(self._settle, node), explore, *arguments)

    def _pop(self) -> Node:
        if len(self._open) < self._capacity:
            return self._open.pop(0)
        return self._open.pop(max(range(len(self._open)), key=lambda k: self._open[k].depth))

    def _push(self, node: Node) -> None:
        bisect.insort(self._open, node, key=lambda other: other.bound)

    def _settle(self, node: Node, found: Explored | None) -> None:
        """Replace a node by its children. One that crashes its workers keeps the bound that it has."""
        self._running.remove(node)
        if found is None:
            self._closed = min(self._closed, node.bound)
            return
        self._context.tracker.offer_dispatch(found.dispatch)
        bound, goal = max(node.bound, found.bound), self._context.good_enough
        if node.split >= 0 and math.isfinite(goal - node.bound) and goal > node.bound:
            self._gain[node.split] += min((bound - node.bound) / (goal - node.bound), 1)
            self._count[node.split] += 1
        if found.domain is None or found.scores is None or found.cuts is None:
            return
        if bound >= goal or not found.scores.any():
            self._closed = min(self._closed, bound)
            return
        # Weigh each range by the share of the gap that its earlier splits closed.
        mean = (self._gain.sum() + 1e-3) / (self._count.sum() + 1)
        k = int((found.scores * (self._gain + mean) / (self._count + 1)).argmax())
        left, right = found.domain.copy(), found.domain.copy()
        left.upper[k] = right.lower[k] = found.cuts[k]
        for child in (left, right):
            self._push(Node(bound, child, node.depth + 1, split=k))
