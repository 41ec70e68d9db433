"""Worker processes on this machine."""

from __future__ import annotations

import math
import os
import queue
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from pyamp.workers import process
from pyamp.workers.base import Done, Executor, Order, Shared, next_before
from pyamp.workers.process import Worker


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _post(outbox: queue.SimpleQueue[tuple[Worker, bytes]], worker: Worker, answer: bytes) -> None:
    outbox.put((worker, answer))


class LocalExecutor(Executor):
    """Up to `workers` processes (default: one a core), started when there is work for them."""

    def __init__(self, workers: int | None = None) -> None:
        self._size = workers or available_cores()
        self._queued: deque[tuple[Any, Order]] = deque()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, Any] = {}
        self._outbox: queue.SimpleQueue[tuple[Worker, bytes]] = queue.SimpleQueue()

    @property
    def workers(self) -> int:
        return self._size

    @property
    def pending(self) -> int:
        return len(self._queued) + len(self._busy)

    def submit(self, tag: Any, function: Callable[..., Any], shared: Shared[Any], *args: Any) -> None:
        self._queued.append((tag, Order.of(function, shared, args)))
        self._dispatch()

    def wait(self, deadline: float = math.inf) -> Done:
        if not self.pending:
            raise RuntimeError("no task is pending")
        worker, answer = next_before(self._outbox, deadline)
        self._idle.append(worker)
        tag = self._busy.pop(worker)
        self._dispatch()
        return Done.of(tag, answer)

    def cancel(self) -> None:
        self._queued.clear()
        while not self._outbox.empty():  # these have finished, and need not lose their loaded solvers
            worker, _ = self._outbox.get()
            self._idle.append(worker)
            del self._busy[worker]
        while self._busy:
            self._busy.popitem()[0].stop()
        self._outbox = queue.SimpleQueue()

    def close(self) -> None:
        self.cancel()
        while self._idle:
            process.release(self._idle.pop(0))

    def _dispatch(self) -> None:
        while self._queued and len(self._busy) < self._size:
            worker = self._idle.pop() if self._idle else process.hire()
            if worker.alive:
                self._busy[worker], order = self._queued.popleft()
                worker.send(order, partial(_post, self._outbox, worker))
            else:
                worker.stop()
