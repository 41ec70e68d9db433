"""The default method: an SDP bound, tightening while it pays, then branch and bound."""

from __future__ import annotations

import math
import time

import numpy as np

from pyamp.network import Floats, Ints
from pyamp.port.models.domain import Domain, limit_by_ratings, propagate
from pyamp.port.search.bounding import Relaxed, relax
from pyamp.port.search.context import Context
from pyamp.port.search.local import solve_locally
from pyamp.port.search.root import solve_root
from pyamp.port.search.tightening import Sent, Tightener
from pyamp.port.search.tree import Tree
from pyamp.port.solvers.batched import seconds_to_start
from pyamp.port.search.node import P

LARGEST_CLIQUE = P.get("cap", 6)
_LEVELS = "compact", "compact-sdp"
_SDP = _LEVELS[1]


class Auto:
    def __init__(self, context: Context) -> None:
        self._context, self._graph = context, context.problem.graph
        self._began, self._check_seconds, self._batched = time.monotonic(), 0.0, False
        state = context.tracker.state
        domain = context.limits() if state.box is None else Domain.of(self._graph, state.box)
        self._level = 0
        if self._saved_here(state.search):
            domain, self._level = Domain(domain.buses, state.search["lower"], state.search["upper"]), int(state.search["level"][0])
        self._domain = propagate(self._graph, limit_by_ratings(self._graph, domain))

    def _saved_here(self, search) -> bool:
        return "edges" in search and np.array_equal(search["edges"], [self._graph.fr, self._graph.to])

    def run(self) -> None:
        context, search = self._context, self._context.tracker.state.search
        if context.tracker.state.box is None:
            self._root()
        if not context.settled:
            self._domain = context.with_incumbent(self._domain)
            self._tighten()
        if not context.settled:
            tree = Tree(context, self._domain, search if self._saved_here(search) else {})
            tree.search(lambda: self._use_batched(0.0), lambda: self._emit("branch", tree.state()))

    def _root(self) -> None:
        context = self._context
        rows = sum(len(c) * c.shape[1] ** 5 for c in self._graph.cliques) + 100 * self._graph.pairs
        batched = self._use_batched(2e-6 * rows)
        if self._graph.buses > 500:
            solve_root(context, _LEVELS[0], self._domain, batched)
            relaxed = context.call(relax, _SDP, self._domain, batched) if not context.settled else None
            self._take(relaxed)
            self._emit("relax")
        else:
            relaxed = solve_root(context, _SDP, self._domain, batched)
        self._check_seconds = relaxed.seconds if relaxed else 0.0
        if relaxed and relaxed.start and not context.settled:
            context.submit("local", solve_locally, relaxed.start)

    def _use_batched(self, seconds_otherwise: float) -> bool:
        """Keep to Clarabel until the time spent and about to be spent would have paid for starting the other."""
        spent = time.monotonic() - self._began if self._check_seconds else 0.0
        self._batched = self._batched or seconds_otherwise + spent > seconds_to_start()
        return self._batched

    def _targets(self, rng: np.random.Generator) -> Ints:
        graph = self._graph
        edges = np.arange(graph.edges if self._level else graph.pairs)
        ranges = np.r_[np.arange(graph.buses), graph.buses + edges, graph.buses + graph.edges + edges]
        return rng.permutation(np.r_[2 * ranges, 2 * ranges + 1])

    def _take(self, relaxed: Relaxed | None) -> None:
        if relaxed is not None:
            self._context.tracker.offer_bound(relaxed.bound, "certified")

    def _tighten(self) -> None:
        context, tracker = self._context, self._context.tracker
        tightener, rng = Tightener(context, self._domain, propagates=True), np.random.default_rng(0)
        self._check_seconds = self._check_seconds or 1e-3
        self._began = time.monotonic()
        while self._level < len(_LEVELS) and not context.settled:
            targets, before, gap = self._targets(rng), self._domain.width, tracker.gap
            batched = self._use_batched(len(targets) * self._check_seconds / 2 / context.executor.workers)
            tightener.begin(_LEVELS[self._level], targets, near=P.get("near", 0.03), gap=P.get("gap", 5e-3), batched=batched)
            checked, checking = time.monotonic(), 0
            while not context.settled and (tightener.feed() or context.executor.pending):
                done = context.wait()
                if isinstance(done.tag, Sent):
                    tightener.absorb(done)
                    self._domain = tightener.domain
                    last = not tightener.empty and tightener.exhausted
                    if last or (not checking and time.monotonic() - checked > max(6 * self._check_seconds, 0.5)):
                        context.submit("last" if last else "check", relax, _SDP, self._domain, batched)
                        checking += 1
                elif done.tag == "local":
                    tracker.offer_dispatch(done.value)
                else:
                    checked, checking = time.monotonic(), checking - 1
                    self._take(done.value)
                    self._emit("tighten")
                    if done.value is not None:
                        self._check_seconds = done.value.seconds
                        if done.tag == "last" and done.value.start and not context.settled:
                            context.submit("local", solve_locally, done.value.start)
            if tightener.empty:
                context.offer_empty(_SDP, self._domain)
                self._emit("tighten")
            ranges = np.unique(targets // 2)
            ranges = ranges[(before[ranges] > 1e-4) & (before[ranges] < math.inf)]
            shrinkage = 1 - np.mean(self._domain.width[ranges] / before[ranges]) if len(ranges) else 0.0
            if P.get("say"): print(f"round level {self._level} shrink {shrinkage:.3f} gap {100*tracker.gap:.4f} t {time.monotonic()-self._began:.1f} solved {tightener.solved} {tightener.seconds:.1f} check {self._check_seconds:.2f}", flush=True)
            if shrinkage < (P.get("s0", 0.3), P.get("s1", 0.05))[self._level] and not tracker.gap < (0.5, 0.9)[self._level] * gap:
                self._level += 1

    def _emit(self, stage, tree: dict[str, Floats] | None = None) -> None:
        graph, domain = self._graph, self._context.with_incumbent(self._domain)
        search = {
            "edges": np.array([graph.fr, graph.to], float),
            "lower": domain.lower,
            "upper": domain.upper,
            "level": np.array([float(self._level)]),
        }
        self._context.tracker.emit(stage, box=domain.box(graph), search=search | (tree or {}))
