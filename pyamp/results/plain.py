"""Results as plain values, for strict JSON."""

from __future__ import annotations

from typing import Any

from pyamp.engines.contract import relative_gap
from pyamp.formats.powermodels.solution import bounds, number, solution
from pyamp.results.outcome import Outcome


def result(run: Outcome) -> dict[str, Any]:
    box = None if run.status == "infeasible" else run.state.box
    return {
        "case": run.network.name,
        "status": run.status,
        "upper_bound": number(run.upper_bound),
        "lower_bound": number(run.lower_bound),
        "gap": number(run.gap),
        "bound_kind": run.bound_kind,
        "seconds": run.seconds,
        "notices": list(run.notices),
        "history": [
            {
                "stage": event.stage,
                "round": event.round,
                "seconds": event.seconds,
                "lower_bound": number(event.lower_bound),
                "upper_bound": number(event.upper_bound),
                "gap": number(relative_gap(event.lower_bound, event.upper_bound)),
            }
            for event in run.events
        ],
        "solution": None if run.dispatch is None else solution(run.network, run.dispatch),
        "bounds": None if box is None else bounds(run.network, box),
    }
