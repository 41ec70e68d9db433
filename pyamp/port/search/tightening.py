"""Rounds of bound tightening, in batches that go to whichever worker is free."""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from pyamp.network import Floats, Ints
from pyamp.port.models.domain import Domain
from pyamp.port.models.problem import Problem
from pyamp.port.models.relaxations import build
from pyamp.port.search.context import Context
from pyamp.port.search.probe import Probes, position
from pyamp.port.solvers.minimise import Minimiser

LEAST_WIDTH = 1e-4
"""No range is narrowed below this: the solver would lose more digits than the envelopes gain."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Tightening problems on one model. A target is skipped once a solution lies within `near` of its end."""

    relaxation: str
    domain: Domain
    cutoff: float
    targets: Ints
    guesses: Floats
    near: float
    batched: bool = False
    gap: float = 1e-4


@dataclass(frozen=True, eq=False)
class Tightened:
    domain: Domain | None
    """None if the relaxation has no point within the cut-off."""
    seen: Floats
    """For every target, how far towards it a solution got."""
    solved: Ints
    seconds: float


KW = {}
STATS = [0, 0, 0.0]

def run_batch(problem: Problem, batch: Batch) -> Tightened:
    began, domain = time.monotonic(), batch.domain
    model = build(problem, batch.relaxation, domain, batch.cutoff)
    minimiser = Minimiser(model.builder.compile(), batched=batch.batched)
    result, seen, waiting, solved = domain.copy(), unseen(domain), batch.targets, [batch.targets[:0]]
    while len(waiting := waiting[room(domain, seen)[waiting] > batch.near]):
        chosen, waiting = np.split(waiting, [minimiser.solver.width])
        probes = Probes(model, domain, chosen, batch.guesses)
        t0 = time.process_time()
        found = minimiser.minimise(probes.objectives, probes.unit, batch.gap, **KW)
        STATS[0] += 1; STATS[1] += getattr(minimiser.solver, "iterations", 0); STATS[2] += time.process_time() - t0
        ends, index, lower = probes.ends(found.proof.bound), probes.targets // 2, probes.sign > 0
        np.maximum.at(result.lower, index[lower], ends[lower])
        np.minimum.at(result.upper, index[~lower], ends[~lower])
        solved.append(chosen)
        if (found.proof.bound == math.inf).any() or result.empty:
            return Tightened(None, seen, np.concatenate(solved), time.monotonic() - began)
        for x in found.x:
            if x is not None:
                seen = farthest(seen, np.repeat(position(model, domain, x), 2))
    return Tightened(keep_width(result, domain), seen, np.concatenate(solved), time.monotonic() - began)


def unseen(domain: Domain) -> Floats:
    return np.tile([np.inf, -np.inf], len(domain.lower))


def farthest(a: Floats, b: Floats) -> Floats:
    return np.column_stack((np.fmin(a[::2], b[::2]), np.fmax(a[1::2], b[1::2]))).ravel()


def room(domain: Domain, seen: Floats) -> Floats:
    """For every target, the largest share of its range that it can still gain."""
    width = domain.width
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.column_stack((seen[::2] - domain.lower, domain.upper - seen[1::2])) / width[:, None]
    return np.where(
        ((width > 1.05 * LEAST_WIDTH) & (width < np.inf))[:, None], np.minimum(share, 1), 0
    ).ravel()


def keep_width(new: Domain, old: Domain) -> Domain:
    """Widen ranges of `new` that have become narrower than `LEAST_WIDTH`, staying inside `old`."""
    thin = np.flatnonzero(new.width < LEAST_WIDTH)
    result, low, high = new.copy(), old.lower[thin], old.upper[thin]
    start = np.maximum(
        np.minimum((new.lower[thin] + new.upper[thin] - LEAST_WIDTH) / 2, high - LEAST_WIDTH), low
    )
    result.lower[thin], result.upper[thin] = start, np.minimum(start + LEAST_WIDTH, high)
    return result | new


def tighten_round(
    context: Context, relaxation: str, domain: Domain, targets: Ints, near: float
) -> Domain | None:
    """Solve the targets in order, each batch on the ranges found so far. None: no point is within the cut-off."""
    waiting, retry = deque(targets.tolist()), deque[int]()
    seen, workers, size = unseen(domain), context.executor.workers, 8
    while waiting or retry or context.executor.pending:
        while (waiting or retry) and context.executor.pending < workers:
            open_ = room(domain, seen) > near
            waiting = deque(target for target in waiting if open_[target])
            count = min(size, -(-len(waiting) // workers))
            chosen = np.array(
                [retry.popleft()] if retry else [waiting.popleft() for _ in range(count)], np.int64
            )
            if len(chosen):
                guesses = np.zeros(2 * len(domain.lower))
                context.submit(
                    chosen, run_batch, Batch(relaxation, domain, context.cutoff, chosen, guesses, near)
                )
        if not context.executor.pending:
            break
        done = context.wait()
        if done.value is None:
            retry.extend(done.tag.tolist() if len(done.tag) > 1 else [])
            continue
        if done.value.domain is None or (domain := domain & done.value.domain).empty:
            context.executor.cancel()
            return None
        seen = farthest(seen, done.value.seen)
    return domain
