"""Bounds on voltage magnitudes and angle differences: what tightening shrinks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyamp.grid.network import Floats, Network


@dataclass(frozen=True, eq=False)
class Box:
    """`vmin` and `vmax` for each bus; `angmin` and `angmax` on va[fr] - va[to] for each bus pair."""

    vmin: Floats
    vmax: Floats
    angmin: Floats
    angmax: Floats

    @classmethod
    def of(cls, network: Network) -> Box:
        """The network's own limits, with those of parallel branches intersected."""
        branch, pairs = network.branch, network.pairs
        angmin, angmax = np.full(len(pairs), -np.inf), np.full(len(pairs), np.inf)
        np.maximum.at(angmin, pairs.of_branch, np.where(pairs.sign > 0, branch.angmin, -branch.angmax))
        np.minimum.at(angmax, pairs.of_branch, np.where(pairs.sign > 0, branch.angmax, -branch.angmin))
        return cls(network.bus.vmin.copy(), network.bus.vmax.copy(), angmin, angmax)
