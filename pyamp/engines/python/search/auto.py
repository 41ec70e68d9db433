"""The default method: an SDP bound, tightening while it pays, then branch and bound."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from functools import partial

import numpy as np

from pyamp.engines.contract import Stage
from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.growth import carry_over, most_blamed
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search import root
from pyamp.engines.python.search.bounding import Relaxed, relax
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.focus import Focus
from pyamp.engines.python.search.local import solve_locally
from pyamp.engines.python.search.tree import Tree
from pyamp.grid.box import Box
from pyamp.grid.network import Floats, Ints

_LARGE = 2000
"""Above this many buses, the SDP takes long enough that a bound from cones alone is worth having first."""

_GROWS_FROM = 400
"""Above this many buses, an open root gap is met first with larger cliques round the most blamed buses.

On four cases of 89 to 240 buses that made tightening dearer than it was worth.
"""

_LEAST_GROWN, _BUSES_PER_GROWN = 30, 40
"""How many buses those are: this many, or one in so many."""

_REPORT_SHARE, _REPORT_SECONDS = 0.1, 1.0
"""Rounds can be very short. One is reported after this share of the time so far, or after this long."""

_LITTLE_MORE_GAP = 0.1
"""Nodes use cones alone if these leave at most this share more gap than the SDP. Tuned to 300 buses."""


def solve(context: Context) -> None:
    state = context.tracker.state
    if state.dispatch is None:
        root.start_local_solve(context)
    box = None if context.proof else state.box  # a proof has steps for the saved search, and none for a box
    domain = root.add_cliques(context, box or Box.of(context.network))
    grown = state.search.get("grown", np.zeros(0)).astype(np.int64)
    domain = _grow(context, domain, grown)
    saved = state.search if np.array_equal(state.search.get("edges", ()), _edges(context)) else {}
    if saved:
        domain = Domain(domain.buses, saved["lower"], saved["upper"])
    domain = context.with_incumbent(domain)
    relaxed = _first_bound(context, domain)
    root.finish_root(context, relaxed, domain)
    if context.settled:
        return
    if relaxed.start:
        context.submit(context.tracker.offer_dispatch, solve_locally, relaxed.start)

    buses = context.graph.buses
    if buses > _GROWS_FROM and relaxed.blame is not None and not saved and not len(grown):
        grown = most_blamed(context.graph, relaxed.blame, max(_LEAST_GROWN, buses // _BUSES_PER_GROWN))
        domain = context.with_incumbent(_grow(context, domain, grown))
        relaxed = root.bound(context, Relaxation.COMPACT_SDP, domain, context.batched())
        context.tracker.emit("relax")
    _Search(context, domain, relaxed, grown, saved).run()


def _grow(context: Context, domain: Domain, buses: Ints) -> Domain:
    """Move the run to a graph with larger cliques round these buses, and return the domain on it."""
    if not len(buses):
        return domain
    old = context.graph
    context.use_graph(old.grown(buses))
    return carry_over(domain, old, context.graph)


def _edges(context: Context) -> Floats:
    return np.array([context.graph.fr, context.graph.to], float)


def _first_bound(context: Context, domain: Domain) -> Relaxed:
    """The SDP's bound. On a large network the cones give a quicker one, on the first worker that is free."""
    tracker, found = context.tracker, list[Relaxed]()
    batched = context.batched(root.clarabel_seconds(context.graph))

    def take(relaxation: Relaxation, relaxed: Relaxed | None) -> None:
        relaxed = relaxed or Relaxed(-math.inf)
        tracker.offer_bound(relaxed.bound, "certified")
        if relaxation == Relaxation.COMPACT_SDP:
            found.append(relaxed)
        else:
            tracker.emit("relax")

    relaxations = [Relaxation.COMPACT_SDP]
    if context.graph.buses > _LARGE:
        relaxations.insert(0 if context.workers == 1 else 1, Relaxation.COMPACT_CONES)
    for relaxation in relaxations:
        context.submit(
            partial(take, relaxation), relax, relaxation, domain, batched=batched, place=context.trunk
        )
    while not found and not context.settled:
        context.step()
    return found[0] if found else Relaxed(-math.inf)


class _Search:
    """What follows the root. Each report carries all that is needed to resume, and `saved` is such a one."""

    def __init__(
        self, context: Context, domain: Domain, relaxed: Relaxed, grown: Ints, saved: Mapping[str, Floats]
    ) -> None:
        self._context, self._grown, self._saved = context, grown, saved
        self._focus = Focus(context, domain, relaxed, self._report_round, saved)
        self._began = self._reported = time.monotonic()

    def run(self) -> None:
        context, focus = self._context, self._focus
        focus.run()
        if not context.settled:
            tree = Tree(context, focus.domain, self._saved, focus.goal)
            tree.search(self._relaxation_for_nodes(), lambda: self._report("branch", tree.state()))

    def _relaxation_for_nodes(self) -> Relaxation:
        """The SDP, unless cones alone leave hardly more gap: their nodes are several times cheaper."""
        context = self._context
        cones = context.call(relax, Relaxation.COMPACT_CONES, self._focus.domain, batched=context.batched())
        sdp = self._focus.latest.bound
        loss = sdp - (cones.bound if cones else -math.inf)
        if loss < _LITTLE_MORE_GAP * (context.tracker.state.upper_bound - sdp):
            return Relaxation.COMPACT_CONES
        return Relaxation.COMPACT_SDP

    def _report_round(self) -> None:
        now = time.monotonic()
        pause = min(_REPORT_SHARE * (now - self._began), _REPORT_SECONDS)
        if self._context.settled or now - self._reported > pause:
            self._report("tighten", {})
            self._reported = now

    def _report(self, stage: Stage, tree: Mapping[str, Floats]) -> None:
        context = self._context
        kept = context.with_incumbent(self._focus.kept)
        search = {
            "grown": self._grown.astype(float),
            "edges": _edges(context),
            "lower": kept.lower,
            "upper": kept.upper,
            **(context.proof.state() if context.proof else {}),
        }
        context.tracker.emit(
            stage, box=kept.box(context.graph), search={**search, **self._focus.state(), **tree}
        )
