"""What every stage of a run works with. Workers do all solving, so this process can stop at once."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from pyamp.engines.contract import Job, Tracker
from pyamp.engines.python.models.domain import Domain, coordinates
from pyamp.engines.python.models.graph import Graph
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.solvers.batched import seconds_to_start
from pyamp.grid.box import Box
from pyamp.workers import Executor, Shared, WorkerDied

T = TypeVar("T")

_CUTOFF_SLACK = 1e-7
"""The incumbent is feasible only to a tolerance, so the cut-off leaves a little room above its cost."""


@dataclass(frozen=True, eq=False)
class _Task:
    then: Callable[[Any], object]
    function: Callable[..., Any]
    args: tuple[Any, ...]
    retry: bool


class Context:
    def __init__(self, job: Job, tracker: Tracker, executor: Executor) -> None:
        self.options, self.deadline, self.network = job.options, job.deadline, job.network
        self.tracker, self.executor = tracker, executor
        self._batched, self._waited = False, 0.0
        self.use_graph(Graph.of(job.network))

    def use_graph(self, graph: Graph) -> None:
        """From now on, domains and models are over this graph's edges."""
        self.graph = replace(graph, network=self.network)
        self.limits = Domain.of(graph, Box.of(self.network))
        self._shared = Shared(Problem(self.graph))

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

    @property
    def workers(self) -> int:
        """At least one, since a cluster may still be empty."""
        return max(self.executor.workers, 1)

    @property
    def has_free_worker(self) -> bool:
        return self.executor.pending < self.workers

    def submit(
        self, then: Callable[[T | None], object], function: Callable[..., T], *args: Any, retry: bool = True
    ) -> None:
        """Queue `function(problem, *args)`. `step` hands `then` its value, or None after a crash."""
        self.executor.submit(_Task(then, function, args, retry), function, self._shared, *args)

    def step(self) -> None:
        """Wait for one task to end. A crash costs that task alone; any other error is raised."""
        began, done = time.monotonic(), self.executor.wait(self.deadline)
        if self.tracker.state.box is not None:  # before the first box, the wait is for workers to start
            self._waited += time.monotonic() - began
        task: _Task = done.tag
        if done.error is not None and not isinstance(done.error, WorkerDied | MemoryError):
            raise done.error
        if done.error is not None and task.retry:
            self.submit(task.then, task.function, *task.args, retry=False)
        else:
            task.then(done.value)

    def call(self, function: Callable[..., T], *args: Any) -> T | None:
        """Run one task to its end, while the others go on."""
        values: list[T | None] = []
        self.submit(values.append, function, *args)
        while not values:
            self.step()
        return values[0]

    def finish(self) -> None:
        """Wait for all tasks, unless the run is settled first."""
        while self.executor.pending and not self.settled:
            self.step()

    def batched(self, clarabel_seconds: float = 0.0) -> bool:
        """Whether to use the batched solver for work that would keep each worker in Clarabel this long.

        The run keeps to Clarabel until that has taken as long as starting the batched solver would, and
        for good if the time limit is too near for the start to pay.
        """
        if not self._batched:
            start = seconds_to_start()
            self._batched = start < min(self._waited + clarabel_seconds, self.seconds_left / 1.5)
        return self._batched

    def with_incumbent(self, domain: Domain) -> Domain:
        """The domain, widened within the network's limits if tolerances left the incumbent just outside."""
        point = self.tracker.state.dispatch
        if point is None:
            return domain
        place = np.clip(coordinates(self.graph, point).lower, self.limits.lower, self.limits.upper)
        return domain | Domain(domain.buses, place, place)
