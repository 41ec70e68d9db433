"""The workers of a Dask cluster.

Dask cannot stop a running task, and loses a whole worker to a solver's abort. So each Dask thread only minds
a process of ours on its machine, which does the solving.
"""

from __future__ import annotations

import contextlib
import math
import queue
import threading
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import Any

from pyamp.errors import OptionError, SolverError, UnavailableError
from pyamp.workers import process
from pyamp.workers.base import Done, Executor, Order, Shared, WorkerDied, failure, next_before

try:
    import distributed
except ImportError as error:
    raise UnavailableError("a scheduler needs the dask extra: pip install distributed") from error

CONNECT_SECONDS = 10.0
_POLL_SECONDS = 0.5


def _mind(key: str, shared: bytes, call: bytes) -> bytes:
    """The Dask task: run an order in a process, and kill that if the client no longer wants the answer."""
    host = distributed.get_worker()
    task = host.state.tasks.get(host.get_current_task())
    answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    worker = process.hire()
    worker.send(Order(key, shared, call), answers.put)
    while task is None or task.state != "cancelled":
        with contextlib.suppress(queue.Empty):
            answer = answers.get(timeout=0.1)
            process.release(worker)
            return answer
    worker.stop()
    return failure(WorkerDied("its task was cancelled"))


def _connect(address: str, seconds: float) -> Any:
    try:
        return distributed.Client(address, timeout=seconds, set_as_default=False)
    except ValueError as error:
        raise OptionError(f"scheduler {address!r} is not an address such as tcp://HOST:PORT") from error
    except (OSError, RuntimeError) as error:
        raise UnavailableError(f"no Dask scheduler answers at {address}") from error


class DaskExecutor(Executor):
    """One task at a time on each thread of a cluster, or on `workers` of them. Workers may come and go."""

    def __init__(self, scheduler: Any, workers: int | None = None, patience: float = CONNECT_SECONDS) -> None:
        self._own = isinstance(scheduler, str)
        self._client = _connect(scheduler, patience) if self._own else scheduler
        if self._client.status != "running":
            raise UnavailableError("the Dask client is closed")
        self._most = workers or math.inf
        self._threads: dict[str, int] = self._client.nthreads()
        self._queued: deque[tuple[Any, Order]] = deque()
        self._running: dict[str, tuple[Any, str | None, Any]] = {}
        self._shipped: tuple[str, Any] = ("", None)
        self._outbox: queue.SimpleQueue[tuple[str, bytes] | None] = queue.SimpleQueue()
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()
        if not self._threads:
            warnings.warn(
                "the Dask cluster has no workers yet; waiting for one", RuntimeWarning, stacklevel=2
            )

    @property
    def workers(self) -> int:
        return int(min(max(sum(self._threads.values()), 1), self._most))

    @property
    def pending(self) -> int:
        return len(self._queued) + len(self._running)

    def submit(self, tag: Any, function: Callable[..., Any], shared: Shared[Any], *args: Any) -> None:
        self._queued.append((tag, Order.of(function, shared, args)))
        self._dispatch()

    def wait(self, deadline: float = math.inf) -> Done:
        if not self.pending:
            raise RuntimeError("no task is pending")
        while True:
            news = next_before(self._outbox, deadline)
            ended = None if news is None else self._running.pop(news[0], None)
            self._dispatch()
            if news is not None and ended is not None:
                return Done.of(ended[0], news[1])

    def cancel(self) -> None:
        self._queued.clear()
        while self._running:
            self._running.popitem()[1][2].release()

    def close(self) -> None:
        self._closed.set()
        self.cancel()
        self._shipped = ("", None)
        if self._own:
            with contextlib.suppress(OSError):
                self._client.close(timeout=1)

    def _watch(self) -> None:
        """Follow the cluster's size here, where a scheduler that does not answer holds up nothing."""
        while not self._closed.wait(_POLL_SECONDS):
            with contextlib.suppress(Exception):
                self._threads = self._client.nthreads()
            self._outbox.put(None)

    def _dispatch(self) -> None:
        if self._client.status != "running":
            raise SolverError("the connection to the Dask scheduler was lost")
        if not self._queued:
            return
        # Left to itself, Dask would send every task to the one worker that has the shared value.
        free = Counter(self._threads)
        free.subtract(address for _, address, _ in self._running.values() if address and address in free)
        while self._queued and len(self._running) < self.workers:
            address = max(free, key=free.__getitem__, default=None)
            if address is not None:
                free[address] -= 1
            self._start(*self._queued.popleft(), address)

    def _start(self, tag: Any, order: Order, address: str | None) -> None:
        name = f"pyamp-{uuid.uuid4().hex}"
        place = {} if address is None else {"workers": [address], "allow_other_workers": True}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            if self._shipped[0] != order.key:
                # A task, not scattered data: the scheduler can then make it again when its worker dies.
                self._shipped = order.key, self._client.submit(bytes, order.shared, key=f"{name}-shared")
            future = self._client.submit(_mind, order.key, self._shipped[1], order.call, key=name, **place)
        self._running[name] = tag, address, future
        future.add_done_callback(partial(_collect, self._outbox))


def _collect(outbox: queue.SimpleQueue[tuple[str, bytes] | None], future: Any) -> None:
    try:
        answer = future.result()
    except BaseException as error:  # Dask's cancellations are not Exceptions
        if future.status == "cancelled" or isinstance(error, distributed.KilledWorker):
            answer = failure(WorkerDied("its Dask worker was lost"))
        else:
            answer = failure(UnavailableError(f"the Dask workers cannot run pyamp: {error!r}"))
    outbox.put((future.key, answer))
