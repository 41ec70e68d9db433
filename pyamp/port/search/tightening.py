"""Rounds of bound tightening, in batches that go to whichever worker is free."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyamp.execution import Done
from pyamp.network import Ints
from pyamp.port.models.domain import Domain, coordinates, propagate
from pyamp.port.search.batch import Batch, Tightened, farthest, room, run_batch, unseen
from pyamp.port.search.context import Context

_BATCH = {False: 16, True: 64}
"""Targets in a batch, for Clarabel and for the batched solver: enough that setting up is a small share."""


@dataclass(frozen=True, eq=False)
class Sent:
    """The tag of a batch."""

    targets: Ints


class Tightener:
    """Each batch is posed on the ranges found so far. The incumbent always stays inside `domain`."""

    def __init__(self, context: Context, domain: Domain, *, propagates: bool = False) -> None:
        self.domain, self.empty = domain, False
        self.solved, self.seconds = 0, 0.0
        self._context, self._propagates = context, propagates
        point = context.tracker.state.dispatch
        guess = coordinates(context.problem.graph, point).lower if point else np.clip(0.0, domain.lower, domain.upper)
        self.guesses, self._seen = np.repeat(guess, 2), unseen(domain)
        self._waiting: Ints = np.zeros(0, np.int64)
        self._retry: list[int] = []
        self._running = 0

    def begin(self, relaxation: str, targets: Ints, *, near: float, gap: float, batched: bool = False) -> None:
        """Start a round; see `Batch` for the arguments."""
        self.guesses = np.where(np.isfinite(self._seen), self._seen, self.guesses)
        self._seen, self._waiting = unseen(self.domain), targets
        self._relaxation, self._near, self._gap, self._batched = relaxation, near, gap, batched

    @property
    def exhausted(self) -> bool:
        """Whether the round's last batch has come back."""
        self._waiting = self._waiting[room(self.domain, self._seen)[self._waiting] > self._near]
        return not (self._running or self._retry or len(self._waiting))

    def feed(self) -> bool:
        """Give every free worker a batch, and say whether the round goes on."""
        context, executor = self._context, self._context.executor
        while not self.empty and executor.pending < executor.workers:
            self._waiting = self._waiting[room(self.domain, self._seen)[self._waiting] > self._near]
            share = -(-len(self._waiting) // executor.workers)
            count = min(_BATCH[self._batched], -(-share // 8) * 8 if self._batched else share)
            if self._retry:
                chosen = np.array([self._retry.pop()])
            elif count:
                chosen, self._waiting = self._waiting[:count], self._waiting[count:]
            else:
                break
            settings = self.guesses, self._near, self._gap, self._batched
            context.submit(Sent(chosen), run_batch, Batch(self._relaxation, self.domain, context.cutoff, chosen, *settings))
            self._running += 1
        return not self.empty and not self.exhausted

    def absorb(self, done: Done) -> None:
        """Take in a finished batch. If its worker died, its targets are tried once more, each alone."""
        self._running -= 1
        result: Tightened | None = done.value
        if result is None:
            self._retry += done.tag.targets.tolist() if len(done.tag.targets) > 1 else []
            return
        self.solved, self.seconds = self.solved + result.solved, self.seconds + result.seconds
        narrowed = self.domain & result.domain if result.domain else None
        if narrowed and self._propagates:
            narrowed = propagate(self._context.problem.graph, narrowed)
        if narrowed is None or narrowed.empty:
            self.empty = True
            self._context.executor.cancel()
        else:
            self.domain, self._seen = self._context.with_incumbent(narrowed), farthest(self._seen, result.seen)
