"""The one interface through which work reaches other processes."""

from __future__ import annotations

import math
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Shared(Generic[T]):
    """A large argument that goes to each worker once. Tasks get the worker's own copy of `value`."""

    value: T
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True, eq=False)
class Done:
    """The end of a task: its value, or the exception that it raised (`WorkerDied` if it took its process)."""

    tag: Any
    value: Any = None
    error: BaseException | None = None


class WorkerDied(Exception):
    """The process that ran a task ended without an answer."""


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
