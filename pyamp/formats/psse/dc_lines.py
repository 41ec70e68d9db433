"""The devices that control a flow between two buses, simplified to DC lines much as PowerModels does."""

from __future__ import annotations

import math

from pyamp.formats.psse.records import Record, Row


def two_terminal(record: Record) -> Row:
    """A lossless line that carries up to its scheduled power from the rectifier to the inverter."""
    mode, setting = record.number("MDC", 0), abs(record.number("SETVL"))
    power = setting * abs(record.number("VSCHD")) / 1000 if mode == 2 else setting
    row = {"br_status": float(mode != 0), "pminf": 0, "pmaxf": power, "pmint": -power, "pmaxt": 0}
    for end, side in ("fR", "tI"):
        angle = record.number(f"ANMN{side}")
        drawn = power * math.cos(math.radians(angle if abs(angle) <= 90 else 0))
        row |= {f"{end}_bus": record.number(f"IP{side}"), f"qmin{end}": -drawn, f"qmax{end}": 0}
    return row | {"pf": power, "pt": -power}


def voltage_source(record: Record) -> Row:
    """A line that carries power either way, within its converters' ratings and with their losses."""
    number = record.number
    row = {"br_status": float(number("MDC", 1) != 0 and number("TYPE1") != 0 and number("TYPE2") != 0)}
    for end, side in ("f1", "t2"):
        qmin, qmax = number(f"MINQ{side}", -9999), number(f"MAXQ{side}", 9999)
        ratings = (number(f"SMAX{side}", 0), number(f"IMAX{side}", 0))
        power = min(filter(None, ratings), default=max(abs(qmin), abs(qmax)))
        row |= {f"{end}_bus": number(f"IBUS{side}"), f"pmin{end}": -power, f"pmax{end}": power}
        row |= {f"qmin{end}": qmin, f"qmax{end}": qmax}
        row[f"v{end}"] = number(f"ACSET{side}", 1) if number(f"MODE{side}", 1) == 1 else 1
    row["loss0"] = sum(number(name + side, 0) for name in ("ALOSS", "MINLOSS") for side in "12") / 1000
    row["loss1"] = sum(number(f"BLOSS{side}", 0) for side in "12") / 1000
    return row


def series_controller(record: Record) -> Row:
    """A FACTS device that delivers PDES and QDES at bus J, while its shunt element supports bus I."""
    power, reactive = record.number("PDES", 0), record.number("QDES", 0)
    shunt = abs(record.number("SHMX", 9999))
    row = {"f_bus": record.number("I"), "t_bus": record.number("J"), "br_status": 1.0}
    row |= {"pf": power, "pminf": power, "pmaxf": power, "pt": -power, "pmint": -power, "pmaxt": -power}
    row |= {"qf": reactive, "qminf": reactive - shunt, "qmaxf": reactive + shunt}
    return row | {"qt": -reactive, "qmint": -reactive, "qmaxt": -reactive}
