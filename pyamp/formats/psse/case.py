"""A RAW file as a `Source`, with components numbered as PowerModels numbers them."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pyamp.formats.checks.refusals import check_base
from pyamp.formats.psse import dc_lines
from pyamp.formats.psse.records import Record, read_sections
from pyamp.formats.psse.transformers import CODES, Row, Transformer
from pyamp.formats.report import Notes
from pyamp.formats.schema import DEFAULTS, ISOLATED, POLYNOMIAL, PQ, STATUS, cost_table, table
from pyamp.grid.network import Source, Table

_VOLTAGE_LIMITS = "the file gives no voltage limits, so they are taken as 0.9 to 1.1 p.u."
_UNMODELLED = {"multi-terminal DC": ("MDC", 0), "FACTS": ("MODE", 1), "induction machine": ("STAT", 1)}


def read_raw(name: str, text: str, notes: Notes) -> Source:
    heading, sections = read_sections(text)
    for section, (status, default) in _UNMODELLED.items():
        for record in sections[section]:
            if record.number(status, default):
                raise record.error(f"this device is not modelled; set its {status} to 0 to solve the rest")
    case = _Case(heading.number("SBASE", 100))
    for section, add in (
        ("bus", case.bus),
        ("load", case.load),
        ("fixed shunt", case.fixed_shunt),
        ("switched shunt", case.switched_shunt),
        ("generator", case.generator),
        ("branch", case.line),
        ("transformer", case.transformer),
        ("two-terminal DC", case.dc_line),
        ("VSC DC", case.dc_line),
    ):
        for record in sections[section]:
            add(record)
    notes.add("RAW files hold no costs, so every generator is given 1 $/MWh: the losses are minimised")
    if heading.number("XFRRAT", 0) > 0 or heading.number("NXFRAT", 0) > 0:
        notes.add("ratings that the file gives as currents (in MVA) are applied to the apparent power")
    for (kind, notice), ids in case.assumed.items():
        notes.about(kind, np.array(ids), notice, limit=notice == _VOLTAGE_LIMITS)
    bus, load, shunt, gen, branch, dcline = map(case.table, DEFAULTS)
    gen_cost = cost_table([[POLYNOMIAL, 0, 0, 2, 1, 0]] * len(gen))
    dc_cost = cost_table([[POLYNOMIAL, 0, 0, 1, 0]] * len(dcline))
    return Source(
        name, case.base_mva, bus, load, shunt, gen, branch, dcline, gen_cost, dc_cost, cost_table([])
    )


class _Case:
    """Gathers rows, record by record."""

    def __init__(self, base_mva: float) -> None:
        check_base(base_mva)
        self.base_mva = base_mva
        self.assumed: dict[tuple[str, str], list[float]] = defaultdict(list)
        self._rows: dict[str, list[tuple[Row, str]]] = defaultdict(list)
        self._buses: dict[float, Row] = {}
        self._base_kv: dict[float, float] = {}
        self._star = 0.0

    def table(self, kind: str) -> Table:
        rows = self._rows[kind]
        columns = {
            name: [row.get(name, default) for row, _ in rows] for name, default in DEFAULTS[kind].items()
        }
        return table(kind, columns, [name for _, name in rows])

    def _add(self, kind: str, row: Row, name: str, *assumptions: tuple[object, str]) -> None:
        """Each assumption is a condition, and the notice to give if it holds."""
        row.setdefault("index", len(self._rows[kind]) + 1)
        self._rows[kind].append((row, name))
        for holds, notice in assumptions:
            if holds and (row["bus_type"] != ISOLATED if kind == "bus" else row[STATUS[kind]]):
                self.assumed[kind, notice].append(row["index"])

    def _add_record(self, kind: str, record: Record, row: Row, *assumptions: tuple[object, str]) -> None:
        """Add a component at one bus, named by that bus and its own identifier."""
        row[f"{kind}_bus"] = record.number("I")
        self._add(kind, row, f"{record.text('I')} {record.text('ID', '1')}", *assumptions)

    def bus(self, record: Record) -> None:
        number = record.number
        row = {"index": number("I"), "bus_type": number("IDE", PQ), "base_kv": number("BASKV", 0)}
        row |= {
            "area": number("AREA", 1),
            "zone": number("ZONE", 1),
            "vm": number("VM", 1),
            "va": number("VA", 0),
        }
        row |= {"vmin": number("NVLO", 0.9), "vmax": number("NVHI", 1.1)}
        self._buses[row["index"]], self._base_kv[row["index"]] = row, row["base_kv"]
        self._add(
            "bus", row, record.text("NAME"), (not {"NVLO", "NVHI"} <= set(record.fields), _VOLTAGE_LIMITS)
        )

    def load(self, record: Record) -> None:
        pl, ql, ip, iq, yp, yq = (record.number(name, 0) for name in ("PL", "QL", "IP", "IQ", "YP", "YQ"))
        vm = self._buses.get(record.number("I"), {"vm": 1.0})["vm"]
        row = {"pd": pl + vm * ip + vm**2 * yp, "qd": ql + vm * iq - vm**2 * yq}
        fixed = "its constant-current and constant-admittance parts are fixed at the file's voltage"
        self._add_record(
            "load", record, row | {"status": record.number("STATUS", 1)}, (ip or iq or yp or yq, fixed)
        )

    def fixed_shunt(self, record: Record) -> None:
        row = {
            "gs": record.number("GL", 0),
            "bs": record.number("BL", 0),
            "status": record.number("STATUS", 1),
        }
        self._add_record("shunt", record, row)

    def switched_shunt(self, record: Record) -> None:
        row = {"gs": 0, "bs": record.number("BINIT", 0), "status": record.number("STAT", 1)}
        self._add_record("shunt", record, row, (True, "a switched shunt is held at its initial value, BINIT"))

    def generator(self, record: Record) -> None:
        number = record.number
        row = {
            "pg": number("PG", 0),
            "qg": number("QG", 0),
            "vg": number("VS", 1),
            "gen_status": number("STAT", 1),
        }
        row |= {
            "pmin": number("PB", -9999),
            "pmax": number("PT", 9999),
            "mbase": number("MBASE", self.base_mva),
        }
        row |= {"qmin": number("QB", -9999), "qmax": number("QT", 9999)}
        wind = "the reactive limits are QB and QT; the wind machine's power factor is not used"
        self._add_record("gen", record, row, (number("WMOD", 0) > 1, wind))

    def line(self, record: Record) -> None:
        number, half = record.number, record.number("B", 0) / 2
        row = {
            "f_bus": abs(number("I")),
            "t_bus": abs(number("J")),
            "br_r": number("R", 0),
            "br_x": number("X"),
        }
        row |= {"g_fr": number("GI", 0), "b_fr": half + number("BI", 0), "br_status": number("ST", 1)}
        row |= {"g_to": number("GJ", 0), "b_to": half + number("BJ", 0)}
        row |= {f"rate_{level}": number(f"RATE{level.upper()}", 0) for level in "abc"}
        both = "the line shunts BI and BJ are added to the charging B, as in PSS/E; PowerModels drops B"
        name = f"{row['f_bus']:.15g}-{row['t_bus']:.15g} {record.text('CKT', '1')}"
        self._add("branch", row, name, (half and (number("BI", 0) or number("BJ", 0)), both))

    def transformer(self, record: Record) -> None:
        number, unit = record.number, Transformer(record, self.base_mva, self._base_kv)
        name = "-".join(f"{bus:.15g}" for bus in unit.buses) + " " + record.text("CKT", "1")
        if len(unit.buses) == 3:
            self._star = (self._star or 10 ** len(f"{max(self._buses) - 1:.0f}")) + 1
            star = self._buses[unit.buses[0]] | {"index": self._star, "base_kv": 1, "vmin": 0.9, "vmax": 1.1}
            star |= {"bus_type": PQ if number("STAT", 1) else ISOLATED}
            star |= {"vm": number("VMSTAR", 1), "va": number("ANSTAR", 0)}
            added = "added as the star point of a three-winding transformer"
            self._add("bus", star, f"star {name}", (True, added), (True, _VOLTAGE_LIMITS))
        in_watts = (
            "MAG1 and MAG2 are converted from watts and current, as in PSS/E; PowerModels takes them as p.u."
        )
        for winding, row in enumerate(unit.branches(self._star), 1):
            self._add(
                "branch",
                row,
                name,
                (
                    number(f"COD{winding}", 0) > 0,
                    "the transformer's tap and phase shift are held as they stand",
                ),
                (0 in (number(code, 1) for code in CODES), "a CW, CZ or CM of 0 is taken as the default, 1"),
                (number(f"TAB{winding}", 0), "the impedance correction table is not used"),
                (number("CM", 1) == 2 and (row["g_fr"] or row["b_fr"]), in_watts),
            )

    def dc_line(self, record: Record) -> None:
        if record.section == "VSC DC":
            row, notice = (
                dc_lines.voltage_source(record),
                "a VSC link is simplified to limits and linear losses",
            )
        else:
            row, notice = (
                dc_lines.two_terminal(record),
                "taken as lossless, with a flow from 0 to its schedule",
            )
        self._add("dcline", row, record.text("NAME"), (True, notice))
