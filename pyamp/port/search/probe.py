"""Optimisation-based bound tightening: push one end of one range as far as a relaxation allows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyamp.network import Floats
from pyamp.port.models.domain import OUTWARD, Domain
from pyamp.port.models.relaxations import Model
from pyamp.port.solvers.affine import Affine


@dataclass(frozen=True, eq=False)
class Probe:
    """One tightening problem. Target 2k is the lower end of the domain's range k, and 2k + 1 its upper end.

    The relaxation's variables are in W, so the objective is u · f(sign · (x - pivot)), where x is the
    coordinate, f is odd and increasing, and u is a product of voltages. Not knowing u costs a share of the
    distance from the pivot to the answer, so the pivot should be a guess at the answer.
    """

    objective: Affine
    sign: float
    kind: str
    pivot: float = 0.0
    least: float = 1.0
    most: float = 1.0

    @classmethod
    def of(cls, model: Model, domain: Domain, target: int, guess: float) -> Probe:
        index, sign, voltages = target // 2, -1.0 if target % 2 else 1.0, model.voltages
        if index < domain.buses:
            if model.polar is not None:
                return cls(model.polar.vm.value[index : index + 1] * sign, sign, "direct")
            return cls(voltages.w[index : index + 1] * sign, sign, "square")
        is_ratio, edge = divmod(index - domain.buses, domain.edges)
        here = np.array([edge])
        if model.polar is not None and not is_ratio:
            return cls(model.polar.td.value[here] * sign, sign, "direct")
        low, high = domain.lower[index], domain.upper[index]
        pivot = float(np.clip(guess, low, high))
        least, most = (float(v[voltages.fr[edge]] * v[voltages.to[edge]]) for v in domain.vm)
        if is_ratio:
            sinh = (voltages.w_fr[here] * math.exp(-pivot) - voltages.w_to[here] * math.exp(pivot)) * 0.5
            return cls(sinh * sign, sign, "sinh", pivot, least, most)
        pivot = (
            min(pivot, low + 1.5) if sign > 0 else max(pivot, high - 1.5)
        )  # the sine must rise from the end
        sine = voltages.real(here, np.array([-1j * np.exp(-1j * pivot)]))
        return cls(sine * sign, sign, "sin", pivot, least, most)

    def end(self, bound: float) -> float:
        """The end of the range that a lower bound on the objective proves."""
        if self.kind == "square":
            step = self.sign * math.sqrt(max(self.sign * bound, 0.0))
        else:
            product = self.most if bound > 0 else self.least
            step = bound / product if product > 0 else -math.inf
            if self.kind == "sinh":
                step = math.asinh(step)
            elif self.kind == "sin":
                step = math.asin(min(step, 0.999)) if step > -0.999 else -math.inf
        return self.pivot + self.sign * (step - OUTWARD)


def position(model: Model, domain: Domain, x: Floats) -> Floats:
    """Where a solution of the relaxation lies in each range; NaN for edges that the model lacks."""
    vm, ratio, product = model.voltages.values(x)
    phi = model.voltages.phi
    angle = phi + np.angle(product * np.exp(-1j * phi))
    if model.polar is not None:
        vm, angle[: len(model.polar.td.low)] = model.polar.vm.value(x), model.polar.td.value(x)
    absent = np.full(domain.edges - len(ratio), np.nan)
    return np.concatenate((vm, angle, absent, ratio, absent))
