"""Tightening on small regions of a large network, without the cost.

A tightening problem on the whole of such a network takes seconds, and one on a region takes milliseconds.
A region knows nothing of the cut-off, but it is enough to stop a branch from carrying far more current than
the buses at its ends can supply. The figures here were tuned on PGLib cases of 1,803 to 13,659 buses. No
bound depends on them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from pyamp.engines.python.models.domain import Domain, propagate
from pyamp.engines.python.models.graph import Graph
from pyamp.engines.python.models.growth import of_edges
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.region import Region
from pyamp.engines.python.models.relaxations import Relaxation, regional
from pyamp.engines.python.search.batch import Batch, both_ends, by_target, probe_all
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.solvers.minimise import Minimiser
from pyamp.grid.network import Floats, Ints

if TYPE_CHECKING:
    from pyamp.engines.python.proof.notary import Notary

_INNER_BUSES, _CORE_BUSES = 12, 6
"""A region balances the buses nearest to a blamed branch, and tightens ranges among the very nearest."""

_HOP = 0.005
"""In p.u. A branch is as long as its impedance and this, so that very short ones do not fill a region."""

_RANGES = 8
"""A region tightens both ends of this many ranges: the most blamed."""

_PASSES, _LEAST_GAIN = 6, 0.05
"""It does so again on its new ranges, so many times or until none loses this share of its width."""

_NEAR, _GAP = 0.02, 0.01
"""See `Batch`."""

_BLAME_COVERED, _BUSES_PER_REGION = 0.95, 100
"""A round covers this share of the blame, with at most one region for so many buses."""

_REGIONS_PER_TASK = 4


@dataclass(frozen=True, eq=False)
class Spot:
    """The inner buses of a region, and the ranges of the whole network that it is to tighten."""

    inner: Ints
    ranges: Ints


def tighten_round(context: Context, domain: Domain, blame: Floats) -> Domain:
    """Tighten the regions round the most blamed branches. The new domain loses no feasible point."""
    waiting, running = list(blamed_spots(context.graph, blame)), 0

    def absorb(found: Domain | None) -> None:
        nonlocal domain, running
        running -= 1
        if found is not None:
            domain = context.with_incumbent(domain & found)

    while (waiting or running) and not context.settled:
        if waiting and context.has_free_worker:
            spots, waiting = waiting[:_REGIONS_PER_TASK], waiting[_REGIONS_PER_TASK:]
            running += 1
            context.submit(
                absorb, tighten_spots, domain, spots, batched=context.batched(), place=context.trunk
            )
        else:
            context.step()
    return context.with_incumbent(propagate(context.graph, domain))


def blamed_spots(graph: Graph, blame: Floats) -> Iterator[Spot]:
    """Each lies round the most blamed branch that no earlier one has in its core."""
    branch, pairs = graph.network.branch, graph.network.pairs
    length = np.hypot(branch.r, branch.x)[pairs.first_branch] + _HOP
    lengths = scipy.sparse.csr_array((length, (pairs.fr, pairs.to)), shape=(graph.buses, graph.buses))
    left = of_edges(graph, blame)[: graph.pairs]
    negligible = (1 - _BLAME_COVERED) * left.sum()

    for _ in range(math.ceil(graph.buses / _BUSES_PER_REGION)):
        if left.sum() <= negligible:
            return
        worst = left.argmax()
        ends = [pairs.fr[worst], pairs.to[worst]]
        distance = scipy.sparse.csgraph.dijkstra(lengths, False, ends, min_only=True)
        inner = np.argsort(distance, kind="stable")[:_INNER_BUSES]

        in_core = np.isin(np.arange(graph.buses), inner[:_CORE_BUSES])
        within_core = in_core[graph.fr] & in_core[graph.to]
        left[within_core[: graph.pairs]] = 0.0
        ranges = np.flatnonzero(np.concatenate((in_core, within_core, within_core)))
        yield Spot(inner, ranges[np.argsort(-blame[ranges], kind="stable")[:_RANGES]])


def tighten_spots(
    problem: Problem, domain: Domain, spots: list[Spot], batched: bool = False, notary: Notary | None = None
) -> Domain:
    for spot in spots:
        region, scribe = Region.around(problem.graph, spot.inner), notary and notary.deputy()
        targets = both_ends(np.searchsorted(region.ranges, spot.ranges))
        part = _tighten(region.problem, region.part_of(domain), targets, batched, scribe)
        if notary and scribe:
            notary.adopt(scribe.steps, region, problem.graph, domain)
        domain = region.put_into(domain, part)
    return domain


def _tighten(problem: Problem, domain: Domain, targets: Ints, batched: bool, notary: Notary | None) -> Domain:
    """A region that turns out empty keeps its last ranges: that verdict is left to the whole network."""
    middle = (domain.lower + domain.upper) / 2
    batch = Batch(Relaxation.COMPACT_SDP, domain, math.inf, targets, by_target(middle, middle), _NEAR, _GAP)
    for _ in range(_PASSES):
        model = regional(problem, domain)
        found = probe_all(model, Minimiser(model.builder.compile(), batched=batched), batch, notary)
        if found.domain is None or (narrowed := propagate(problem.graph, found.domain)).empty:
            break
        has_narrowed = (narrowed.width < (1 - _LEAST_GAIN) * domain.width)[targets // 2].any()
        domain = narrowed
        if not has_narrowed:
            break
        guesses = np.where(np.isfinite(found.seen), found.seen, batch.guesses)
        batch = replace(batch, domain=domain, guesses=guesses)
    return domain
