"""From a network back to tables: its own figures, laid over whatever else its file held."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyamp.formats.checks.assemble import FIELDS
from pyamp.formats.checks.costs import cost_rows, costs_in_mw
from pyamp.formats.schema import (
    BUS_COLUMNS,
    DEFAULTS,
    ISOLATED,
    PQ,
    PV,
    REFERENCE,
    STATUS,
    cost_table,
    in_file_units,
    positions,
    table,
    unit,
    with_columns,
)
from pyamp.grid.network import Floats, Ints, Network, Source, Table

Columns = dict[str, Floats | Ints]
_DEMANDS = {"load": ("pd", "qd"), "shunt": ("gs", "bs")}


def own_columns(network: Network) -> dict[str, Columns]:
    """What the network itself knows, in per unit, by table and column."""
    bus, gen, branch, dcline = network.bus, network.gen, network.branch, network.dcline
    tables: dict[str, Columns] = {}
    for kind, fields in FIELDS.items():
        part = getattr(network, kind)
        tables[kind] = {"index": part.id} | {column: getattr(part, name) for name, column in fields.items()}
    generating = np.isin(np.arange(len(bus)), gen.bus)
    tables["bus"]["bus_type"] = np.where(bus.reference, REFERENCE, np.where(generating, PV, PQ))
    tables["gen"]["gen_bus"] = bus.id[gen.bus]
    tables["branch"] |= {"f_bus": bus.id[branch.fr], "t_bus": bus.id[branch.to]}
    tables["branch"]["rate_a"] = np.where(np.isinf(branch.rate), 0.0, branch.rate)
    tables["branch"]["transformer"] = ((branch.tap != 1) | (branch.shift != 0)).astype(np.int64)
    tables["dcline"] |= {"f_bus": bus.id[dcline.fr], "t_bus": bus.id[dcline.to]}
    for kind, (real, reactive) in _DEMANDS.items():
        used = np.flatnonzero((getattr(bus, real) != 0) | (getattr(bus, reactive) != 0))
        tables[kind] = {"index": np.arange(1, len(used) + 1), f"{kind}_bus": bus.id[used]}
        tables[kind] |= {name: getattr(bus, name)[used] for name in (real, reactive)}
    return tables


def own_costs(network: Network, kind: str) -> Floats:
    """The per-unit cost table of the generators or the DC lines."""
    part = network.gen if kind == "gen" else network.dcline
    return cost_rows(kind, part.id, part.cost) if network.has_costs else np.zeros((len(part), 4))


def tabulate(network: Network) -> Source:
    """Tables that read back as `network`, even if it was changed since it was read."""
    base, own = network.base_mva, own_columns(network)
    blank = {kind: table(kind, {}) for kind in DEFAULTS}
    none = cost_table([])
    old = network.source or Source("", base, **blank, gen_cost=none, dcline_cost=none, reactive_cost=none)  # type: ignore[arg-type]
    new = {kind: _overlay(kind, getattr(old, kind), own[kind], network) for kind in FIELDS}
    new |= {kind: _overlay_demand(kind, getattr(old, kind), own[kind], network) for kind in _DEMANDS}
    costs = {
        f"{kind}_cost": _overlay_costs(getattr(old, f"{kind}_cost"), new[kind], kind, network)
        for kind in ("gen", "dcline")
    }
    reactive = old.reactive_cost if len(old.reactive_cost) == len(new["gen"]) else none
    return replace(old, name=network.name, base_mva=base, reactive_cost=reactive, **new, **costs)  # type: ignore[arg-type]


def _extended(kind: str, old: Table, ids: Floats | Ints) -> Table:
    """`old` with a default row for each of `ids` that it lacks."""
    added = table(kind, {"index": ids[positions(old["index"], ids) < 0]})
    names = old.names and old.names + ("",) * len(added)
    return Table(old.columns, np.vstack([old.values, added.values]), names)


def _overlay(kind: str, old: Table, own: Columns, network: Network) -> Table:
    rows = _extended(kind, old, own["index"])
    at = positions(rows["index"], own["index"])
    changes: dict[str, Floats] = {}
    for column, values in own.items():
        scale, before = unit(column, network.base_mva), rows[column][at]
        changes[column] = np.where(
            before / scale == values, before, in_file_units(values.astype(float), scale)
        )
    if kind == "bus":
        before = rows["bus_type"][at]
        keep = np.isin(before, (PQ, PV)) & (own["bus_type"] != REFERENCE)
        changes["bus_type"] = np.where(keep, before, own["bus_type"])
    if kind == "branch":
        changes["transformer"] = np.maximum(rows["transformer"][at], own["transformer"])
    if kind == "bus":
        return with_columns(with_columns(rows, {"bus_type": ISOLATED}), changes, at)
    # A row that the network lacks is switched off, unless an isolated bus already keeps it out.
    attached = np.isin([rows[column] for column in BUS_COLUMNS[kind]], network.bus.id).all(axis=0)
    status = STATUS[kind]
    return with_columns(
        with_columns(rows, {status: (rows[status] > 0) & ~attached}), {status: 1} | changes, at
    )


def _overlay_demand(kind: str, old: Table, own: Columns, network: Network) -> Table:
    """Keep the file's loads or shunts at each bus where they still add up; elsewhere replace them by one."""
    bus, base, place = network.bus, network.base_mva, f"{kind}_bus"
    at = positions(bus.id, old[place])
    counted = (at >= 0) & (old["status"] > 0)
    changed = np.zeros(len(bus), bool)
    for name in _DEMANDS[kind]:
        changed |= np.bincount(at[counted], old[name][counted], len(bus)) / base != getattr(bus, name)
    kept, fresh = ~(counted & changed[at]), np.isin(own[place], bus.id[changed])
    columns = {
        name: in_file_units(values[fresh].astype(float), unit(name, base)) for name, values in own.items()
    }
    columns["index"] = old["index"][kept].max(initial=0) + 1 + np.arange(fresh.sum())
    names = tuple(name for name, keep in zip(old.names, kept, strict=False) if keep)
    rows = _extended(kind, Table(old.columns, old.values[kept], names), columns["index"])
    return with_columns(rows, columns, slice(int(kept.sum()), None))


def _overlay_costs(old: Floats, units: Table, kind: str, network: Network) -> Floats:
    rows = [*old, *np.zeros((len(units) - len(old), 4))]
    own = costs_in_mw(own_costs(network, kind), network.base_mva)
    for at, row in zip(positions(units["index"], getattr(network, kind).id), own, strict=True):
        row[1:3] = rows[at][1:3]  # start-up and shut-down costs
        rows[at] = row
    return cost_table(rows)
