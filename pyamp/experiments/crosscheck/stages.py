"""One side's answers, stage by stage, against an engine's answers from the same inputs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pyamp.engines.julia import layout
from pyamp.errors import InputError
from pyamp.experiments.crosscheck.answers import ENGINES, Answers, answer, stages_of
from pyamp.experiments.crosscheck.data import data_differences
from pyamp.formats import Case, read_case
from pyamp.grid import physics
from pyamp.grid.box import Box
from pyamp.grid.network import Network
from pyamp.options import choose

if TYPE_CHECKING:
    from pandas import DataFrame

DATA_TOLERANCE = 1e-9
COST_TOLERANCE = 1e-5
BOUND_TOLERANCE = 2e-5
PIECEWISE_TOLERANCE = 1e-4
"""These four are relative to the reference, or absolute where that is below 1."""
RANGE_TOLERANCE = 1e-4
"""In p.u. or radians."""

Check = tuple[str, str, float, float, float]
"""Stage, quantity, value, reference and tolerance."""


def crosscheck(case: Case, answers: Mapping[str, Any] | None = None, *, against: str = "julia") -> DataFrame:
    """Run each stage on both engines from identical inputs, and return the differences.

    With `answers` (a dict of any of "solution", "bounds", "box" with "cutoff", and "partitions"), those are
    checked instead of the other engine's. The frame has a row for each check, with `stage`, `quantity`,
    `value`, `reference` (from the engine `against`), `difference`, `tolerance` and `agrees`. Its
    `attrs["notices"]` names what could not be compared.
    """
    import pandas as pd

    choose("engine", against, ENGINES)
    network = read_case(case)
    network.require_costs()
    checks: list[Check] = []
    notices = []
    if answers is None:
        try:
            checks += [_relative("data", *found, DATA_TOLERANCE) for found in data_differences(case, network)]
        except InputError as error:
            notices.append(f"the data were not compared: {error}")
        given = answer(network, "python" if against == "julia" else "julia")
    else:
        given = Answers.read(network, answers)
    checks += _checks(network, given, stages_of(against))

    frame = pd.DataFrame(checks, columns=["stage", "quantity", "value", "reference", "tolerance"])
    value, reference = frame["value"], frame["reference"]
    frame.insert(4, "difference", (value - reference).where(value != reference, 0.0))
    # Two solves that both failed have shown nothing.
    frame["agrees"] = (frame["difference"].abs() <= frame["tolerance"]) & (
        (reference > -math.inf) | (frame["stage"] == "data")
    )
    frame.attrs["notices"] = notices
    return frame


def _relative(stage: str, quantity: str, value: float, reference: float, tolerance: float) -> Check:
    scale = max(abs(reference), 1.0) if math.isfinite(reference) else 1.0
    return stage, quantity, value, reference, tolerance * scale


def _checks(network: Network, given: Answers, engine: Any) -> Iterator[Check]:
    limits = Box.of(network)
    if given.solved:
        points = given.dispatch, engine.local_dispatch(network)
        costs = [math.inf if point is None else physics.cost(network, point) for point in points]
        yield _relative("local", "cost", costs[0], costs[1], COST_TOLERANCE)
        for side, point in zip(("", "reference's "), points, strict=True):
            if point is not None:
                kind, worst = max(physics.violations(network, point).items(), key=lambda item: item[1])
                yield "local", f"{side}worst violation ({kind})", worst, 0.0, physics.TOLERANCE
    for relaxation, bound in given.bounds.items():
        if relaxation != "piecewise":
            reference = engine.relaxation_bound(network, relaxation, limits)
            yield _relative("relax", f"{relaxation} bound", bound, reference, BOUND_TOLERANCE)
    if given.box is not None:
        yield from _range_checks(network, given.box, engine.tighten_once(network, limits, given.cutoff))
    if "piecewise" in given.bounds:
        reference = engine.piecewise_bound(network, given.box or limits, given.partitions)
        yield _relative(
            "partition", "piecewise bound", given.bounds["piecewise"], reference, PIECEWISE_TOLERANCE
        )


def _range_checks(network: Network, box: Box, reference: Box) -> Iterator[Check]:
    """The worst bus or pair for each of the four kinds of bound."""
    for name in ("vmin", "vmax", "angmin", "angmax"):
        kind, place = ("vm", "bus") if name.startswith("v") else ("td", "branch")
        ours, theirs = getattr(box, name), getattr(reference, name)
        if len(ours):
            worst = int(np.argmax(np.abs(ours - theirs)))
            quantity = f"{name} (worst: {place} {layout.labels(network, kind)[worst]})"
            yield "tighten", quantity, float(ours[worst]), float(theirs[worst]), RANGE_TOLERANCE
