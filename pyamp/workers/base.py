"""The one interface through which work reaches other processes."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import queue
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

from pyamp.errors import SolverError, TimeUp

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Shared(Generic[T]):
    """A large argument that goes to each worker once. Tasks get the worker's own copy of `value`."""

    value: T
    key: str = field(default_factory=lambda: os.urandom(16).hex())

    @cached_property
    def pickled(self) -> bytes:
        """The value as it was when its first task was submitted."""
        return pickle.dumps(self.value)


@dataclass(frozen=True, eq=False)
class Order:
    """A task as it travels. It is pickled at once, so the caller may go on to change its arguments."""

    key: str
    shared: bytes
    call: bytes

    @classmethod
    def of(cls, function: Callable[..., Any], shared: Shared[Any], args: tuple[Any, ...]) -> Order:
        return cls(shared.key, shared.pickled, pickle.dumps((function, args)))


@dataclass(frozen=True, eq=False)
class Done:
    """The end of a task: its value, or the exception that it raised (`WorkerDied` if it took its process)."""

    tag: Any
    value: Any = None
    error: BaseException | None = None

    @classmethod
    def of(cls, tag: Any, answer: bytes) -> Done:
        return cls(tag, *pickle.loads(answer))


class WorkerDied(Exception):
    """The process that ran a task ended without an answer."""


def failure(error: BaseException) -> bytes:
    """The pickled answer of a task that raised. An exception that cannot travel is described instead."""
    try:
        answer = pickle.dumps((None, error))
        pickle.loads(answer)
    except Exception:
        return pickle.dumps((None, SolverError(f"{type(error).__name__}: {error}")))
    return answer


def next_before(outbox: queue.SimpleQueue[T], deadline: float) -> T:
    """The next item, or `TimeUp`. It waits in short spells, since not every system lets Ctrl-C end a wait."""
    while (left := deadline - time.monotonic()) > 0:
        with contextlib.suppress(queue.Empty):
            return outbox.get(timeout=min(left, 0.5))
    raise TimeUp


class Executor(ABC):
    """Runs module-level functions elsewhere. Leaving the `with` block stops whatever still runs."""

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many tasks can run at once."""

    @property
    @abstractmethod
    def pending(self) -> int:
        """How many submitted tasks `wait` has yet to return."""

    @abstractmethod
    def submit(self, tag: Any, function: Callable[..., Any], shared: Shared[Any], *args: Any) -> None:
        """Queue `function(shared.value, *args)`. `tag` stays here and comes back in its `Done`."""

    @abstractmethod
    def wait(self, deadline: float = math.inf) -> Done:
        """Return the next pending task to end; raise `TimeUp` once `time.monotonic()` passes `deadline`."""

    @abstractmethod
    def cancel(self) -> None:
        """Forget all pending tasks and stop those that run."""

    def close(self) -> None:
        self.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
