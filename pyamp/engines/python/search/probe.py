"""Tightening problems: each pushes one end of one range as far as a relaxation allows.

Target 2k is the lower end of the domain's range k, and 2k + 1 its upper end.
"""

from __future__ import annotations

import numpy as np

from pyamp.engines.python.models.domain import OUTWARD, Domain
from pyamp.engines.python.models.graph import Graph
from pyamp.engines.python.models.relaxations import Model, Relaxation
from pyamp.engines.python.solvers.affine import stack
from pyamp.grid.network import Bools, Floats, Ints


class Probes:
    """The objectives of some targets, and the way back from their bounds to the ranges.

    Models with polar variables minimise ±v and ±θ directly. The others have only w and W, so they minimise
    ±w, u · sin(±(θ - pivot)) and u · sinh(±(ratio - pivot)), with u = v[fr] · v[to]. Not knowing u costs a
    share of the distance from the pivot to the answer, so the pivot should be a guess at the answer.
    """

    def __init__(self, model: Model, domain: Domain, targets: Ints, guesses: Floats) -> None:
        self.targets = targets = np.sort(targets)
        index, voltages, polar = targets // 2, model.voltages, model.polar
        self.sign = 1.0 - 2 * (targets % 2)
        kind = np.searchsorted([domain.buses, domain.buses + domain.edges], index, side="right")
        self._vm, self._angle, self._ratio = kind == 0, kind == 1, kind == 2
        self._direct = (kind < 2) & (polar is not None)
        low, high = domain.lower[index], domain.upper[index]
        pivot = np.clip(guesses[targets], low, high)
        # The sine must rise all the way from the present end of the range to the pivot.
        pivot = np.where(self.sign > 0, np.minimum(pivot, low + 1.5), np.maximum(pivot, high - 1.5))
        self._pivot = np.where(self._vm | self._direct, 0.0, pivot)

        edge = (index[~self._vm] - domain.buses) % max(domain.edges, 1)
        self._least, self._most = np.ones((2, len(targets)))
        for product, v in zip((self._least, self._most), domain.vm, strict=True):
            product[~self._vm] = v[voltages.fr[edge]] * v[voltages.to[edge]]
        self._least[self._direct] = self._most[self._direct] = 1.0
        bus, (turned, stretched) = index[self._vm], np.split(edge, [self._angle.sum()])
        factor = np.exp(pivot[self._ratio])
        parts = [
            polar.vm.value[bus] if polar else voltages.w[bus],
            polar.td.value[turned]
            if polar
            else voltages.real(turned, -1j * np.exp(-1j * pivot[self._angle])),
            (voltages.w_fr[stretched] / factor - voltages.w_to[stretched] * factor) * 0.5,
        ]
        self.objectives = stack(parts) * self.sign
        self.unit = (high - low) * np.where(self._vm & ~self._direct, high + low, 1.0)
        """The change in each objective over its whole range."""

    def ends(self, bounds: Floats) -> Floats:
        """The end of each range that a lower bound on its objective proves."""
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.where(bounds > 0, bounds / self._most, np.fmax(bounds / self._least, -np.inf))
            sine = np.where(step > -0.999, np.arcsin(np.minimum(step, 0.999)), -np.inf)
        root = self.sign * np.sqrt(np.maximum(self.sign * step, 0.0))
        step = np.select([self._direct, self._vm, self._angle], [step, root, sine], np.arcsinh(step))
        ends: Floats = self._pivot + self.sign * (step - OUTWARD)
        return ends


def ranges_of(graph: Graph, relaxation: Relaxation) -> Bools:
    """The ranges that one of the compact relaxations can tighten."""
    edge = np.arange(graph.edges) < (graph.edges if relaxation == Relaxation.COMPACT_SDP else graph.pairs)
    return np.concatenate((np.ones(graph.buses, bool), edge, edge))


def position(model: Model, domain: Domain, x: Floats) -> Floats:
    """Where a solution, or each row of solutions, lies in each range; NaN for edges that the model lacks."""
    vm, angle, ratio = model.voltages.values(x)
    if model.polar is not None:
        vm, angle = model.polar.vm.value(x), model.polar.td.value(x)
    absent = np.full((*x.shape[:-1], domain.edges - ratio.shape[-1]), np.nan)
    return np.concatenate((vm, angle, absent, ratio, absent), axis=-1)
