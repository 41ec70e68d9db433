"""The default method: an SDP bound, tightening while it pays, then branch and bound."""

from __future__ import annotations

import time
from collections.abc import Mapping

import numpy as np

from pyamp.engines.contract import Stage
from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search import root
from pyamp.engines.python.search.bounding import Relaxed
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.focus import LEVELS, Focus
from pyamp.engines.python.search.local import solve_locally
from pyamp.engines.python.search.tree import Tree
from pyamp.grid.box import Box
from pyamp.grid.network import Floats

_LARGE = 500
"""Above this many buses, a second-order cone bound comes before the SDP's."""


def solve(context: Context) -> None:
    tracker, state = context.tracker, context.tracker.state
    if state.dispatch is None:
        root.start_local_solve(context)
    domain = root.add_cliques(context, state.box or Box.of(context.network))
    edges = np.array([context.graph.fr, context.graph.to], float)
    saved = state.search if np.array_equal(state.search.get("edges", ()), edges) else {}
    if saved:
        domain = Domain(domain.buses, saved["lower"], saved["upper"])
    domain, level = context.with_incumbent(domain), int(saved["level"][0]) if saved else 0
    relaxed = _first_bound(context, domain)
    root.finish_root(context, relaxed, domain)
    if context.settled:
        return
    if relaxed.start:
        context.submit(tracker.offer_dispatch, solve_locally, relaxed.start)
    began = reported = time.monotonic()

    def report(stage: Stage, tree: Mapping[str, Floats]) -> None:
        domain = context.with_incumbent(focus.domain)
        search = {
            "edges": edges,
            "lower": domain.lower,
            "upper": domain.upper,
            "level": np.array([1.0 * level]),
        }
        tracker.emit(stage, box=domain.box(context.graph), search={**search, **tree})

    def report_round() -> None:
        """Rounds can be very short, so later ones are reported only now and then."""
        nonlocal reported
        now = time.monotonic()
        if context.settled or now - reported > min(0.1 * (now - began), 1.0):
            report("tighten", {})
            reported = now

    focus = Focus(context, domain, relaxed, report_round)
    while level < len(LEVELS) and not context.settled:
        focus.run(level)
        level += 1
    if not context.settled:
        tree = Tree(context, focus.domain, saved)
        tree.search(_for_nodes(context, focus.domain), lambda: report("branch", tree.state()))


def _for_nodes(context: Context, domain: Domain) -> Relaxation:
    """The SDP, unless cones alone leave hardly more gap: their nodes are several times cheaper."""
    cones, sdp = (
        root.bound(context, kind, domain, context.batched()).bound
        for kind in (Relaxation.COMPACT_CONES, Relaxation.COMPACT_SDP)
    )
    return (
        Relaxation.COMPACT_CONES
        if sdp - cones < 0.1 * (context.tracker.state.upper_bound - sdp)
        else Relaxation.COMPACT_SDP
    )


def _first_bound(context: Context, domain: Domain) -> Relaxed:
    graph = context.graph
    batched = context.batched(root.clarabel_seconds(graph))
    if graph.buses > _LARGE:
        relaxed = root.bound(context, Relaxation.COMPACT_CONES, domain, batched)
        context.tracker.emit("relax")
        if context.settled:
            return relaxed
    return root.bound(context, Relaxation.COMPACT_SDP, domain, batched)
