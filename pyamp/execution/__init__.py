"""Local processes or a Dask cluster, behind one interface."""

from __future__ import annotations

import math

from pyamp.execution.base import Done, Executor, Shared, WorkerDied
from pyamp.execution.local import LocalExecutor
from pyamp.options import Options

__all__ = ["Done", "Executor", "Shared", "WorkerDied", "open_executor"]


def open_executor(options: Options) -> Executor:
    """The executor that the options ask for."""
    if options.scheduler is None:
        return LocalExecutor(options.workers)
    from pyamp.execution.cluster import CONNECT_SECONDS, DaskExecutor

    return DaskExecutor(
        options.scheduler, options.workers, min(CONNECT_SECONDS, options.time_limit or math.inf)
    )
