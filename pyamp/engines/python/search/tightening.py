"""Rounds of bound tightening, in batches that go to whichever worker is free."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from pyamp.engines.python.models.domain import Domain, coordinates, propagate
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search.batch import Batch, Tightened, farthest, run_batch, unseen, worth_solving
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.root import bound
from pyamp.grid.network import Ints

_CLARABEL_BATCH = 16
_LEAST_BATCHED, _MOST_BATCHED = 32, 64
"""Targets in a batch, for either solver: enough that building the model and setting up are a small share."""

_UNTRIED_GAIN = 0.3
"""The share of its width that a range is expected to lose before it has been tried. Tuned to 300 buses."""


class Tightener:
    """Each batch is posed on the ranges found so far.

    `domain` holds the incumbent and every cheaper point, unless a `goal` is set: then it holds every point
    that costs at most the goal.
    """

    def __init__(self, context: Context, domain: Domain, *, propagates: bool = False) -> None:
        self.domain = domain
        self.empty = False
        self.goal = math.inf
        """A cut-off below the incumbent's cost. It may only fall."""
        self.running = np.zeros(len(domain.lower), np.int64)
        """For each range, how many of its targets are with a worker."""
        self.gain = np.full(len(domain.lower), _UNTRIED_GAIN)
        """For each range, the share of its width that it lost when it was last tightened."""
        self._context, self._propagates = context, propagates
        point = context.tracker.state.dispatch
        guess = coordinates(context.graph, point).lower if point else np.clip(0.0, domain.lower, domain.upper)
        self._guesses = np.repeat(guess, 2)
        self._seen = unseen(domain)
        self._waiting: Ints = np.zeros(0, np.int64)

    @property
    def cutoff(self) -> float:
        return min(self._context.cutoff, self.goal)

    def begin(self, relaxation: Relaxation, targets: Ints, *, near: float, gap: float, batched: bool) -> None:
        """Start a round, of which the last may still have batches running. See `Batch` for the arguments."""
        self._seen, self._waiting = unseen(self.domain), targets
        self._relaxation, self._near, self._gap, self._batched = relaxation, near, gap, batched
        self.gain[targets // 2] = 0.0

    def feed(self) -> bool:
        """Give every free worker a batch, and say whether targets are still waiting."""
        while not self.empty:
            self._waiting = worth_solving(self._waiting, self.domain, self._seen, self._near)
            if not len(self._waiting) or not self._context.has_free_worker:
                return bool(len(self._waiting))
            count = self._batch_size()
            self._send(self._waiting[:count], self._batched)
            self._waiting = self._waiting[count:]
        return False

    def conclude_empty(self) -> None:
        """No point is within the cut-off. If the incumbent is, only tolerances may explain that: check."""
        context = self._context
        if context.tracker.state.dispatch is not None and self.goal == math.inf:
            bound(context, self._relaxation, self.domain, self._batched)
        context.tracker.offer_bound(self.cutoff, "certified")

    def _batch_size(self) -> int:
        share = math.ceil(len(self._waiting) / self._context.workers)
        if self._batched and self._context.batched():
            return min(max(share, _LEAST_BATCHED), _MOST_BATCHED)
        return min(share, _CLARABEL_BATCH)

    def _send(self, targets: Ints, batched: bool) -> None:
        guesses = self._guesses.copy()
        batch = Batch(self._relaxation, self.domain, self.cutoff, targets, guesses, self._near, self._gap)
        np.add.at(self.running, targets // 2, 1)
        self._context.submit(
            partial(self._absorb, batch),
            run_batch,
            batch,
            retry=False,
            batched=batched,
            place=self._context.trunk,
        )

    def _absorb(self, batch: Batch, result: Tightened | None) -> None:
        """Take in a finished batch. If its worker died, its targets are tried once more, each alone."""
        targets = batch.targets
        np.add.at(self.running, targets // 2, -1)
        if result is None:
            for target in targets if len(targets) > 1 else ():
                self._send(np.array([target]), batched=False)
            return
        if result.domain is None or (narrowed := self._narrowed(result.domain)).empty:
            self.empty = True
            if result.domain is not None and self._context.trunk:
                self._context.trunk.empty()
            return
        self.domain = narrowed
        ranges = np.unique(targets // 2)
        self.gain[ranges] += 1 - result.domain.width[ranges] / batch.domain.width[ranges]
        self._seen = farthest(self._seen, result.seen)
        reached = targets[np.isfinite(result.seen[targets])]
        self._guesses[reached] = result.seen[reached]

    def _narrowed(self, found: Domain) -> Domain:
        narrowed = self._guarded(self.domain & found)
        if self._propagates and not narrowed.empty:
            narrowed = self._guarded(propagate(self._context.graph, narrowed))
        return narrowed

    def _guarded(self, domain: Domain) -> Domain:
        return self._context.with_incumbent(domain) if self.goal == math.inf else domain
