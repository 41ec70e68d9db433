"""Local processes or a Dask cluster, behind one interface."""

from __future__ import annotations

from pyamp.execution.base import Done, Executor, Shared, WorkerDied
from pyamp.execution.local import LocalExecutor
from pyamp.options import Options

__all__ = ["Done", "Executor", "Shared", "WorkerDied", "open_executor"]


def open_executor(options: Options) -> Executor:
    """The executor that the options ask for."""
    return LocalExecutor(options.workers)
