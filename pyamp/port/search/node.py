"""One node of the branch and bound: tighten it, bound it, and say where to split it."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

import numpy as np

from pyamp.network import Floats
from pyamp.physics import Dispatch
from pyamp.port.models.domain import Domain, propagate
from pyamp.port.models.problem import Problem
from pyamp.port.models.relaxations import build
from pyamp.port.search.batch import LEAST_WIDTH, Batch, probe_all
from pyamp.port.search.blame import blame
from pyamp.port.search.bounding import minimise_cost, read_solution
from pyamp.port.search.local import solve_locally
from pyamp.port.search.probe import position
from pyamp.port.solvers.minimise import Minimiser

P = eval(os.environ.get("P", "{}"))

RELAXATION = "compact-sdp"


@dataclass(frozen=True, eq=False)
class Explored:
    """`domain` holds every point of the node that costs at most the cut-off; None if there is none."""

    bound: float
    domain: Domain | None = None
    scores: Floats | None = None
    """For each range, how promising a split is."""
    position: Floats | None = None
    dispatch: Dispatch | None = None


def explore(problem: Problem, domain: Domain, cutoff: float, batched: bool, search_locally: bool) -> Explored:
    bound, dispatch = -math.inf, None
    for attempt in range(P.get("passes", 1) + 1):
        domain = propagate(problem.graph, domain)
        if domain.empty:
            return Explored(math.inf)
        model = build(problem, P.get("rel", RELAXATION), domain, cutoff)
        minimiser = Minimiser(model.builder.compile(), batched=batched)
        found, x = minimise_cost(minimiser, model, 1e-7, cutoff)
        bound = max(bound, found)
        if bound >= cutoff:
            return Explored(bound)
        scores = (domain.width > LEAST_WIDTH) * (
            np.minimum(domain.width, 1) if x is None else blame(problem, model, domain, x)
        )
        if attempt == P.get("passes", 1):
            break
        ranges = np.argsort(
            -scores * (np.r_[np.ones(domain.buses), *[np.arange(domain.edges) < len(model.voltages.fr)] * 2])
        )[: P.get("ranges", 32)]
        targets = np.column_stack((2 * ranges, 2 * ranges + 1)).ravel()
        guesses = np.column_stack((domain.lower, domain.upper)).ravel()
        narrowed = probe_all(
            model, minimiser, Batch(RELAXATION, domain, cutoff, targets, guesses, 0.03, 5e-3)
        ).domain
        if narrowed is None:
            return Explored(math.inf)
        domain = narrowed
    if x is None:
        return Explored(bound, domain, scores)
    if search_locally:
        dispatch = solve_locally(problem, read_solution(problem, model, domain, bound, x).start)
    return Explored(bound, domain, scores, position(model, domain, x), dispatch)
