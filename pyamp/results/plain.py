"""Results as plain values, for strict JSON."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from pyamp import physics
from pyamp.box import Box
from pyamp.engine import relative_gap
from pyamp.network import Floats, Ints, Network
from pyamp.physics import Dispatch

if TYPE_CHECKING:
    from pyamp.results.result import Result


def number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _by_id(ids: Ints, **columns: Floats) -> dict[str, dict[str, float | None]]:
    rows = zip(ids.tolist(), *(column.tolist() for column in columns.values()), strict=True)
    return {str(key): dict(zip(columns, map(number, values), strict=True)) for key, *values in rows}


def solution(network: Network, point: Dispatch) -> dict[str, Any]:
    """A dispatch in PowerModels' layout: per unit and radians, under string ids."""
    s_fr, s_to = physics.branch_flows(network, point)
    return {
        "baseMVA": float(network.base_mva),
        "per_unit": True,
        "bus": _by_id(network.bus.id, vm=point.vm, va=point.va),
        "gen": _by_id(network.gen.id, pg=point.pg, qg=point.qg),
        "branch": _by_id(network.branch.id, pf=s_fr.real, qf=s_fr.imag, pt=s_to.real, qt=s_to.imag),
        "dcline": _by_id(network.dcline.id, pf=point.dc_pf, qf=point.dc_qf, pt=point.dc_pt, qt=point.dc_qt),
    }


def bounds(network: Network, box: Box) -> dict[str, Any]:
    """A box in PowerModels' layout: each branch has its pair's range, turned its own way."""
    pairs = network.pairs
    low, high = box.angmin[pairs.of_branch], box.angmax[pairs.of_branch]
    turned = pairs.sign < 0
    low[turned], high[turned] = -high[turned], -low[turned]
    return {
        "bus": _by_id(network.bus.id, vmin=box.vmin, vmax=box.vmax),
        "branch": _by_id(network.branch.id, angmin=low, angmax=high),
    }


def result(run: Result) -> dict[str, Any]:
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
