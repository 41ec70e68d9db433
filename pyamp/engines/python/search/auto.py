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
from pyamp.engines.python.search import regional, root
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

_BUSES_PER_GROWN, _LEAST_GROWN, _MOST_GROWN = 40, 30, 80
"""How many buses those are: one in so many, within these limits."""

_REGIONS_FROM = 1500
"""Above this many buses, tightening begins on small regions."""

_REGIONS_PAY = 0.8
"""It stays there for as long as a round leaves less than this share of the gap."""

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

    search = _Search(context, domain, relaxed, grown)
    if not Focus.has_begun(saved):
        search.strengthen_root()
    search.run(saved)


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
    """What follows the root. Each report carries all that is needed to resume."""

    def __init__(self, context: Context, domain: Domain, relaxed: Relaxed, grown: Ints) -> None:
        self._context, self._domain, self._relaxed, self._grown = context, domain, relaxed, grown

    def strengthen_root(self) -> None:
        """On a large network, do what is cheap before tightening on the whole of it."""
        buses = self._context.graph.buses
        regions_paid = buses > _REGIONS_FROM and self._tighten_regions()
        if buses > _GROWS_FROM and not len(self._grown):
            self._grow_round_blame()
            if regions_paid:
                self._tighten_regions()

    def run(self, saved: Mapping[str, Floats]) -> None:
        """`saved` is a report of an earlier run, or empty."""
        context = self._context
        self._began = self._reported = time.monotonic()
        self._focus = focus = Focus(context, self._domain, self._relaxed, self._report_round, saved)
        focus.run()
        if not context.settled:
            tree = Tree(context, focus.domain, saved, focus.goal)
            relaxation = self._relaxation_for_nodes()
            tree.search(relaxation, lambda: self._report("branch", focus.kept, focus.state() | tree.state()))

    def _tighten_regions(self) -> bool:
        """Go on while that pays, and say whether it did at all."""
        context, paid = self._context, False
        while not context.settled and (blame := self._relaxed.blame) is not None:
            gap_before = context.tracker.gap
            self._domain = regional.tighten_round(context, self._domain, blame)
            self._bound_again("tighten")
            if not context.tracker.gap < _REGIONS_PAY * gap_before:
                break
            paid = True
        return paid

    def _grow_round_blame(self) -> None:
        context, blame = self._context, self._relaxed.blame
        if context.settled or blame is None:
            return
        count = np.clip(context.graph.buses // _BUSES_PER_GROWN, _LEAST_GROWN, _MOST_GROWN)
        self._grown = most_blamed(context.graph, blame, int(count))
        self._domain = context.with_incumbent(_grow(context, self._domain, self._grown))
        self._bound_again("relax")

    def _bound_again(self, stage: Stage) -> None:
        context = self._context
        self._relaxed = root.bound(context, Relaxation.COMPACT_SDP, self._domain, context.batched())
        self._report(stage, self._domain, {})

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
            self._report("tighten", self._focus.kept, self._focus.state())
            self._reported = now

    def _report(self, stage: Stage, kept: Domain, more: Mapping[str, Floats]) -> None:
        context = self._context
        kept = context.with_incumbent(kept)
        search = {
            "grown": self._grown.astype(float),
            "edges": _edges(context),
            "lower": kept.lower,
            "upper": kept.upper,
            **(context.proof.state() if context.proof else {}),
        }
        context.tracker.emit(stage, box=kept.box(context.graph), search={**search, **more})
