"""What every stage of a run works with. All solving goes to workers, so this process can stop at any moment."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pyamp.box import Box
from pyamp.engine import Job, Tracker
from pyamp.execution import Done, Executor, Shared, WorkerDied
from pyamp.port.models.domain import Domain, coordinates
from pyamp.port.models.problem import Problem
from pyamp.port.search.bounding import relax

T = TypeVar("T")

_CUTOFF_SLACK = 1e-7
"""The incumbent is feasible only to a tolerance, so the cut-off leaves a little room above its cost."""


class Context:
    def __init__(self, job: Job, tracker: Tracker, executor: Executor, problem: Problem) -> None:
        self.options, self.deadline = job.options, job.deadline
        self.tracker, self.executor, self.problem = tracker, executor, problem
        self._limits = Domain.of(problem.graph, Box.of(problem.network))
        self._shared = Shared(problem)

    @property
    def settled(self) -> bool:
        return self.tracker.settled(self.options.gap)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def cutoff(self) -> float:
        """Tightening under this cost keeps the incumbent and every better point."""
        upper = self.tracker.state.upper_bound
        return upper + _CUTOFF_SLACK * max(abs(upper), 1e-3)

    @property
    def good_enough(self) -> float:
        """A lower bound that closes the gap."""
        upper = self.tracker.state.upper_bound
        return upper - 0.999 * self.options.gap * abs(upper) if upper < math.inf else upper

    def submit(self, tag: Any, function: Callable[..., Any], *args: Any) -> None:
        """Queue `function(problem, *args)`."""
        self.executor.submit(tag, function, self._shared, *args)

    def wait(self) -> Done:
        """The next task to end. One that crashed or ran out of memory has the value None; other errors are raised."""
        done = self.executor.wait(self.deadline)
        if done.error is not None and not isinstance(done.error, WorkerDied | MemoryError):
            raise done.error
        return done

    def call(self, function: Callable[..., T], *args: Any) -> T | None:
        """Run one task alone, and once more if its worker dies."""
        for _ in range(2):
            self.submit(None, function, *args)
            if (done := self.wait()).error is None:
                break
        value: T | None = done.value
        return value

    def offer_empty(self, relaxation: str, domain: Domain) -> None:
        """Tightening found no point within the cut-off. With an incumbent, only tolerances may explain that."""
        if self.tracker.state.dispatch is not None and (relaxed := self.call(relax, relaxation, domain)):
            self.tracker.offer_bound(relaxed.bound, "certified")
        self.tracker.offer_bound(self.cutoff, "certified")

    def limits(self) -> Domain:
        return self._limits.copy()

    def with_incumbent(self, domain: Domain) -> Domain:
        """The domain, widened within the network's limits if tolerances left the incumbent just outside."""
        point = self.tracker.state.dispatch
        if point is None:
            return domain
        limits, place = self.limits(), coordinates(self.problem.graph, point).lower
        place = np.clip(place, limits.lower, limits.upper)
        return domain | Domain(domain.buses, place, place)
