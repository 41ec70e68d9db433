"""Local processes or a Dask cluster, behind one interface."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pyamp.workers.base import Done, Executor, Shared, WorkerDied
from pyamp.workers.local import LocalExecutor

if TYPE_CHECKING:
    from pyamp.options import Settings

__all__ = ["Done", "Executor", "Shared", "WorkerDied", "open_executor"]


def open_executor(options: Settings) -> Executor:
    """The executor that the options ask for."""
    if options.scheduler is None:
        return LocalExecutor(options.workers)
    from pyamp.workers.cluster import CONNECT_SECONDS, DaskExecutor

    return DaskExecutor(
        options.scheduler, options.workers, min(CONNECT_SECONDS, options.time_limit or math.inf)
    )
