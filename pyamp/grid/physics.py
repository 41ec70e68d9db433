"""The AC equations in plain NumPy, apart from every solver's model: the judge of upper bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyamp.grid.network import Floats, Network

TOLERANCE = 1e-6
"""The largest violation, in p.u. or radians, of a dispatch that counts as feasible."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """An operating point in per unit and radians, in the order of the network's tables."""

    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats
    dc_pf: Floats
    dc_qf: Floats
    dc_pt: Floats
    dc_qt: Floats


def branch_flows(network: Network, point: Dispatch) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """The complex power that enters each branch at its `fr` end and at its `to` end."""
    branch = network.branch
    voltage = point.vm * np.exp(1j * point.va)
    near, far = voltage[branch.fr] / (branch.tap * np.exp(1j * branch.shift)), voltage[branch.to]
    series = (near - far) / (branch.r + 1j * branch.x)
    return (
        near * np.conj(series + (branch.g_fr + 1j * branch.b_fr) * near),
        far * np.conj(-series + (branch.g_to + 1j * branch.b_to) * far),
    )


def cost(network: Network, point: Dispatch) -> float:
    """The cost of a point in $/h."""
    return float(network.gen.cost(point.pg).sum() + network.dcline.cost(point.dc_pf).sum())


def violations(network: Network, point: Dispatch) -> dict[str, float]:
    """The worst violation of each kind of constraint; infinite where the point holds NaN."""
    bus, gen, branch, dc = network.bus, network.gen, network.branch, network.dcline
    s_fr, s_to = branch_flows(network, point)
    drawn = bus.pd + 1j * bus.qd + (bus.gs - 1j * bus.bs) * point.vm**2
    for at, power in (
        (gen.bus, -point.pg - 1j * point.qg),
        (branch.fr, s_fr),
        (branch.to, s_to),
        (dc.fr, point.dc_pf + 1j * point.dc_qf),
        (dc.to, point.dc_pt + 1j * point.dc_qt),
    ):
        np.add.at(drawn, at, power)

    def outside(value: Floats, low: Floats, high: Floats) -> Floats:
        return np.maximum(low - value, value - high)

    excess = {
        "active power balance": np.abs(drawn.real),
        "reactive power balance": np.abs(drawn.imag),
        "voltage limit": outside(point.vm, bus.vmin, bus.vmax),
        "reference angle": np.abs(point.va[bus.reference]),
        "active generation limit": outside(point.pg, gen.pmin, gen.pmax),
        "reactive generation limit": outside(point.qg, gen.qmin, gen.qmax),
        "angle limit": outside(point.va[branch.fr] - point.va[branch.to], branch.angmin, branch.angmax),
        "branch rating": np.maximum(np.abs(s_fr), np.abs(s_to)) - branch.rate,
        "DC line loss": np.abs((1 - dc.loss1) * point.dc_pf + point.dc_pt - dc.loss0),
        "DC line limit": np.concatenate(
            [
                outside(point.dc_pf, dc.pminf, dc.pmaxf),
                outside(point.dc_pt, dc.pmint, dc.pmaxt),
                outside(point.dc_qf, dc.qminf, dc.qmaxf),
                outside(point.dc_qt, dc.qmint, dc.qmaxt),
            ]
        ),
    }
    return {kind: float(np.where(np.isnan(v), np.inf, v).max(initial=0.0)) for kind, v in excess.items()}


def is_feasible(network: Network, point: Dispatch) -> bool:
    """Whether the point meets every AC equation and limit to `TOLERANCE`."""
    return max(violations(network, point).values()) <= TOLERANCE
