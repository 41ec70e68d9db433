"""Rounds of bound tightening, in batches that go to whichever worker is free."""

from __future__ import annotations

from functools import partial

import numpy as np

from pyamp.engines.python.models.domain import Domain, coordinates, propagate
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search.batch import Batch, Tightened, farthest, room, run_batch, unseen
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.root import bound
from pyamp.grid.network import Ints

_BATCH = {False: 16, True: 64}
"""Targets in a batch, for Clarabel and for the batched solver: enough that setting up is a small share."""


class Tightener:
    """Each batch is posed on the ranges found so far. The incumbent always stays inside `domain`."""

    def __init__(self, context: Context, domain: Domain, *, propagates: bool = False) -> None:
        self.domain, self.empty = domain, False
        self.running = np.zeros(len(domain.lower), np.int64)
        """For each range, how many of its targets are with a worker."""
        self.gain = np.full(len(domain.lower), 0.3)
        """For each range, the share of its width that it lost when it was last tightened."""
        self._context, self._propagates = context, propagates
        point = context.tracker.state.dispatch
        guess = coordinates(context.graph, point).lower if point else np.clip(0.0, domain.lower, domain.upper)
        self._guesses, self._seen = np.repeat(guess, 2), unseen(domain)
        self._waiting: Ints = np.zeros(0, np.int64)

    def begin(self, relaxation: Relaxation, targets: Ints, *, near: float, gap: float, batched: bool) -> None:
        """Start a round, of which the last may still have batches running. See `Batch` for the arguments."""
        self._seen, self._waiting = unseen(self.domain), targets
        self._relaxation, self._near, self._gap, self._batched = relaxation, near, gap, batched
        self.gain[targets // 2] = 0.0

    def feed(self) -> bool:
        """Give every free worker a batch, and say whether targets are still waiting."""
        while not self.empty:
            self._waiting = self._waiting[room(self.domain, self._seen)[self._waiting] > self._near]
            if not len(self._waiting) or not self._context.has_free_worker:
                return bool(len(self._waiting))
            share = -(-len(self._waiting) // self._context.workers)
            count = min(_BATCH[self._batched], max(share, 32) if self._batched else share)
            self._send(self._waiting[:count])
            self._waiting = self._waiting[count:]
        return False

    def conclude_empty(self) -> None:
        """No point is within the cut-off. With an incumbent, only tolerances may explain that: check."""
        context = self._context
        if context.tracker.state.dispatch is not None:
            bound(context, self._relaxation, self.domain, self._batched)
        context.tracker.offer_bound(context.cutoff, "certified")

    def _send(self, targets: Ints) -> None:
        settings = self._guesses.copy(), self._near, self._gap, self._batched
        batch = Batch(self._relaxation, self.domain, self._context.cutoff, targets, *settings)
        np.add.at(self.running, targets // 2, 1)
        self._context.submit(partial(self._absorb, batch), run_batch, batch, retry=False)

    def _absorb(self, batch: Batch, result: Tightened | None) -> None:
        """Take in a finished batch. If its worker died, its targets are tried once more, each alone."""
        targets = batch.targets
        np.add.at(self.running, targets // 2, -1)
        if result is None:
            for target in targets if len(targets) > 1 else ():
                self._send(np.array([target]))
            return
        narrowed = self.domain & result.domain if result.domain else None
        if narrowed and self._propagates:
            narrowed = propagate(self._context.graph, narrowed)
        if result.domain is None or narrowed is None or narrowed.empty:
            self.empty = True
            return
        ranges = np.unique(targets // 2)
        self.gain[ranges] += 1 - result.domain.width[ranges] / batch.domain.width[ranges]
        self.domain, self._seen = self._context.with_incumbent(narrowed), farthest(self._seen, result.seen)
        self._guesses[targets] = np.where(np.isfinite(result.seen), result.seen, self._guesses)[targets]
