"""Tightening for `method="auto"`: short rounds on the most blamed ranges, each followed by a new bound.

The figures here were tuned on NESTA and PGLib cases of 39 to 793 buses. No bound depends on them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search.batch import both_ends, is_adjustable
from pyamp.engines.python.search.bounding import Relaxed, relax
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.local import solve_locally
from pyamp.engines.python.search.node import NEAR, TIGHTENING_GAP
from pyamp.engines.python.search.probe import ranges_of
from pyamp.engines.python.search.tightening import Tightener
from pyamp.grid.network import Floats, Ints

_RELAXATION = Relaxation.COMPACT_SDP

_RANGES_PER_WORKER = 32
"""A round gives each worker one full batch: both ends of this many ranges."""

_LARGE = 1500
"""Above this many buses a full batch can take a minute, so rounds are half as long."""

_GAIN_FLOOR, _BLAME_FLOOR = 0.02, 1e-5
"""Added to a range's last gain and to its blame, so that every range gets its turn in the end."""

_LEAST_GAIN, _MOST_GAP = 0.04, 0.9
"""Tightening ends when a sweep takes less than this share off its ranges, and leaves this much of the gap."""

_AIM_WITHIN = 10.0
"""Once the gap is within this many times the wanted one, the cut-off falls to the bound that would close it.

Before that, the lower cut-off would gain little, and the ranges could not be reported to the user.
"""

_CONES_FIRST_ABOVE, _CONES_FIRST_UP_TO = 3.0, 400
"""A network begins with sweeps on cones alone if cliques multiply its edges by more than this, which makes
the SDP many times dearer, and if it has at most so many buses. On sparser ones those sweeps only cost time.
"""

_LEAST_GAIN_ON_CONES = 0.45
"""They end when a sweep takes less than this share off its ranges."""

_PROBE_COST = {Relaxation.COMPACT_SDP: 0.8, Relaxation.COMPACT_CONES: 0.25}
"""What Clarabel takes over one tightening problem, as a share of its time for a bound on the SDP."""

_STALLED = 2.0
"""The value of "level" in the saved state once tightening has stalled. Released logs have it so."""


