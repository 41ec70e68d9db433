"""Tightening for `method="auto"`: short rounds on the ranges most worth it, until it stops paying."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search.batch import both_ends, is_adjustable
from pyamp.engines.python.search.bounding import Relaxed, relax
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.local import solve_locally
from pyamp.engines.python.search.probe import ranges_of
from pyamp.engines.python.search.tightening import Tightener
from pyamp.grid.network import Bools, Ints

LEVELS = ((Relaxation.COMPACT_CONES, 0.25, 0.5), (Relaxation.COMPACT_SDP, 0.04, 0.9))
"""Each relaxation serves until a sweep takes less than this share off the ranges and leaves this much gap."""


class Focus:
    """Rounds overlap, and the SDP bound and local solves run among them, so that no worker waits."""

    def __init__(self, context: Context, domain: Domain, root: Relaxed, report: Callable[[], None]) -> None:
        self._context, self._report, self._latest = context, report, root
        self._tightener = Tightener(context, domain, propagates=True)
        self._age = np.ones(len(domain.lower))
        self._checking, self._checks, self._checked = False, 0, domain

    @property
    def domain(self) -> Domain:
        return self._tightener.domain

    def run(self, level: int) -> None:
        """Tighten on one of `LEVELS` until it stalls or the run is settled."""
        context, tightener, (relaxation, least_gain, most_gap) = self._context, self._tightener, LEVELS[level]
        usable = ranges_of(context.graph, relaxation)
        tightener.gain[:] = 0.3
        while self._going:
            gap, swept, left = context.tracker.gap, np.zeros(len(usable), bool), usable.sum()
            while left > 0 and self._going:
                ranges = self._choose(usable)
                if not len(ranges) and not tightener.running.any():
                    break
                self._round(relaxation, ranges)
                swept[ranges], left = True, left - len(ranges)
            gains = tightener.gain[swept & (tightener.running == 0)]
            if gains.sum() <= least_gain * len(gains) and not context.tracker.gap < most_gap * gap:
                break
        if tightener.empty:
            tightener.conclude_empty()
            self._report()
        elif level == len(LEVELS) - 1:
            context.finish()
            self._check()
            context.finish()

    @property
    def _going(self) -> bool:
        return not (self._context.settled or self._tightener.empty)

    def _choose(self, usable: Bools) -> Ints:
        """Prefer ranges that carry blame, that gained last time, and that have waited long."""
        tightener, blame = self._tightener, self._latest.blame
        priority = self._age * (tightener.gain + 0.02) * (1.0 if blame is None else np.sqrt(blame + 1e-3))
        free = np.flatnonzero(usable & (tightener.running == 0) & is_adjustable(self.domain))
        count = max(64, 32 * self._context.executor.workers, int(usable.sum()) // 12)
        ranges: Ints = free[np.argsort(-priority[free], kind="stable")[:count]]
        self._age += len(ranges) / count
        self._age[ranges] = 1
        return ranges

    def _round(self, relaxation: Relaxation, ranges: Ints) -> None:
        """Hand out the round's batches, and return when a worker is free for the next."""
        context, targets = self._context, both_ends(ranges)
        each = self._latest.seconds * (0.8 if relaxation == Relaxation.COMPACT_SDP else 0.25)
        batched = context.batched(each * len(targets) / context.workers)
        self._tightener.begin(relaxation, targets, near=0.03, gap=5e-3, batched=batched)
        while self._going and self._tightener.feed():
            context.step()
        if not len(ranges):
            context.step()
        self._wait_for_worker()
        self._check()
        self._wait_for_worker()

    def _wait_for_worker(self) -> None:
        while self._going and not self._context.has_free_worker:
            self._context.step()

    def _check(self) -> None:
        if self._going and not self._checking and self._checked is not self.domain:
            self._checking, self._checked = True, self.domain
            self._context.submit(
                self._take, relax, Relaxation.COMPACT_SDP, self.domain, self._context.batched()
            )

    def _take(self, relaxed: Relaxed | None) -> None:
        context = self._context
        self._checking, self._checks = False, self._checks + 1
        if relaxed is not None:
            self._latest = relaxed
            context.tracker.offer_bound(relaxed.bound, "certified")
            if relaxed.start and not context.settled and self._checks.bit_count() == 1:
                context.submit(context.tracker.offer_dispatch, solve_locally, relaxed.start)
        self._report()
