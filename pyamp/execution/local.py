"""Worker processes on this machine.

Workers are fresh interpreters that never import the user's script, so no `__main__` guard is needed. Each
has its own pipes: a crash costs the one task that it ran, and a task can be stopped at any moment. The
pools of `concurrent.futures` and loky offer neither. Idle workers wait a while for the next call.
"""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyamp.engine import TimeUp
from pyamp.execution.base import Done, Executor, Shared, WorkerDied

IDLE_SECONDS = 60.0
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")


@dataclass(frozen=True, eq=False)
class _Task:
    tag: Any
    function: Callable[..., Any]
    shared: Shared[Any]
    args: tuple[Any, ...]


class _Worker:
    """One process, and the thread that talks to it."""

    def __init__(self) -> None:
        environment = os.environ | dict.fromkeys(_ONE_THREAD, "1")
        environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pyamp.execution.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("PYAMP_DEBUG") else subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # Ctrl-C goes to the parent, which decides what to stop
        )
        self._held = ""
        self.inbox: queue.SimpleQueue[tuple[_Task, queue.SimpleQueue[tuple[_Worker, Done]]] | None]
        self.inbox = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self.inbox.put(None)

    def _serve(self) -> None:
        while (order := self._next_order()) is not None:
            task, outbox = order
            outbox.put((self, self._run(task)))
        for pipe in (self._process.stdin, self._process.stdout):
            if pipe is not None:
                with contextlib.suppress(OSError):
                    pipe.close()

    def _next_order(self) -> tuple[_Task, queue.SimpleQueue[tuple[_Worker, Done]]] | None:
        while True:
            try:
                return self.inbox.get(timeout=IDLE_SECONDS)
            except queue.Empty:
                with contextlib.suppress(ValueError):  # not spare: an executor holds it
                    _spare.remove(self)
                    self.stop()

    def _run(self, task: _Task) -> Done:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None and answers is not None
        try:
            shared = None if task.shared.key == self._held else pickle.dumps(task.shared.value)
            call = pickle.dumps((task.function, task.args))
        except Exception as error:
            return Done(task.tag, error=error)
        try:
            pickle.dump((shared, call), requests)
            requests.flush()
            answer = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.stop()
            return Done(task.tag, error=WorkerDied(f"its process ended with code {self._process.returncode}"))
        try:
            value, raised = pickle.loads(answer)
        except Exception as error:
            value, raised = None, error
        self._held = task.shared.key if raised is None else ""
        return Done(task.tag, value, raised)


_spare: deque[_Worker] = deque()


@atexit.register
def _stop_spare_workers() -> None:
    with contextlib.suppress(IndexError):
        while True:
            _spare.pop().stop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare.clear)


def _hire() -> _Worker:
    while True:
        try:
            worker = _spare.pop()
        except IndexError:
            return _Worker()
        if worker.alive:
            return worker
        worker.stop()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalExecutor(Executor):
    """Up to `workers` processes (default: one a core), started when there is work for them."""

    def __init__(self, workers: int | None = None) -> None:
        self._size = workers or available_cores()
        self._queued: deque[_Task] = deque()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._outbox: queue.SimpleQueue[tuple[_Worker, Done]] = queue.SimpleQueue()

    @property
    def workers(self) -> int:
        return self._size

    @property
    def pending(self) -> int:
        return len(self._queued) + len(self._busy)

    def submit(self, tag: Any, function: Callable[..., Any], shared: Shared[Any], *args: Any) -> None:
        self._queued.append(_Task(tag, function, shared, args))
        self._dispatch()

    def wait(self, deadline: float = math.inf) -> Done:
        if not self.pending:
            raise RuntimeError("no task is pending")
        while (left := deadline - time.monotonic()) > 0:
            try:
                worker, done = self._outbox.get(timeout=min(left, 0.5))
            except queue.Empty:
                continue
            self._idle.append(worker)
            self._busy.remove(worker)
            self._dispatch()
            return done
        raise TimeUp

    def cancel(self) -> None:
        self._queued.clear()
        while self._busy:
            self._busy.pop().stop()
        self._outbox = queue.SimpleQueue()

    def close(self) -> None:
        self.cancel()
        _spare.extend(self._idle)
        self._idle.clear()

    def __exit__(self, *exception: object) -> None:
        self.close()
        if isinstance(exception[1], KeyboardInterrupt):
            _stop_spare_workers()

    def _dispatch(self) -> None:
        _spare.extend(worker for worker in self._idle if not worker.alive)  # `_hire` clears these away
        self._idle = [worker for worker in self._idle if worker.alive]
        while self._queued and len(self._busy) < self._size:
            worker = self._idle.pop() if self._idle else _hire()
            self._busy.add(worker)
            worker.inbox.put((self._queued.popleft(), self._outbox))
