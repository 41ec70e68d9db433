"""Dispatches, boxes and partitions under the file's ids, as the Julia engine and cross-checks have them.

A box or partitions look like {"vm": {"3": [0.9, 1.1]}, "td": {"7": [-0.5, 0.5]}}. A bus pair goes by the
lowest id of its branches.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyamp.engines.contract import Partitions
from pyamp.grid.box import Box
from pyamp.grid.network import Floats, Ints, Network
from pyamp.grid.physics import Dispatch

Nested = dict[str, dict[str, list[float]]]


def labels(network: Network, kind: str) -> list[str]:
    """The id of each bus (for "vm") or bus pair, by position."""
    if kind == "vm":
        return list(map(str, network.bus.id.tolist()))
    lowest = network.branch.id[network.pairs.first_branch]
    np.minimum.at(lowest, network.pairs.of_branch, network.branch.id)
    return list(map(str, lowest.tolist()))


def column(solution: Mapping[str, Any], table: str, ids: Ints, name: str) -> Floats:
    """One quantity of a PowerModels solution, with NaN where it is absent."""
    rows = solution.get(table, {})
    return np.array([rows.get(str(key), {}).get(name, math.nan) for key in ids.tolist()], dtype=float)


def read_dispatch(network: Network, solution: Mapping[str, Any]) -> Dispatch:
    return Dispatch(
        *(column(solution, "bus", network.bus.id, name) for name in ("vm", "va")),
        *(column(solution, "gen", network.gen.id, name) for name in ("pg", "qg")),
        *(column(solution, "dcline", network.dcline.id, name) for name in ("pf", "qf", "pt", "qt")),
    )


def write_box(network: Network, box: Box) -> Nested:
    return {
        kind: dict(zip(labels(network, kind), np.column_stack(ends).tolist(), strict=True))
        for kind, ends in (("vm", (box.vmin, box.vmax)), ("td", (box.angmin, box.angmax)))
    }


def read_box(network: Network, nested: Nested) -> Box:
    vm, td = ([nested[kind][label] for label in labels(network, kind)] for kind in ("vm", "td"))
    return Box(*np.array(vm, float).reshape(len(vm), 2).T, *np.array(td, float).reshape(len(td), 2).T)


def write_partitions(network: Network, partitions: Partitions) -> Nested:
    names = {kind: labels(network, kind) for kind in {kind for kind, _ in partitions}}
    nested: Nested = {kind: {} for kind in sorted(names)}
    for (kind, position), points in partitions.items():
        nested[kind][names[kind][position]] = points.tolist()
    return nested


def read_partitions(network: Network, nested: Nested) -> Partitions:
    partitions: dict[tuple[str, int], Floats] = {}
    for kind, table in nested.items():
        positions = {label: position for position, label in enumerate(labels(network, kind))}
        partitions |= {(kind, positions[label]): np.array(points, float) for label, points in table.items()}
    return dict(sorted(partitions.items()))
