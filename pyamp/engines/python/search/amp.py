"""The paper's method: tightening on the QC relaxation, then adaptive multivariate partitioning."""

from __future__ import annotations

import math
import time

import numpy as np

from pyamp.engines.contract import Partitions
from pyamp.engines.python.models.domain import Domain
from pyamp.engines.python.models.graph import Graph
from pyamp.engines.python.models.piecewise import build_piecewise
from pyamp.engines.python.models.problem import Problem
from pyamp.engines.python.models.relaxations import Relaxation
from pyamp.engines.python.search import partitions as rules
from pyamp.engines.python.search import root
from pyamp.engines.python.search.bounding import Relaxed, read_solution, relax
from pyamp.engines.python.search.context import Context
from pyamp.engines.python.search.local import solve_locally
from pyamp.engines.python.search.tightening import Tightener
from pyamp.engines.python.solvers.mip import MipTask, solve_mip
from pyamp.errors import TimeUp
from pyamp.grid.network import Ints

RELAXATION = Relaxation.QC_CONV
_STALLED = 2e-3
"""Tightening ends when a round narrows the ranges by less than this share, on average."""
_FINISHED = "amp_tightened"


def paper_targets(graph: Graph) -> Ints:
    """Both ends of every voltage magnitude and every pair's angle."""
    return np.arange(2 * (graph.buses + graph.pairs))


def tighten(context: Context) -> Domain:
    """The paper's BT stage, under the cost cut-off, until the gap closes or the ranges stop shrinking."""
    tracker, graph = context.tracker, context.graph
    domain = Domain.of(graph, tracker.state.box) if tracker.state.box else context.limits
    tightener, targets = Tightener(context, domain), paper_targets(graph)
    ranges = targets[::2] // 2
    while not context.settled and _FINISHED not in tracker.state.search:
        before, cutoff = domain.width[ranges], context.cutoff
        batched = context.batched(4e-4 * graph.pairs * len(targets) / context.workers)
        tightener.begin(RELAXATION, targets, near=1e-3, gap=2e-4, batched=batched)
        while tightener.feed() or context.executor.pending:
            context.step()
        domain = tightener.domain
        if tightener.empty:
            tightener.conclude_empty()
            tracker.emit("tighten")
            break
        relaxed = root.bound(context, RELAXATION, domain)
        if tracker.state.dispatch is None and relaxed.start:
            tracker.offer_dispatch(context.call(solve_locally, relaxed.start))
        shrinkage = np.mean((before - domain.width[ranges]) / np.maximum(before, 1e-9))
        finished = shrinkage < _STALLED and cutoff == context.cutoff
        tracker.emit("tighten", box=domain.box(graph), search={_FINISHED: np.ones(1)} if finished else {})
    return domain


def solve_piecewise(
    problem: Problem,
    domain: Domain,
    partitions: Partitions,
    solver: str,
    cutoff: float = math.inf,
    absolute_gap: float = 0.0,
    seconds: float = math.inf,
) -> Relaxed:
    """The MIP's dual bound, which is at most `cutoff`, and its best solution."""
    began = time.monotonic()
    model, _ = build_piecewise(problem, domain, partitions)
    program = model.builder.compile()
    gradient, constant = program.gradients(model.cost)[0], float(model.cost.constant[0])
    unit = float(np.abs(gradient).max(initial=0.0)) / 100 or 1.0
    seconds = max(seconds - 2 * (time.monotonic() - began), 0.01)
    task = MipTask(program, gradient / unit, 0.0, (cutoff - constant) / unit, absolute_gap / unit, seconds)
    answer = solve_mip(solver, task)
    bound = cutoff if answer.bound == task.cutoff else answer.bound * unit + constant
    return read_solution(problem, model, domain, bound, answer.x)


def partition(context: Context, domain: Domain) -> None:
    """Lines 5 to 15 of Algorithm 1."""
    tracker, options, network = context.tracker, context.options, context.network
    box, partitions = domain.box(context.graph), tracker.state.partitions
    if not partitions:
        relaxed = context.call(relax, RELAXATION, domain)
        if relaxed is None or not relaxed.polar:
            return
        point = tracker.state.dispatch
        centre = rules.values_at(network, point) if point else relaxed.polar
        chosen = rules.select(box, centre, relaxed.polar, options.alpha, options.partition_angles)
        partitions = rules.refine_all(chosen, centre, options.delta)

    while partitions and not context.settled:
        state, left = tracker.state, context.seconds_left
        open_gap = state.upper_bound - state.lower_bound
        slack = 0.02 * open_gap if math.isfinite(open_gap) else 1e-4 * abs(state.lower_bound)
        seconds = left - min(0.05 * left + 0.1, 2.0)  # so that the solver's bound arrives before the deadline
        arguments = domain, partitions, options.mip_solver or "scip", context.good_enough, slack, seconds
        relaxed = context.call(solve_piecewise, *arguments) or Relaxed(-math.inf)
        tracker.offer_bound(relaxed.bound, "solver", context.cutoff)
        timed_out = left - context.seconds_left >= 0.98 * seconds
        if relaxed.start and not (context.settled or timed_out):
            inside = rules.active_box(box, partitions, relaxed.polar)
            tracker.offer_dispatch(context.call(solve_locally, relaxed.start, inside))
        tracker.emit("partition", box=box, partitions=partitions)
        if timed_out and not context.settled:
            raise TimeUp
        finer = rules.refine_all(partitions, relaxed.polar, options.delta) if relaxed.polar else partitions
        if sum(map(len, finer.values())) == sum(map(len, partitions.values())):
            return
        partitions = finer
