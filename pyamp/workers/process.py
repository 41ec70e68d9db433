"""One worker process, and the spare ones that wait for the next call.

Workers are fresh interpreters that never import the user's script, so no `__main__` guard is needed. Each
has its own pipes: a crash costs the one task that it ran, and a task can be stopped at any moment. The
pools of `concurrent.futures` and loky offer neither.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence

from pyamp.errors import UnavailableError
from pyamp.workers.base import Order, WorkerDied, failure

GREETING = b"pyamp worker ready\n"
IDLE_SECONDS = 60.0
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")


class Worker:
    """A process, and the thread that talks to it."""

    def __init__(self, *preload: str) -> None:
        self._preload = preload
        self._held = ""
        self._greeted = False
        self._inbox: queue.SimpleQueue[tuple[Order, Callable[[bytes], None]] | None] = queue.SimpleQueue()
        self._started: queue.SimpleQueue[subprocess.Popen[bytes] | Exception] = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()
        started = self._started.get()
        if isinstance(started, Exception):
            raise UnavailableError(f"cannot start a worker process: {started}") from started
        self._process = started

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, order: Order, reply: Callable[[bytes], None]) -> None:
        """Run the order; another thread calls `reply` with the pickled answer."""
        self._inbox.put((order, reply))

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._inbox.put(None)

    def _serve(self) -> None:
        # Linux kills the worker when the thread that started it ends, so that must be this one.
        try:
            process = _launch(self._preload)
        except Exception as error:
            self._started.put(error)
            return
        self._started.put(process)
        with contextlib.suppress(OSError), process:
            while (request := self._next_request()) is not None:
                order, reply = request
                reply(self._run(order))

    def _next_request(self) -> tuple[Order, Callable[[bytes], None]] | None:
        while True:
            try:
                return self._inbox.get(timeout=IDLE_SECONDS)
            except queue.Empty:
                with contextlib.suppress(ValueError):  # not spare: an executor holds it
                    _spare.remove(self)
                    self.stop()

    def _run(self, order: Order) -> bytes:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None and answers is not None
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            # Whatever the interpreter printed while it started comes before the greeting.
            self._greeted = self._greeted or any(line.endswith(GREETING) for line in answers)
            pickle.dump((None if order.key == self._held else order.shared, order.call), requests)
            requests.flush()
            succeeded, answer = pickle.load(answers)
            self._held = order.key if succeeded else ""  # a task that raised may have spoilt the value
            return bytes(answer)
        with contextlib.suppress(subprocess.TimeoutExpired):  # its pipe may close before it has its exit code
            self._process.wait(timeout=1.0)
        self.stop()
        code = self._process.returncode
        if code > 0 and not self._greeted:
            return failure(UnavailableError("worker processes fail to start; set PYAMP_DEBUG=1 to see why"))
        how = f"was ended by signal {-code}" if code < 0 else f"ended with code {code}"
        return failure(WorkerDied(f"its process {how}"))


def _launch(preload: tuple[str, ...]) -> subprocess.Popen[bytes]:
    environment = os.environ | dict.fromkeys(_ONE_THREAD, "1")
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "pyamp.workers.worker", str(os.getpid()), *preload],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("PYAMP_DEBUG") else subprocess.DEVNULL,
        env=environment,
        start_new_session=True,  # Ctrl-C goes to the parent, which decides what to stop
    )


_spare: deque[Worker] = deque()


def hire() -> Worker:
    """A spare worker, or else a new one."""
    while True:
        try:
            worker = _spare.pop()
        except IndexError:
            return Worker()
        if worker.alive:
            return worker
        worker.stop()


def release(worker: Worker) -> None:
    """Keep an idle worker for a while, since a new one takes a second to load its solvers."""
    _spare.append(worker)


def warm_up(preloads: Sequence[Sequence[str]]) -> None:
    """Have a spare worker for each list of modules, which it imports. They are hired in this order."""
    for modules in preloads[len(_spare) :]:
        _spare.appendleft(Worker(*modules))


@atexit.register
def stop_spare_workers() -> None:
    with contextlib.suppress(IndexError):
        while True:
            _spare.pop().stop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare.clear)
