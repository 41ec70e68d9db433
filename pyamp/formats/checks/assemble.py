"""From a case as its file has it to the checked network."""

from __future__ import annotations

import numpy as np

from pyamp.formats.checks import refusals, topology
from pyamp.formats.checks.angles import angle_limits, check_parallel_limits
from pyamp.formats.checks.costs import read_costs
from pyamp.formats.report import Notes, refuse
from pyamp.formats.schema import NO_COST, positions, unit, with_columns
from pyamp.grid.network import Branches, Buses, DcLines, Floats, Generators, Ints, Network, Source, Table

FIELDS = {
    "bus": {name: name for name in ("vmin", "vmax")},
    "gen": {name: name for name in ("pmin", "pmax", "qmin", "qmax")},
    "branch": {"r": "br_r", "x": "br_x", "rate": "rate_a"}
    | {name: name for name in ("g_fr", "b_fr", "g_to", "b_to", "tap", "shift", "angmin", "angmax")},
    "dcline": {name + end: name + end for name in ("pmin", "pmax", "qmin", "qmax") for end in "ft"}
    | {"loss0": "loss0", "loss1": "loss1"},
}
"""The fields of a `Network`'s tables that differ from a `Source`'s column only by their unit."""


def assemble(source: Source, angle_limit: float, notes: Notes) -> Network:
    """Check a case, leave out what is not energised and turn the rest to per unit."""
    refusals.check_identities(source)
    live = topology.energised(source, notes)
    rows = {
        kind: Table(getattr(source, kind).columns, getattr(source, kind).values[live[kind]]) for kind in live
    }
    for kind, table in rows.items():
        refusals.check_values(kind, table)
    bus, gen, branch, dcline = (rows[kind] for kind in FIELDS)
    angmin, angmax = angle_limits(branch, angle_limit, notes)
    rate = np.where(branch["rate_a"] == 0, np.inf, branch["rate_a"])
    rows["branch"] = with_columns(branch, {"angmin": angmin, "angmax": angmax, "rate_a": rate})
    base = source.base_mva
    ids = {kind: table["index"].astype(np.int64) for kind, table in rows.items()}

    def at(kind: str, column: str) -> Ints:
        return positions(bus["index"], rows[kind][column])

    def total(kind: str, column: str) -> Floats:
        return np.bincount(at(kind, f"{kind}_bus"), rows[kind][column], len(bus)) / base

    def per_unit(kind: str) -> dict[str, Floats]:
        return {name: rows[kind][column] / unit(column, base) for name, column in FIELDS[kind].items()}

    gen_rows, dc_rows = source.gen_cost[live["gen"]], source.dcline_cost[live["dcline"]]
    has_costs = _check_costs_given(ids, gen_rows, dc_rows, notes)
    gen_cost = read_costs("gen", ids["gen"], gen_rows, gen["pmin"], gen["pmax"], base, notes)
    dc_cost = read_costs("dcline", ids["dcline"], dc_rows, dcline["pminf"], dcline["pmaxf"], base, notes)
    fr, to = at("branch", "f_bus"), at("branch", "t_bus")
    reference = topology.references(bus, gen, fr, to, notes)
    _note_unused(source, gen, branch, notes)
    demand = {name: total("load", name) for name in ("pd", "qd")} | {
        n: total("shunt", n) for n in ("gs", "bs")
    }
    dc_fr, dc_to = at("dcline", "f_bus"), at("dcline", "t_bus")
    network = Network(
        source.name,
        base,
        Buses(ids["bus"], reference=reference, **demand, **per_unit("bus")),
        Generators(ids["gen"], at("gen", "gen_bus"), cost=gen_cost, **per_unit("gen")),
        Branches(ids["branch"], fr, to, **per_unit("branch")),
        DcLines(ids["dcline"], dc_fr, dc_to, cost=dc_cost, **per_unit("dcline")),
        notices=tuple(notes.notices),
        assumed_limits=tuple(notes.assumed_limits),
        has_costs=has_costs,
        source=source,
        left_out=tuple(notes.left_out),
        reading=notes.reading,
    )
    check_parallel_limits(network)
    return network


def _check_costs_given(ids: dict[str, Ints], gen_rows: Floats, dc_rows: Floats, notes: Notes) -> bool:
    free = gen_rows[:, 0] == NO_COST
    if free.all():
        notes.add("the case has no generator costs: it can be inspected and converted, but not solved")
        return False
    refuse("gen", ids["gen"], free, "it has no cost, although other generators have one")
    notes.about("dcline", ids["dcline"][dc_rows[:, 0] == NO_COST], "no cost is given, so the flow is free")
    return True


def _note_unused(source: Source, gen: Table, branch: Table, notes: Notes) -> None:
    """Give notice of data that other tools would put into the problem."""
    if len(source.reactive_cost):
        notes.add("the reactive power cost rows of gencost are not used")
    curved = np.nan_to_num(gen["pc1"]) != np.nan_to_num(gen["pc2"])
    notes.about("gen", gen["index"][curved], "the PQ capability curve is not used, only the P and Q limits")
    flexible = (gen["pmin"] < 0) & (gen["pmax"] == 0) & ((gen["qmin"] != 0) | (gen["qmax"] != 0))
    notes.about("gen", gen["index"][flexible], "a dispatchable load's power factor is not held constant")
    by_current = (branch["c_rating_a"] > 0) & np.isfinite(branch["c_rating_a"])
    notes.about(
        "branch", branch["index"][by_current], "the current limit c_rating_a is not used, only rate_a (MVA)"
    )
