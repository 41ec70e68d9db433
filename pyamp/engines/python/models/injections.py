"""What generators and DC lines can inject, with the finite ranges that a certified bound needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyamp.engines.python.models.admittance import branch_ends
from pyamp.errors import InputError
from pyamp.grid.network import Costs, Floats, Ints, Network


@dataclass(frozen=True, eq=False)
class Injections:
    """Units are the generators' pg and then the DC lines' pf.

    Bus `bus[k]` receives `gain[k]` times unit `unit[k]`, and owes `demand` on top of its branch flows and
    shunt. Reactive power costs nothing, so each bus has one range for all of it.
    """

    unit: Ints
    bus: Ints
    gain: Floats
    demand: Floats
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats
    cost: Costs

    @classmethod
    def of(cls, network: Network) -> Injections:
        gen, dc, n = network.gen, network.dcline, len(network.bus)
        lines, arrives = len(gen) + np.arange(len(dc)), 1 - dc.loss1
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (dc.loss0 - dc.pmaxt) / arrives, (dc.loss0 - dc.pmint) / arrives
        at, a, b = np.r_[gen.bus, dc.fr, dc.to], gen.cost, dc.cost
        return cls(
            unit=np.r_[np.arange(len(gen)), lines, lines],
            bus=at,
            gain=np.r_[np.ones(len(gen)), -np.ones(len(dc)), arrives],
            demand=network.bus.pd + _sums(dc.to, dc.loss0, n),
            pmin=np.r_[gen.pmin, np.fmax(dc.pminf, np.minimum(*ends))],
            pmax=np.r_[gen.pmax, np.fmin(dc.pmaxf, np.maximum(*ends))],
            qmin=_sums(at, np.r_[gen.qmin, -dc.qmaxf, -dc.qmaxt], n),
            qmax=_sums(at, np.r_[gen.qmax, -dc.qminf, -dc.qmint], n),
            cost=Costs(
                np.r_[a.c2, b.c2],
                np.r_[a.c1, b.c1],
                np.r_[a.c0, b.c0],
                np.r_[a.point_owner, b.point_owner + len(gen)],
                np.r_[a.point_p, b.point_p],
                np.r_[a.point_cost, b.point_cost],
            ),
        )


def most_carried(network: Network, injections: Injections) -> Floats:
    """A bound on the active or reactive power that each bus's branches, shunt and load can take or give."""
    bus = network.bus
    carried = np.hypot(bus.gs, bus.bs) * bus.vmax**2 + np.hypot(injections.demand, bus.qd)
    for end in branch_ends(network):
        near, far = bus.vmax[end.bus], bus.vmax[end.far]
        most = near * (np.abs(end.own) * near + np.abs(end.other) * far)
        carried += _sums(end.bus, np.minimum(most, network.branch.rate), len(bus))
    return carried * (1 + 1e-6) + 1e-6


def finite_ranges(network: Network, injections: Injections, carried: Floats) -> tuple[Floats, Floats]:
    """Finite ranges of the units that hold an optimal dispatch."""
    at, unit, gain = injections.bus, injections.unit, injections.gain
    low, high = injections.pmin.copy(), injections.pmax.copy()
    for attempt in range(2):
        for _ in range(2 + len(network.dcline)):
            with np.errstate(divide="ignore", invalid="ignore"):
                ends = np.nan_to_num([gain * low[unit], gain * high[unit]], posinf=np.inf, neginf=-np.inf)
                most = (carried[at] + _others(at, np.maximum(-ends.min(axis=0), 0))) / gain
                least = -(carried[at] + _others(at, np.maximum(ends.max(axis=0), 0))) / gain
            np.maximum.at(low, unit, np.where(gain == 0, -np.inf, np.minimum(least, most)))
            np.minimum.at(high, unit, np.where(gain == 0, np.inf, np.maximum(least, most)))
        if attempt == 0 and not np.isfinite(high - low).all():
            _limit_exchange(network, injections, carried, low, high)
    for k in np.flatnonzero(~np.isfinite(high - low))[:1]:
        gen, dc = network.gen, network.dcline
        name = f"generator {gen.id[k]}" if k < len(gen) else f"DC line {dc.id[k - len(gen)]}"
        raise InputError(
            f"{network.name}: {name} can exchange unlimited active power with another unit at its bus, "
            "so the cost has no lower bound that can be proved; give it finite limits"
        )
    return low, np.maximum(high, low)


def _limit_exchange(
    network: Network, injections: Injections, carried: Floats, low: Floats, high: Floats
) -> None:
    """Bound unlimited generators that share a bus.

    Beyond some output, a unit that produces has a marginal cost no lower than a unit that consumes, so some
    optimum has no two units beyond it in opposite directions.
    """
    cost, (owner, slope, _) = injections.cost, injections.cost.segments()
    rising, falling = cost.c1.copy(), cost.c1.copy()
    for k in np.unique(owner):
        rising[k], falling[k] = cost.c1[k] + slope[owner == k].max(), cost.c1[k] + slope[owner == k].min()
    for bus in np.unique(injections.bus[~np.isfinite(high - low)[injections.unit]]):
        units = injections.unit[injections.bus == bus]
        free, line = units[~np.isfinite(high - low)[units]], cost.c2 == 0
        sell = rising[free][(line & (high == np.inf))[free]].min(initial=np.inf)
        buy = falling[free][(line & (low == -np.inf))[free]].max(initial=-np.inf)
        if sell < buy or (free >= len(network.gen)).any():
            continue
        steepest = np.abs(np.r_[rising[free], falling[free]]).max()
        marks = np.r_[low[units], high[units], cost.point_p, steepest / cost.c2[free][~line[free]]]
        gain = np.abs(injections.gain[injections.bus == bus]).max()
        limit = carried[bus] + len(units) * gain * np.abs(marks[np.isfinite(marks)]).max(initial=0.0)
        low[free], high[free] = np.maximum(low[free], -limit), np.minimum(high[free], limit)


def _sums(group: Ints, values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(float)


def _others(group: Ints, values: Floats) -> Floats:
    """For each of some non-negative values, at least the sum of the others in its group."""
    infinite = np.isinf(values)
    finite = np.where(infinite, 0.0, values)
    total = _sums(group, finite, 0)[group]
    return np.where(_sums(group, 1.0 * infinite, 0)[group] > infinite, np.inf, total - finite + 1e-15 * total)
