"""The paper's piecewise relaxation (13): a mixed-integer second-order cone program."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyamp.engine import Partitions
from pyamp.network import Floats
from pyamp.port.models import envelopes
from pyamp.port.models.domain import Domain
from pyamp.port.models.problem import Problem
from pyamp.port.models.products import Factor, add_hull
from pyamp.port.models.qc import Polar
from pyamp.port.models.relaxations import Model, qc_without_products
from pyamp.port.solvers.affine import Affine
from pyamp.port.solvers.builder import Builder


@dataclass(frozen=True, eq=False)
class _Axis:
    """One variable with its breakpoints. `active` has a binary for each interval, if there are several."""

    value: Affine
    points: Floats
    active: Affine | None


def factor(polar: Polar, kind: str) -> Factor:
    return {"vm": polar.vm, "cs": polar.cs, "sn": polar.sn, "td": polar.td}[kind]


def build_piecewise(problem: Problem, domain: Domain, partitions: Partitions) -> tuple[Model, Polar]:
    model, polar = qc_without_products(problem, domain)
    builder, graph = model.builder, problem.graph

    def axis(kind: str, k: int) -> _Axis:
        whole = factor(polar, kind)[np.array([k])]
        points = np.asarray(partitions.get((kind, k), whole.ends[0]), float)
        if len(points) == 2:
            return _Axis(whole.value, whole.ends[0], None)
        points = np.clip(np.r_[-np.inf, points[1:-1], np.inf], whole.low, whole.high)
        active = builder.weights(("z", kind, k), 1, len(points) - 1, binary=True)
        builder.nonnegative(whole.value - active.combine(points[None, :-1]))  # the paper's (12)
        builder.nonnegative(active.combine(points[None, 1:]) - whole.value)
        return _Axis(whole.value, points, active)

    vm = [axis("vm", i) for i in range(graph.buses)]
    for i, v in enumerate(vm):
        _add_square(builder, i, v, model.voltages.w[i : i + 1])
    for k in range(graph.pairs):
        here = slice(k, k + 1)
        for kind, product in (("cs", polar.wr), ("sn", polar.wi)):
            axes = vm[graph.fr[k]], vm[graph.to[k]], axis(kind, k)
            values, grids = [a.value for a in axes], [a.points[None] for a in axes]
            _add_adjacency(
                builder, add_hull(builder, ("λ", kind, k), product[here], values, grids).weights, axes
            )
        _add_trigonometry(builder, k, axis("td", k), polar.cs.value[here], polar.sn.value[here])
    return model, polar


def _add_adjacency(builder: Builder, weights: Affine, axes: tuple[_Axis, ...]) -> None:
    """The paper's (10d)-(10j) for any grid: only the ends of each active interval carry weight.

    They are stated cumulatively (Padberg's form), which has the same integer solutions and implies the
    paper's rows: the weight up to an interval's left end ≤ the binaries up to it ≤ the weight up to its right.
    """
    index = np.arange(len(weights)).reshape([len(a.points) for a in axes])
    for k, a in enumerate(axes):
        if a.active is None:
            continue
        for split in range(1, len(a.active)):
            chosen = a.active[:split].total()
            builder.nonnegative(chosen - weights[index.take(range(split), axis=k).ravel()].total())
            builder.nonnegative(weights[index.take(range(split + 1), axis=k).ravel()].total() - chosen)


def _add_square(builder: Builder, bus: int, v: _Axis, w: Affine) -> None:
    """The paper's (11): w lies below the secant of the active interval."""
    if v.active is None:
        return
    weights, middle = builder.weights(("λ", "vm", bus), 1, len(v.points)), v.points.mean()
    offsets = v.points[None] - middle
    builder.zero(v.value - middle - weights.combine(offsets))
    builder.nonnegative(weights.combine(offsets**2) + v.value * (2 * middle) - middle**2 - w)
    _add_adjacency(builder, weights, (v,))


def _add_trigonometry(builder: Builder, pair: int, td: _Axis, cs: Affine, sn: Affine) -> None:
    """The sine and cosine envelopes of the active interval. Each interval has its own share of the angle."""
    if td.active is None:
        return
    low, high, z = td.points[:-1], td.points[1:], td.active
    middle, half = (low + high) / 2, (high - low) / 2
    offset = builder.variable(("offset", pair), -half, half)
    builder.nonnegative(z * half - offset)
    builder.nonnegative(z * half + offset)
    share = z * middle + offset
    builder.zero(td.value - share.total())

    below, above = envelopes.sine_lines(low, high)
    flat, (least, most) = np.zeros(len(low)), envelopes.cosine_range(low, high)
    for value, sign, lines in (
        (sn, 1.0, [*below, (flat, np.sin(low))]),
        (sn, -1.0, [*above, (flat, np.sin(high))]),
        (cs, 1.0, [envelopes.cosine_secant(low, high), (flat, least)]),
        (cs, -1.0, [(flat, most)]),
    ):
        for slope, intercept in lines:
            builder.nonnegative((value - (share * slope + z * intercept).total()) * sign)
    k = envelopes.cosine_curvature(low, high)
    scale = max(float(half.max()), 1e-4)
    room = 1.0 - cs - ((z * middle + offset * 2.0) * (k * middle)).total()
    parts = offset * (np.sqrt(k) / scale)
    builder.squares_at_most([parts[j : j + 1] for j in range(len(low))], room / scale**2)
