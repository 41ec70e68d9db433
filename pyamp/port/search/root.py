"""The first dispatch and the first bound, found side by side."""

from __future__ import annotations

import math

from pyamp.port.models.domain import Domain
from pyamp.port.search.bounding import Relaxed, relax
from pyamp.port.search.context import Context
from pyamp.port.search.local import solve_locally


def find_dispatch(context: Context) -> None:
    """Ipopt from a flat start. If that fails, a relaxation proves infeasibility or gives a better start."""
    tracker = context.tracker
    tracker.offer_dispatch(context.call(solve_locally))
    if tracker.state.dispatch is None and (relaxed := context.call(relax, "soc", context.limits())):
        if relaxed.bound == math.inf:
            tracker.offer_bound(math.inf, "certified")
        elif relaxed.start:
            tracker.offer_dispatch(context.call(solve_locally, relaxed.start))
    tracker.emit("local")


def solve_root(context: Context, relaxation: str, domain: Domain, batched: bool = False) -> Relaxed:
    """The local solve and a relaxation on a domain that no cut-off has narrowed."""
    tracker, relaxed = context.tracker, Relaxed(-math.inf)
    jobs = {"local": (solve_locally, ()), "relax": (relax, (relaxation, domain, batched))}
    for tag, (function, arguments) in jobs.items():
        context.submit(tag, function, *arguments)
    while context.executor.pending:
        done = context.wait()
        if done.error is not None and done.tag in jobs:
            function, arguments = jobs.pop(done.tag)
            context.submit(done.tag, function, *arguments)
        elif done.tag == "local":
            tracker.offer_dispatch(done.value)
            tracker.emit("local")
        elif done.value is not None:
            relaxed = done.value
            tracker.offer_bound(relaxed.bound, "certified")
            if relaxed.bound == math.inf:
                context.executor.cancel()
    if tracker.state.dispatch is None and relaxed.start:
        tracker.offer_dispatch(context.call(solve_locally, relaxed.start))
    tracker.emit("relax", box=domain.box(context.problem.graph))
    return relaxed
