"""Tightening for `method="auto"`: short rounds on the ranges most worth it, until it stops paying.

The figures here were tuned on the NESTA and PGLib cases of up to 300 buses. No bound depends on them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search.batch import both_ends, is_adjustable
from pyamp.engines.python.search.bounding import Relaxed, relax
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.local import solve_locally
from pyamp.engines.python.search.node import NEAR, TIGHTENING_GAP
from pyamp.engines.python.search.probe import ranges_of
from pyamp.engines.python.search.tightening import UNTRIED_GAIN, Tightener
from pyamp.grid.network import Bools, Ints


@dataclass(frozen=True)
class Level:
    """A relaxation to tighten on. It serves until a sweep neither narrows the ranges nor closes the gap."""

    relaxation: Relaxation
    least_gain: float
    """The share that a sweep must take off the ranges, on average, for another to follow."""
    most_gap: float
    """Or else, the most of the gap that it may leave."""
    relative_cost: float
    """What Clarabel takes over one tightening problem, as a share of its time for the SDP's bound."""


LEVELS = (
    Level(Relaxation.COMPACT_CONES, least_gain=0.25, most_gap=0.5, relative_cost=0.25),
    Level(Relaxation.COMPACT_SDP, least_gain=0.04, most_gap=0.9, relative_cost=0.8),
)

_GAIN_FLOOR, _BLAME_FLOOR = 0.02, 1e-3
"""Added to a range's last gain and to its blame, so that every range gets its turn in the end."""

_LEAST_ROUND, _RANGES_PER_WORKER = 64, 32
"""A round has at least this many ranges, and enough to give each worker a full batch."""

_ROUNDS_PER_SWEEP = 12
"""On larger networks rounds grow, so that the bounds between them stay a small share of the work."""


class Focus:
    """Rounds overlap, and the SDP bound and local solves run among them, so that no worker waits."""

    def __init__(self, context: Context, domain: Domain, root: Relaxed, report: Callable[[], None]) -> None:
        self.latest = root
        """The last SDP bound, whose blame guides the next round."""
        self._context, self._report = context, report
        self._tightener = Tightener(context, domain, propagates=True)
        self._age = np.ones(len(domain.lower))
        """For each range, the rounds since it was last tightened, plus one."""
        self._bounded = domain
        """The domain of the last bound that was asked for."""
        self._bounding = False
        self._bounds = 0

    @property
    def domain(self) -> Domain:
        return self._tightener.domain

    def run(self, level: Level) -> None:
        """Tighten on one of `LEVELS` until it stalls or the run is settled."""
        context, tightener = self._context, self._tightener
        tightener.gain[:] = UNTRIED_GAIN
        while self._going and self._sweep_pays(level):
            pass
        if level is LEVELS[-1]:
            context.finish()
            self._ask_for_bound()
            context.finish()
        if tightener.empty:
            tightener.conclude_empty()
            self._report()

    @property
    def _going(self) -> bool:
        return not (self._context.settled or self._tightener.empty)

    def _sweep_pays(self, level: Level) -> bool:
        """Run rounds on as many ranges as there are, and say whether that was worth it."""
        tightener, tracker = self._tightener, self._context.tracker
        usable = ranges_of(self._context.graph, level.relaxation)
        gap_before, left = tracker.gap, usable.sum()
        swept = np.zeros(len(usable), bool)
        while left > 0 and self._going:
            ranges = self._choose(usable)
            if not len(ranges) and not tightener.running.any():
                break
            self._round(level, ranges)
            swept[ranges] = True
            left -= len(ranges)
        gains = tightener.gain[swept & (tightener.running == 0)]
        return bool(gains.sum() > level.least_gain * len(gains) or tracker.gap < level.most_gap * gap_before)

    def _choose(self, usable: Bools) -> Ints:
        """Prefer ranges that carry blame, that gained last time, and that have waited long."""
        tightener, blame = self._tightener, self.latest.blame
        priority = self._age * (tightener.gain + _GAIN_FLOOR)
        if blame is not None:
            priority *= np.sqrt(blame + _BLAME_FLOOR)
        free = np.flatnonzero(usable & (tightener.running == 0) & is_adjustable(self.domain))
        for_workers = _RANGES_PER_WORKER * self._context.workers
        count = max(_LEAST_ROUND, for_workers, int(usable.sum()) // _ROUNDS_PER_SWEEP)
        ranges: Ints = free[np.argsort(-priority[free], kind="stable")[:count]]
        self._age += len(ranges) / count
        self._age[ranges] = 1
        return ranges

    def _round(self, level: Level, ranges: Ints) -> None:
        """Hand out the round's batches, and return when a worker is free for the next."""
        context, targets = self._context, both_ends(ranges)
        clarabel_seconds = self.latest.seconds * level.relative_cost * len(targets) / context.workers
        batched = context.batched(clarabel_seconds)
        self._tightener.begin(level.relaxation, targets, near=NEAR, gap=TIGHTENING_GAP, batched=batched)
        while self._going and self._tightener.feed():
            context.step()
        if not len(ranges):
            context.step()
        self._wait_for_worker()
        self._ask_for_bound()
        self._wait_for_worker()

    def _wait_for_worker(self) -> None:
        while self._going and not self._context.has_free_worker:
            self._context.step()

    def _ask_for_bound(self) -> None:
        context = self._context
        if self._going and not self._bounding and self._bounded is not self.domain:
            self._bounding, self._bounded = True, self.domain
            arguments = Relaxation.COMPACT_SDP, self.domain
            context.submit(self._take_bound, relax, *arguments, batched=context.batched())

    def _take_bound(self, relaxed: Relaxed | None) -> None:
        context = self._context
        self._bounding = False
        self._bounds += 1
        if relaxed is not None:
            self.latest = relaxed
            context.tracker.offer_bound(relaxed.bound, "certified", self._tightener.goal)
            is_power_of_two = self._bounds.bit_count() == 1  # local solves get rarer as the run goes on
            if relaxed.start and is_power_of_two and not context.settled:
                context.submit(context.tracker.offer_dispatch, solve_locally, relaxed.start)
        self._report()
