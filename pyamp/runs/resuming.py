"""What a run may take over from an earlier one."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyamp.engines.contract import Task
from pyamp.errors import InputError, OptionError
from pyamp.formats import Case, read_case
from pyamp.grid import physics
from pyamp.grid.fingerprint import difference
from pyamp.options import Options
from pyamp.results.result import Result


def prepare(task: Task, case: Case | None, keywords: Mapping[str, Any]) -> tuple[Result, Options]:
    """The run so far, and the options to go on with: its settings, unless the keywords say otherwise."""
    if task not in ("solve", "tighten"):
        raise OptionError("resume is an option of solve and tighten only")
    source, keywords = keywords["resume"], dict(keywords)
    if isinstance(source, Result):
        earlier, label = source, "the run to resume"
    else:
        from pyamp.results.log.reader import load_run

        earlier, label = load_run(source), os.fspath(source)
        log = keywords.get("log") or source
        if os.path.exists(log) and os.path.samefile(log, source):
            keywords |= {"log": log, "overwrite": True}
    options = Options.of(earlier.options.settings() | keywords)
    _check(earlier, options, case, label)
    return replace(_without_foreign_state(earlier, task, options), task=task, relaxation=None), options


def _check(earlier: Result, options: Options, case: Case | None, label: str) -> None:
    # Engines certify their boxes differently, so a bound on the other's box would be of the wrong kind.
    if options.engine != earlier.options.engine:
        raise OptionError(f"{label} ran on the {earlier.options.engine} engine, and can go on only there")
    if options.angle_limit != earlier.options.angle_limit:
        raise OptionError(
            f"{label} has angle_limit {earlier.options.angle_limit:g}, which its bounds rest on"
        )
    if case is not None:
        column = difference(earlier.network, read_case(case, angle_limit=options.angle_limit))
        if column is not None:
            raise InputError(f"{label} is of another network ({earlier.network.name}): {column} differs")
    point = earlier.state.dispatch
    if point is not None and not physics.is_feasible(earlier.network, point):
        raise InputError(f"{label} is damaged: its dispatch does not meet its network's equations and limits")
    cost = math.inf if point is None else physics.cost(earlier.network, point)
    if not math.isclose(cost, earlier.upper_bound, rel_tol=1e-9, abs_tol=1e-9):
        raise InputError(f"{label} is damaged: its upper bound is not the cost of its dispatch")


def _without_foreign_state(earlier: Result, task: Task, options: Options) -> Result:
    """Another method keeps the dispatch, bounds and box, but cannot use the partitions or open nodes."""
    old = earlier.options
    same = (old.method, old.alpha, old.partition_angles) == (
        options.method,
        options.alpha,
        options.partition_angles,
    )
    if earlier.task != "solve" or not earlier.events or (task == "solve" and same):
        return earlier
    return replace(earlier, events=(*earlier.events, replace(earlier.state, partitions={}, search={})))
