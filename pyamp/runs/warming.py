"""Starting the first workers early. Importing takes most of a small run's time, so it is done side by side.

This file imports no numerical library, and nor may what it imports.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

from pyamp.options import Options
from pyamp.workers import process
from pyamp.workers.local import available_cores

PYTHON_ENGINE = "pyamp.engines.python.engine"

_FOR_LOCAL_SOLVES = ("pyamp.engines.python.search.local", "pyamp.engines.python.models.ac")
_FOR_RELAXATIONS = ("pyamp.engines.python.search.bounding", "scipy.sparse.csgraph", "clarabel")
"""What each of the first two workers needs. The engine loads SciPy lazily, so the caller never does."""


def start_workers(task: str, keywords: Mapping[str, Any]) -> None:
    """Start the workers of a process's first run on the python engine."""
    options = Options.of(keywords)
    if options.engine != "python" or options.scheduler is not None or PYTHON_ENGINE in sys.modules:
        return
    count = 1 if task == "local" else options.workers or available_cores()
    process.warm_up([_FOR_LOCAL_SOLVES, _FOR_RELAXATIONS][:count])
