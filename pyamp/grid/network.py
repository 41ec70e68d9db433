"""The checked network that both engines solve: in-service parts only, per unit, radians.

`id` columns hold the file's own numbers. `bus`, `fr` and `to` columns are positions in `Network.bus`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyamp.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Costs:
    """Convex costs in $/h of per-unit power p, one for each generator or DC line.

    A unit costs c2 p² + c1 p + c0. If it has points (`point_owner` holds its position; at least two,
    by increasing `point_p`), the line through them is added, continued past both ends.
    """

    c2: Floats
    c1: Floats
    c0: Floats
    point_owner: Ints
    point_p: Floats
    point_cost: Floats

    def segments(self) -> tuple[Ints, Floats, Floats]:
        """Owner, slope and intercept of each linear piece; a unit pays the greatest of its pieces."""
        start = np.flatnonzero(self.point_owner[1:] == self.point_owner[:-1])
        slope = np.diff(self.point_cost)[start] / np.diff(self.point_p)[start]
        return self.point_owner[start], slope, self.point_cost[start] - slope * self.point_p[start]

    def __call__(self, p: Floats) -> Floats:
        """The cost of each unit at power `p`."""
        owner, slope, intercept = self.segments()
        piecewise = np.zeros(len(p))
        piecewise[owner] = -np.inf
        np.maximum.at(piecewise, owner, slope * p[owner] + intercept)
        return (self.c2 * p + self.c1) * p + self.c0 + piecewise


@dataclass(frozen=True, eq=False)
class Buses:
    """Buses with their summed loads and shunts.

    0 ≤ vmin ≤ vmax < ∞. Each island has at least one reference bus, and all of them are at angle 0.
    """

    id: Ints
    vmin: Floats
    vmax: Floats
    pd: Floats
    qd: Floats
    gs: Floats
    bs: Floats
    reference: Bools

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Generators:
    """Generators and dispatchable loads. Limits may be infinite."""

    id: Ints
    bus: Ints
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats
    cost: Costs

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Branches:
    """Π-model branches with the transformer at the `fr` end.

    `rate` is infinite when unrated. -π/2 < angmin ≤ va[fr] - va[to] ≤ angmax < π/2.
    """

    id: Ints
    fr: Ints
    to: Ints
    r: Floats
    x: Floats
    g_fr: Floats
    b_fr: Floats
    g_to: Floats
    b_to: Floats
    tap: Floats
    shift: Floats
    rate: Floats
    angmin: Floats
    angmax: Floats

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class DcLines:
    """DC lines. Flows leave the bus at each end, (1 - loss1) pf + pt = loss0, and `cost` is paid on pf."""

    id: Ints
    fr: Ints
    to: Ints
    pminf: Floats
    pmaxf: Floats
    pmint: Floats
    pmaxt: Floats
    qminf: Floats
    qmaxf: Floats
    qmint: Floats
    qmaxt: Floats
    loss0: Floats
    loss1: Floats
    cost: Costs

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Connected bus pairs, in the order and direction of their first branches."""

    fr: Ints
    to: Ints
    first_branch: Ints
    of_branch: Ints
    sign: Floats
    """For each branch: 1 if it points the way of its pair, else -1."""

    def __len__(self) -> int:
        return len(self.fr)


@dataclass(frozen=True, eq=False)
class Table:
    """One row for each component of a kind, under PowerModels' column names."""

    columns: tuple[str, ...]
    values: Floats
    names: tuple[str, ...] = ()
    """Empty, or one name for each row."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Floats:
        return self.values[:, self.columns.index(column)]


@dataclass(frozen=True, eq=False)
class Source:
    """A case as its file has it: every row, in MW and degrees, unchecked. Engines never look at it.

    Costs are rows of MATPOWER's `gencost`, with model 0 for a unit that has none.
    """

    name: str
    base_mva: float
    bus: Table
    load: Table
    shunt: Table
    gen: Table
    branch: Table
    dcline: Table
    gen_cost: Floats
    dcline_cost: Floats
    reactive_cost: Floats
    other: str = "{}"
    """The remaining fields of a MATPOWER case, as JSON."""


@dataclass(frozen=True, eq=False)
class Network:
    """A power network, with a notice for every assumption made while reading it."""

    name: str
    base_mva: float
    bus: Buses
    gen: Generators
    branch: Branches
    dcline: DcLines
    notices: tuple[str, ...] = ()
    assumed_limits: tuple[str, ...] = ()
    """The notices about limits that we imposed, and which may thus be why the network is infeasible."""
    has_costs: bool = True
    """False for power flow data, which can be inspected and converted but not optimised."""
    source: Source | None = None
    """What the writers need to give the user's file back whole."""

    def require_costs(self) -> None:
        """Refuse a network that has nothing to minimise."""
        if not self.has_costs:
            raise InputError(
                f"{self.name}: the case has no generator costs, so there is nothing to minimise; "
                "add a gencost table (MATPOWER) or a model and a cost to each generator (PowerModels)"
            )

    @cached_property
    def pairs(self) -> Pairs:
        """The bus pairs; parallel branches share one."""
        fr, to = self.branch.fr, self.branch.to
        key = np.minimum(fr, to) * len(self.bus) + np.maximum(fr, to)
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        first_branch = np.sort(first)
        of_branch = np.searchsorted(first_branch, first[group])
        sign = np.where(fr == fr[first[group]], 1.0, -1.0)
        return Pairs(fr[first_branch], to[first_branch], first_branch, of_branch, sign)
