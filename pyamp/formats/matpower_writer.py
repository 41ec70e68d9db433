"""A `Source` as the text of a MATPOWER version 2 case."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from pyamp.formats.matpower_layout import COLUMNS, dc_limits
from pyamp.formats.schema import BUS_COLUMNS, NO_COST, POLYNOMIAL, cost_table, positions
from pyamp.network import Floats, Source, Table

Columns = dict[str, Floats]
_KINDS = ("bus", "gen", "branch", "dcline")
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_KEYWORDS = "break case catch classdef continue else elseif end for function global if otherwise parfor "
_KEYWORDS += "persistent return spmd switch try while"
_COST_HEADING = ("model", "startup", "shutdown", "n", "terms")


def matpower_text(source: Source, function: str, remarks: Sequence[str]) -> str:
    """The case as a MATLAB function, with `remarks` as its opening comment."""
    tables: dict[str, Table] = {kind: getattr(source, kind) for kind in _KINDS}
    parts = {kind: {column: rows[column] for column in rows.columns} for kind, rows in tables.items()}
    bus, gen, branch, dcline = parts.values()
    for kind, rows, names in (("load", source.load, ("pd", "qd")), ("shunt", source.shunt, ("gs", "bs"))):
        on = rows["status"] > 0
        at = positions(bus["index"], rows[f"{kind}_bus"][on])
        bus |= {name: np.bincount(at, rows[name][on], len(source.bus)).astype(float) for name in names}
    gen["mbase"] = np.where(gen["mbase"] > 0, gen["mbase"], source.base_mva)
    extensions = _fold_end_shunts(bus, branch, source.base_mva) | _fold_dc_limits(dcline) | _renumber(parts)
    branch["tap"] = np.where((branch["transformer"] == 0) & (branch["tap"] == 1), 0.0, branch["tap"])

    lines = [
        f"function mpc = {_identifier(function)}",
        *(f"%   {_one_line(line)}".rstrip() for line in remarks),
    ]
    lines += ["", "mpc.version = '2';", f"mpc.baseMVA = {_number(source.base_mva)};"]
    for kind, columns in parts.items():
        heading = COLUMNS[kind] + (("pf", "qf", "pt", "qt") if kind == "branch" and "pf" in columns else ())
        if kind != "dcline" or len(source.dcline):
            rows_ = np.column_stack([columns[column] for column in heading])
            lines += ["", "%\t" + "\t".join(heading), *_block(kind, rows_.tolist(), "[]")]
    for name, costs in (
        ("gencost", [*source.gen_cost, *source.reactive_cost]),
        ("dclinecost", source.dcline_cost),
    ):
        if any(row[0] != NO_COST for row in costs):
            filled = cost_table([[POLYNOMIAL, 0, 0, 1, 0] if row[0] == NO_COST else row for row in costs])
            lines += ["", "%\t" + "\t".join(_COST_HEADING), *_block(name, filled.tolist(), "[]")]
    for kind, rows in tables.items():
        if rows.names:
            lines += ["", "%column_names% name", *_block(f"{kind}_name", [[n] for n in rows.names], "{}")]
    for name, columns in extensions.items():
        rows_ = np.column_stack([columns[column] for column in COLUMNS[name]])
        lines += ["", "%column_names% " + " ".join(COLUMNS[name]), *_block(name, rows_.tolist(), "[]")]
    for name, (value, headings) in json.loads(source.other).items():
        comment = ["%column_names% " + _one_line(" ".join(headings))] if headings else []
        lines += ["", *comment, *_other(name, value)]
    return "\n".join(lines) + "\n"


def _fold_end_shunts(bus: Columns, branch: Columns, base_mva: float) -> dict[str, Columns]:
    """Move what a symmetric line charging cannot express to the buses, which keeps the power flow."""
    equal = branch["b_fr"] == branch["b_to"]
    branch["br_b"] = np.where(equal, 2 * branch["b_fr"], 0.0)
    rest = {name: branch[name] for name in ("g_fr", "g_to")}
    rest |= {name: np.where(equal, 0.0, branch[name]) for name in ("b_fr", "b_to")}
    if not any(np.any(column) for column in rest.values()):
        return {}
    on = branch["br_status"] > 0
    for end, column, ratio in (("fr", "f_bus", branch["tap"]), ("to", "t_bus", 1.0)):
        at = positions(bus["index"], branch[column][on])
        for part in "gb":
            moved = (rest[f"{part}_{end}"] / ratio**2 * base_mva)[on]
            bus[f"{part}s"] = bus[f"{part}s"] + np.bincount(at, moved, len(bus["index"]))
    return {"pyamp_end_shunts": rest | {"in_bus_table": on.astype(float)}}


def _fold_dc_limits(dcline: Columns) -> dict[str, Columns]:
    """Find the Pmin and Pmax that stand for the limits at both ends; keep those limits too if none do."""
    loss0, loss1 = dcline["loss0"], dcline["loss1"]
    dcline |= {flow: 0.0 - dcline[flow] for flow in ("pt", "qf", "qt")}
    dcline["pmin"] = np.where(dcline["pmaxt"] > loss0, -dcline["pmaxt"], dcline["pminf"])
    dcline["pmax"] = dcline["pmaxf"]
    limits = dc_limits(dcline["pmin"], dcline["pmax"], loss0, loss1)
    if all(np.allclose(dcline[name], limit, rtol=1e-13, atol=1e-13) for name, limit in limits.items()):
        return {}
    dcline["pmin"] = np.maximum(dcline["pminf"], (loss0 - dcline["pmaxt"]) / (1 - loss1))
    dcline["pmax"] = np.minimum(dcline["pmaxf"], (loss0 - dcline["pmint"]) / (1 - loss1))
    return {"pyamp_dc_limits": dcline}


def _renumber(parts: dict[str, Columns]) -> dict[str, Columns]:
    """MATPOWER needs positive bus numbers, and knows other components only by their rows."""
    extensions = {
        f"pyamp_{kind}_ids": {"id": parts[kind]["index"]}
        for kind in _KINDS[1:]
        if (parts[kind]["index"] != np.arange(1, len(parts[kind]["index"]) + 1)).any()
    }
    if (offset := 1 - parts["bus"]["index"].min()) > 0:
        extensions["pyamp_bus_ids"] = {"id": parts["bus"]["index"]}
        for kind, columns in parts.items():
            columns |= {column: columns[column] + offset for column in BUS_COLUMNS.get(kind, ("index",))}
    return extensions


def _other(name: str, value: dict[str, Any]) -> Iterator[str]:
    if not all(_IDENTIFIER.fullmatch(part) for part in name.split(".")):
        return
    if "struct" in value:
        for field, item in value["struct"].items():
            yield from _other(f"{name}.{field}", item)
    elif "text" in value:
        yield f"mpc.{name} = {_entry(value['text'])};"
    elif "cell" in value:
        yield from _block(name, value["cell"], "{}")
    elif np.size(value["matrix"]) == 1:
        yield f"mpc.{name} = {_entry(value['matrix'][0][0])};"
    else:
        yield from _block(name, value["matrix"], "[]")


def _block(name: str, rows: Iterable[Iterable[float | str]], brackets: str) -> list[str]:
    body = ("\t" + "\t".join(map(_entry, row)) + ";" for row in rows)
    return [f"mpc.{name} = {brackets[0]}", *body, f"{brackets[1]};"]


def _entry(value: float | str) -> str:
    return "'" + _one_line(value).replace("'", "''") + "'" if isinstance(value, str) else _number(value)


def _number(value: float) -> str:
    text = repr(float(value) + 0.0).removesuffix(".0")
    return {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}.get(text, text)


def _one_line(text: str) -> str:
    """Text without anything that could end a MATLAB string or comment."""
    return "".join(character if character.isprintable() else " " for character in text)


def _identifier(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return name if _IDENTIFIER.fullmatch(name) and name not in _KEYWORDS.split() else f"case_{name}"
