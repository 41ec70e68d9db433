"""Limits on angle differences: the file's own where they lie inside ±90°, assumed ones elsewhere."""

from __future__ import annotations

import numpy as np

from pyamp.errors import InputError
from pyamp.formats.report import Notes, components, listing, refuse
from pyamp.grid.box import Box
from pyamp.grid.network import Floats, Network, Table


def angle_limits(branch: Table, limit: float, notes: Notes) -> tuple[Floats, Floats]:
    """`angmin` and `angmax` of each branch in degrees. Two zeros mean no limit; a single zero is a limit."""
    ids, low, high = branch["index"], branch["angmin"], branch["angmax"]
    beyond = "its angle limits {}° to {}° lie wholly beyond ±90°, which is not modelled"
    refuse("branch", ids, (low >= 90) | (high <= -90), beyond, low, high)
    absent = (low == 0) & (high == 0)
    no_low, no_high = absent | (low <= -90), absent | (high >= 90)
    angmin, angmax = np.where(no_low, -limit, low), np.where(no_high, limit, high)
    crossed = (
        f"its angle limits {{}}° to {{}}° cross once the open side is set to {limit:g}°; raise angle_limit"
    )
    refuse("branch", ids, angmin > angmax, crossed, low, high)

    assumed = f"angle limits that are absent or reach 90° are taken as ±{limit:g}° (option angle_limit)"
    notes.about("branch", ids[no_low | no_high], assumed, limit=True)
    shift = (branch["shift"] + 180) % 360 - 180
    outside = (no_low & (shift <= angmin)) | (no_high & (shift >= angmax))
    shifts = listing(f"{angle:g}°" for angle in np.unique(branch["shift"][outside]))
    notes.about(
        "branch",
        ids[outside],
        f"the transformer's phase shift of {shifts} lies outside the assumed angle limits of ±{limit:g}°; "
        "if it only stands for a vector group, set it to 0",
        limit=True,
    )
    return angmin, angmax


def check_parallel_limits(network: Network) -> None:
    """Refuse parallel branches whose angle limits leave no common angle."""
    box, pairs = Box.of(network), network.pairs
    for pair in np.flatnonzero(box.angmin > box.angmax)[:1]:
        ends = network.bus.id[[pairs.fr[pair], pairs.to[pair]]]
        hint = " (limits that are absent count as ± angle_limit)" if network.assumed_limits else ""
        raise InputError(
            f"{components('branch', network.branch.id[pairs.of_branch == pair])}: crossed limits: they run "
            f"in parallel between {components('bus', ends)}, but their angle limits do not overlap{hint}"
        )
