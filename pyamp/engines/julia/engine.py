"""A job on the Julia engine, whose rounds go to the tracker as they end."""

from __future__ import annotations

import contextlib
import time
from typing import Any

import numpy as np

from pyamp.engines.contract import Event, Job, Tracker
from pyamp.engines.julia import layout, session
from pyamp.errors import TimeUp, UnavailableError
from pyamp.formats import to_powermodels
from pyamp.formats.powermodels import solution
from pyamp.grid.network import Network
from pyamp.options import RELAXATIONS, Settings, choose_for_engine

_FUNCTIONS = {
    "local": "solve_local",
    "relax": "solve_relaxation",
    "tighten": "tighten_bounds",
    "solve": "solve_amp",
}


def run(job: Job, tracker: Tracker) -> None:
    network = job.network
    arguments: list[Any] = [to_powermodels(network)]
    if job.task == "relax":
        arguments.append(choose_for_engine("relaxation", job.relaxation, "julia", RELAXATIONS))
    session.main()
    options = _amp_options(job.options) if job.task == "solve" else {}

    def report(state: dict[str, Any]) -> None:
        if state["solution"] is not None:
            tracker.offer_dispatch(layout.read_dispatch(network, state["solution"]))
        tracker.offer_bound(state["lower_bound"], "solver", cutoff=state["upper_bound"])
        if state["stage"] in ("local", "relax"):
            tracker.emit(state["stage"])
            return
        tracker.emit(
            state["stage"],
            box=layout.read_box(network, state["box"]),
            partitions=layout.read_partitions(network, state["partitions"]),
            search={"tightened": np.array([float(state["tightened"])])},
        )

    status = session.call(
        "run_task",
        _FUNCTIONS[job.task],
        *arguments,
        gap=job.options.gap,
        start=_start(network, tracker.state),
        report=report,
        poll=session.poll,
        time_limit=max(job.deadline - time.monotonic(), 0.0),
        **options,
    )
    if status == "time_limit":
        raise TimeUp
    if status == "interrupted":
        raise KeyboardInterrupt


def _amp_options(options: Settings) -> dict[str, Any]:
    mip_optimizer = None
    if options.mip_solver == "gurobi":
        mip_optimizer = session.gurobi()
    elif options.mip_solver is None:
        with contextlib.suppress(UnavailableError):
            mip_optimizer = session.gurobi()
    return {
        "delta": options.delta,
        "alpha": options.alpha,
        "partition_angles": options.partition_angles,
        "mip_optimizer": mip_optimizer,
    }


def _start(network: Network, event: Event) -> dict[str, Any]:
    return {
        "lower_bound": event.lower_bound,
        "upper_bound": event.upper_bound,
        "solution": event.dispatch and solution.solution(network, event.dispatch),
        "box": layout.write_box(network, event.box) if event.box else {},
        "partitions": layout.write_partitions(network, event.partitions),
        "tightened": bool(np.any(event.search.get("tightened", False))),
    }
