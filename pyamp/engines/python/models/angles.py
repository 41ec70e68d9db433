"""Bus angles, which make the angle differences consistent round every cycle."""

from __future__ import annotations

import numpy as np

from pyamp.engines.python.models.cuts import least_product
from pyamp.engines.python.models.domain import bus_angles
from pyamp.engines.python.models.voltages import Voltages
from pyamp.engines.python.solvers.affine import Affine
from pyamp.engines.python.solvers.builder import Builder


def add_bus_angles(builder: Builder, voltages: Voltages) -> Affine:
    """One variable for each bus but the references, whose angles are zero."""
    low, high = bus_angles(voltages.graph, voltages.domain)
    free = ~voltages.graph.network.bus.reference
    if not free.any():
        return Affine.of(np.zeros(len(free)))
    return builder.variable("va", low[free], high[free])[np.maximum(np.cumsum(free) - 1, 0)] * (1.0 * free)


def add_angle_link(builder: Builder, voltages: Voltages, va: Affine) -> None:
    """Tie W to the bus angles with four rows a pair and no further variables.

    In the pair's frame, side = u sin t, with u = v[fr] · v[to] and |t| ≤ δ. These are McCormick's
    inequalities for that product, with sin t replaced by a line above it and u by a bound in w.
    """
    pair = np.arange(voltages.graph.pairs)
    fr, to, delta = voltages.fr[pair], voltages.to[pair], voltages.delta[pair]
    low, high = (v[fr] * v[to] for v in voltages.domain.vm)
    turn, top = va[fr] - va[to] - voltages.phi[pair], np.sin(delta)
    slope = np.cos(delta / 2)
    intercept = np.sin(delta / 2) - slope * delta / 2
    most, least = voltages.mean[pair], least_product(voltages, voltages.domain, pair)
    for sign, link in ((1.0, 0), (-1.0, 2)):
        sine, side = turn * (sign * slope) + intercept, voltages.side[pair] * sign
        builder.nonnegative(sine * low + (most - low) * top - side)
        builder.label(f"link {link}", pair)
        builder.nonnegative(sine * high + (high - least) * top - side)
        builder.label(f"link {link + 1}", pair)
