"""A batch of tightening problems on one model: the work of one task."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.relaxations import Model, Relaxation, build
from pyamp.engines.python.search.probe import Probes, position
from pyamp.engines.python.solvers.minimise import Minimiser
from pyamp.grid.network import Bools, Floats, Ints

LEAST_WIDTH = 1e-4
"""No range is narrowed below this: the solver would lose more digits than the envelopes gain."""


@dataclass(frozen=True, eq=False)
class Batch:
    """`near` and `gap` are shares of a range's width.

    A target is skipped once a solution lies within `near` of its end, and is solved to within `gap`.
    """

    relaxation: Relaxation
    domain: Domain
    cutoff: float
    targets: Ints
    guesses: Floats
    near: float
    gap: float
    batched: bool = False


@dataclass(frozen=True, eq=False)
class Tightened:
    domain: Domain | None
    """None if the relaxation has no point within the cut-off."""
    seen: Floats
    """For every target, the nearest that a solution came to it."""


def run_batch(problem: Problem, batch: Batch) -> Tightened:
    model = build(problem, batch.relaxation, batch.domain, batch.cutoff)
    return probe_all(model, Minimiser(model.builder.compile(), batched=batch.batched), batch)


def probe_all(model: Model, minimiser: Minimiser, batch: Batch) -> Tightened:
    domain = batch.domain
    result, seen, waiting = domain.copy(), unseen(domain), batch.targets
    while len(waiting := waiting[room(domain, seen)[waiting] > batch.near]):
        chosen, waiting = waiting[: minimiser.solver.width], waiting[minimiser.solver.width :]
        probes = Probes(model, domain, chosen, batch.guesses)
        found = minimiser.minimise(probes.objectives, probes.unit, batch.gap)
        ends, index, lower = probes.ends(found.bound), probes.targets // 2, probes.sign > 0
        np.maximum.at(result.lower, index[lower], ends[lower])
        np.minimum.at(result.upper, index[~lower], ends[~lower])
        if (found.bound == np.inf).any() or result.empty:
            return Tightened(None, seen)
        if points := [x for x in found.x if x is not None]:
            places = position(model, domain, np.array(points))
            seen = farthest(seen, np.column_stack((places.min(axis=0), places.max(axis=0))).ravel())
    return Tightened(_keep_width(result, domain), seen)


def both_ends(ranges: Ints) -> Ints:
    return np.column_stack((2 * ranges, 2 * ranges + 1)).ravel()


def unseen(domain: Domain) -> Floats:
    return np.tile([np.inf, -np.inf], len(domain.lower))


def farthest(a: Floats, b: Floats) -> Floats:
    return np.column_stack((np.fmin(a[::2], b[::2]), np.fmax(a[1::2], b[1::2]))).ravel()


def room(domain: Domain, seen: Floats) -> Floats:
    """For every target, the largest share of its range that it can still gain."""
    width = domain.width
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.column_stack((seen[::2] - domain.lower, domain.upper - seen[1::2])) / width[:, None]
    return np.where(is_adjustable(domain)[:, None], np.minimum(share, 1), 0).ravel()


def is_adjustable(domain: Domain) -> Bools:
    """Ranges that are neither at the least width nor so wide that an angle could wrap round."""
    return (domain.width > 1.05 * LEAST_WIDTH) & (domain.width < np.pi)


def _keep_width(new: Domain, old: Domain) -> Domain:
    """Widen ranges of `new` that have become narrower than `LEAST_WIDTH`, staying inside `old`."""
    thin = np.flatnonzero(new.width < LEAST_WIDTH)
    result, low, high = new.copy(), old.lower[thin], old.upper[thin]
    start = np.maximum(
        np.minimum((new.lower[thin] + new.upper[thin] - LEAST_WIDTH) / 2, high - LEAST_WIDTH), low
    )
    result.lower[thin], result.upper[thin] = start, np.minimum(start + LEAST_WIDTH, high)
    return result | new