class Focus:
    """Rounds overlap, and bounds and local solves run among them, so that no worker waits."""

    def __init__(
        self,
        context: Context,
        domain: Domain,
        root: Relaxed,
        report: Callable[[], None],
        saved: Mapping[str, Floats],
    ) -> None:
        self.latest = root
        """The last bound, whose blame guides the next round."""
        self._context, self._report = context, report
        self._tightener = Tightener(context, domain, propagates=True)
        self._kept = domain
        self._stalled = False
        self._age = np.ones(len(domain.lower))
        """For each range, the rounds since it was last tightened, plus one."""
        self._bounded = domain
        """The domain of the last bound that was asked for."""
        self._bounding = False
        self._bounds = 0
        graph = context.graph
        is_dense = graph.edges > _CONES_FIRST_ABOVE * graph.pairs and graph.buses <= _CONES_FIRST_UP_TO
        self._begins_on_cones = is_dense and not self.has_begun(saved)
        self._restore(saved)

    @staticmethod
    def has_begun(saved: Mapping[str, Floats]) -> bool:
        """Whether the run that saved this state had come as far as this stage."""
        return "level" in saved

    @property
    def goal(self) -> float:
        """The lowest cut-off under the incumbent's cost that has shaped `domain`, or +∞."""
        return self._tightener.goal

    @property
    def domain(self) -> Domain:
        """Holds every dispatch that costs at most `goal`, and no more than the incumbent."""
        return self._tightener.domain

    @property
    def kept(self) -> Domain:
        """The last domain that held the incumbent and every cheaper dispatch."""
        return self.domain if self.goal == math.inf else self._kept

    def state(self) -> dict[str, Floats]:
        state = {"level": np.array([_STALLED if self._stalled else 0.0])}
        if self.goal < math.inf:
            state |= {"goal": np.array([self.goal]), "goal_lower": self.domain.lower}
            state |= {"goal_upper": self.domain.upper}
        return state

    def run(self) -> None:
        """Tighten until that stalls or the run is settled."""
        context, tightener = self._context, self._tightener
        if self._begins_on_cones:
            while self._going and self._sweep_on_cones_pays():
                pass
        while self._going and not self._stalled:
            self._stalled = not self._sweep_pays()
        if self._going:
            context.finish()
            self._ask_for_bound()
            context.finish()
        if tightener.empty:
            tightener.conclude_empty()
            self._report()

    def _restore(self, saved: Mapping[str, Floats]) -> None:
        if "goal" in saved:
            if saved["goal"][0] < self._context.good_enough:
                return  # these ranges were aimed at a wider gap than is now wanted
            self._tightener.goal = float(saved["goal"][0])
            self._tightener.domain = Domain(self.domain.buses, saved["goal_lower"], saved["goal_upper"])
            if self._context.proof:
                self._context.proof.aim(restored=True)
        self._stalled = "level" in saved and saved["level"][0] == _STALLED

    @property
    def _going(self) -> bool:
        return not (self._context.settled or self._tightener.empty)

    def _sweep_on_cones_pays(self) -> bool:
        """Run one round on every range that the cones have, and say whether that was worth it."""
        context, tightener, cones = self._context, self._tightener, Relaxation.COMPACT_CONES
        ranges = np.flatnonzero(ranges_of(context.graph, cones) & is_adjustable(self.domain))
        gains_before = tightener.gain.copy()
        self._round(ranges, cones)
        gains = tightener.gain[ranges[tightener.running[ranges] == 0]]
        tightener.gain[:] = gains_before  # these say nothing of what the SDP can gain
        return bool(gains.sum() > _LEAST_GAIN_ON_CONES * len(gains))

    def _sweep_pays(self) -> bool:
        """Run rounds on as many ranges as there are, and say whether that was worth it."""
        tightener, tracker = self._tightener, self._context.tracker
        gap_before, left = tracker.gap, len(self._age)
        swept = np.zeros(left, bool)
        while left > 0 and self._going:
            ranges = self._choose()
            if not len(ranges) and not tightener.running.any():
                break
            self._aim()
            self._round(ranges, _RELAXATION)
            swept[ranges] = True
            left -= len(ranges)
        gains = tightener.gain[swept & (tightener.running == 0)]
        has_narrowed = gains.sum() > _LEAST_GAIN * len(gains)
        return self._context.settled or has_narrowed or tracker.gap < _MOST_GAP * gap_before

    def _choose(self) -> Ints:
        """Prefer ranges that carry blame, that gained last time, and that have waited long."""
        tightener, blame = self._tightener, self.latest.blame
        priority = self._age * (tightener.gain + _GAIN_FLOOR)
        if blame is not None:
            priority *= blame + _BLAME_FLOOR
        free = np.flatnonzero((tightener.running == 0) & is_adjustable(self.domain))
        count = _RANGES_PER_WORKER * self._context.workers
        if self._context.graph.buses > _LARGE:
            count //= 2
        ranges: Ints = free[np.argsort(-priority[free], kind="stable")[:count]]
        self._age += len(ranges) / count
        self._age[ranges] = 1
        return ranges

    def _aim(self) -> None:
        """Near the end, give up the dispatches that are too close to the incumbent's cost to matter."""
        context = self._context
        if context.tracker.gap <= _AIM_WITHIN * context.options.gap:
            self._kept = self.kept
            self._tightener.goal = min(self.goal, context.good_enough)
            if context.proof:
                context.proof.aim()

    def _round(self, ranges: Ints, relaxation: Relaxation) -> None:
        """Hand out the round's batches, and return when a worker is free for the next."""
        context, targets = self._context, both_ends(ranges)
        each = self.latest.seconds * _PROBE_COST[relaxation]
        batched = context.batched(each * len(targets) / context.workers)
        self._tightener.begin(relaxation, targets, near=NEAR, gap=TIGHTENING_GAP, batched=batched)
        while self._going and self._tightener.feed():
            context.step()
        if not len(ranges) and context.executor.pending:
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
            solve = partial(relax, incumbent=context.tracker.state.upper_bound, ceiling=context.good_enough)
            context.submit(
                self._take_bound,
                solve,
                _RELAXATION,
                self.domain,
                batched=context.batched(),
                place=context.trunk,
            )

    def _take_bound(self, relaxed: Relaxed | None) -> None:
        context = self._context
        self._bounding = False
        self._bounds += 1
        if relaxed is not None:
            self.latest = relaxed
            context.tracker.offer_bound(relaxed.bound, "certified", self.goal)
            is_power_of_two = self._bounds.bit_count() == 1  # local solves get rarer as the run goes on
            if relaxed.start and is_power_of_two and not context.settled:
                context.submit(context.tracker.offer_dispatch, solve_locally, relaxed.start)
        self._report()
