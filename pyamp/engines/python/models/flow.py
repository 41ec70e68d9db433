"""The convex part of the ACOPF, which every relaxation shares: power balance, ratings and cost."""

from __future__ import annotations

import numpy as np

from pyamp.engines.python.models.admittance import End
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.voltages import Voltages
from pyamp.engines.python.solvers.affine import Affine
from pyamp.engines.python.solvers.builder import Builder
from pyamp.grid.network import Floats


def add_power_flow(builder: Builder, problem: Problem, voltages: Voltages, *, every_rating: bool) -> Affine:
    """Add the paper's (1b)-(1d) and (1h)-(1j), with shunts, taps and charging; return the units' powers.

    Unless `every_rating` is set, ratings that no point of the domain can reach are left out.
    """
    network, units = problem.network, problem.injections
    bus, w, edge, rate = network.bus, voltages.w, network.pairs.of_branch, network.branch.rate
    low, high = problem.unit_ranges
    power = builder.variable("power", low, high, largest_scale=problem.load)
    builder.within(
        power, np.where(units.pmin >= low, low, -np.inf), np.where(units.pmax <= high, high, np.inf)
    )
    builder.within(w, voltages.domain.vm[0] ** 2, voltages.domain.vm[1] ** 2)

    every = np.arange(len(bus))
    active, reactive = (
        [(every, w * bus.gs), (units.bus, power[units.unit] * -units.gain)],
        [(every, w * -bus.bs)],
    )
    for end in problem.ends:
        p = w[end.bus] * end.own.real + voltages.directed(edge, end.sign, end.other.conj())
        q = w[end.bus] * -end.own.imag + voltages.directed(edge, end.sign, -1j * end.other.conj())
        active.append((end.bus, p))
        reactive.append((end.bus, q))
        binds = np.isfinite(rate) if every_rating else largest_power(voltages, problem, end) > rate
        builder.norm_at_most(
            [p[binds] / rate[binds], q[binds] / rate[binds]], Affine.of(np.ones(binds.sum()))
        )
    builder.sums_within(active, -units.demand, -units.demand)
    # A variable for each range keeps the long rows equalities, which factor with less fill.
    free, carried = np.flatnonzero(units.qmin < units.qmax), problem.carried
    low, high = np.maximum(units.qmin, -carried)[free], np.minimum(units.qmax, carried)[free]
    q = builder.variable("reactive", low, np.maximum(low, high), largest_scale=problem.load)
    builder.within(q, low, high)
    fixed = np.where(units.qmin < units.qmax, 0.0, units.qmin) - bus.qd
    builder.sums_within([*reactive, (free, -q)], fixed, fixed)
    return power


def add_cost(builder: Builder, problem: Problem, power: Affine) -> Affine:
    """The cost in $/h, with an epigraph variable for each square and each piecewise-linear function."""
    cost, (low, high) = problem.injections.cost, problem.unit_ranges
    curved = cost.c2 > 0
    centre, scale = power.constant[curved], power.weight[curved, 0]
    reach = np.maximum(high[curved] - centre, centre - low[curved]) / scale
    square = builder.variable("square", np.zeros(len(reach)), reach**2, largest_scale=1.0)
    builder.squares_at_most([(power[curved] - centre) / scale], square)
    squares = (square * scale**2 + power[curved] * (2 * centre) - centre**2) * cost.c2[curved]

    owner, slope, intercept = cost.segments()
    owners, piece = np.unique(owner, return_inverse=True)
    ends = np.array([slope * low[owner] + intercept, slope * high[owner] + intercept])
    least, most = np.full(len(owners), -np.inf), np.full(len(owners), -np.inf)
    np.maximum.at(least, piece, ends.min(axis=0))
    np.maximum.at(most, piece, ends.max(axis=0))
    scale = np.abs(slope).max(initial=0.0) * problem.load + 1.0
    piecewise = builder.variable("piecewise", least, most, largest_scale=float(scale))
    builder.nonnegative(piecewise[piece] - power[owner] * slope - intercept)
    return (power * cost.c1 + cost.c0).total() + squares.total() + piecewise.total()


def add_cutoff(builder: Builder, problem: Problem, cost: Affine, cutoff: float) -> None:
    """cost ≤ cutoff, as an equality with a slack: an inequality would couple all units in the solver."""
    most = np.array([max(cutoff - problem.least_cost, 0.0) + 1e-9 * abs(cutoff)])
    saving = builder.variable("saving", np.zeros(1), most, largest_scale=1e-2 * abs(cutoff) + 1e-9)
    builder.nonnegative(saving)
    builder.zero(cost + saving - cutoff)


def largest_power(voltages: Voltages, problem: Problem, end: End) -> Floats:
    """The most apparent power that the domain lets enter each branch at this end."""
    edge = problem.network.pairs.of_branch
    ratio = voltages.rho[edge] * np.exp(1j * voltages.phi[edge])
    at_fr, vmax = end.sign > 0, voltages.domain.vm[1]
    on_fr, on_to = np.where(at_fr, end.own, end.other), np.where(at_fr, end.other, end.own)
    current = np.abs(on_fr * ratio + on_to) * vmax[voltages.to[edge]] + np.abs(on_fr) * voltages.radius[edge]
    power: Floats = current * vmax[end.bus]
    return power
