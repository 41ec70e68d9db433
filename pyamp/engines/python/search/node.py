"""One node of the branch and bound: tighten it, bound it, and say where to split it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyamp.engines.python.models.domain import Domain, propagate
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.relaxations import Relaxation, build
from pyamp.engines.python.search.batch import LEAST_WIDTH, Batch, both_ends, probe_all
from pyamp.engines.python.search.blame import blame
from pyamp.engines.python.search.bounding import minimise_cost, start_at
from pyamp.engines.python.search.local import solve_locally
from pyamp.engines.python.search.probe import position, ranges_of
from pyamp.engines.python.solvers.minimise import Minimiser
from pyamp.grid.network import Floats
from pyamp.grid.physics import Dispatch

_RANGES = 32
"""How many ranges a node tightens: those with the most blame."""


@dataclass(frozen=True, eq=False)
class Explored:
    """`domain` holds every point of the node that costs at most the cut-off; None if there is none."""

    bound: float
    domain: Domain | None = None
    scores: Floats | None = None
    """For each range, how promising a split is; zero if it cannot be split."""
    cuts: Floats | None = None
    """For each range, where to split it."""
    dispatch: Dispatch | None = None


def explore(
    problem: Problem,
    relaxation: Relaxation,
    domain: Domain,
    cutoff: float,
    batched: bool,
    search_locally: bool,
) -> Explored:
    bound, usable = -math.inf, ranges_of(problem.graph, relaxation)
    for tighten in (True, False):
        domain = propagate(problem.graph, domain)
        if domain.empty:
            return Explored(math.inf)
        model = build(problem, relaxation, domain, cutoff)
        minimiser = Minimiser(model.builder.compile(), batched=batched)
        found, x = minimise_cost(minimiser, model, 1e-7, cutoff)
        bound = max(bound, found)
        if bound >= cutoff:
            return Explored(bound)
        splittable = usable & (domain.width > LEAST_WIDTH) & np.isfinite(domain.width)
        scores = splittable * (np.minimum(domain.width, 1) if x is None else blame(problem, model, domain, x))
        if tighten:
            ranges = np.argsort(-scores)[:_RANGES]
            ends = np.column_stack((domain.lower, domain.upper)).ravel()
            batch = Batch(relaxation, domain, cutoff, both_ends(ranges[splittable[ranges]]), ends, 0.03, 5e-3)
            narrowed = probe_all(model, minimiser, batch).domain
            if narrowed is None:
                return Explored(math.inf)
            domain = narrowed

    low, high = (np.where(splittable, end, 0.0) for end in (domain.lower, domain.upper))
    middle = (low + high) / 2
    if x is None:
        return Explored(bound, domain, scores, middle)
    place = position(model, domain, x)
    cuts = (middle + np.clip(np.nan_to_num(place), low, high)) / 2
    dispatch = solve_locally(problem, start_at(model, place, x)) if search_locally else None
    return Explored(bound, domain, scores, cuts, dispatch)
