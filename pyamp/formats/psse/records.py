"""The text of a RAW file as sections of records with named fields."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from pyamp.errors import InputError
from pyamp.formats import limits
from pyamp.formats.report import excerpt

_WINDING = "WINDV{0} NOMV{0} ANG{0} RATA{0} RATB{0} RATC{0} COD{0} _ _ _ _ _ _ TAB{0}"
_BRIDGE = "IP{0} _ _ ANMN{0}"
_CONVERTER = (
    "IBUS{0} TYPE{0} MODE{0} _ ACSET{0} ALOSS{0} BLOSS{0} MINLOSS{0} SMAX{0} IMAX{0} _ MAXQ{0} MINQ{0}"
)
_SECTIONS = {
    "bus": ["I NAME BASKV IDE AREA ZONE _ VM VA NVHI NVLO"],
    "load": ["I ID STATUS _ _ PL QL IP IQ YP YQ"],
    "fixed shunt": ["I ID STATUS GL BL"],
    "generator": ["I ID PG QG QT QB VS _ MBASE _ _ _ _ _ STAT _ PT PB _ _ _ _ _ _ _ _ WMOD"],
    "branch": ["I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ ST"],
    "transformer": [
        "I J K CKT CW CZ CM MAG1 MAG2 _ NAME STAT",
        "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3 VMSTAR ANSTAR",
        *map(_WINDING.format, "123"),
    ],
    "area": ["I"],
    "two-terminal DC": ["NAME MDC _ SETVL VSCHD", *map(_BRIDGE.format, "RI")],
    "VSC DC": ["NAME MDC", *map(_CONVERTER.format, "12")],
    "impedance correction": ["I"],
    "multi-terminal DC": ["NAME NCONV NDCBS NDCLN MDC"],
    "multi-section line": ["I"],
    "zone": ["I"],
    "inter-area transfer": ["I"],
    "owner": ["I"],
    "FACTS": ["NAME I J MODE"],
    "switched shunt": ["I MODSW _ STAT _ _ _ _ _ BINIT"],
    "GNE": ["NAME"],
    "induction machine": ["I ID STAT"],
}
"""In the order of the file: the fields that we read on each line of a record."""
_OPTIONAL = ("GNE", "induction machine")

_FIELD = re.compile(
    r"""\s*+(?:'([^']*+)'(?=\s*+(?:[,/]|$)|\s+[-+.0-9'"])  # quoted
    |'(.{0,80}?)'(?=\s*+(?:[,/]|$))                        # quoted, with an apostrophe inside
    |"([^"]*+)"|([^\s,/]*+))\s*+(,?)""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")


@dataclass(frozen=True)
class Record:
    section: str
    fields: dict[str, tuple[int, str]]
    """The line and text of each field that is not blank."""
    line: int

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"line {line or self.line}: {self.section} record: {cause}")

    def text(self, name: str, default: str = "") -> str:
        return self.fields.get(name, (0, default))[1]

    def number(self, name: str, default: float | None = None) -> float:
        """A numeric field; one without a `default` must be given."""
        if name not in self.fields:
            if default is None:
                raise self.error(f"{name} is missing")
            return default
        line, text = self.fields[name]
        value = float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan
        if not abs(value) < 1e30:
            raise self.error(f"{name} must be a finite number, not {excerpt(text)}", line)
        return value


def _split(line: str, count: int) -> list[str]:
    """The first fields of a line. Commas or blanks part them, and a slash starts a comment."""
    fields: list[str] = []
    at = 0
    while len(fields) < count and (match := _FIELD.match(line, at)) and match.end() > at:
        fields.append((match[1] or match[2] or match[3] or match[4] or "").strip())
        at = match.end()
    return fields


def _named(names: str, number: int, line: str) -> dict[str, tuple[int, str]]:
    keys = names.split()
    return {key: (number, text) for key, text in zip(keys, _split(line, len(keys)), strict=False) if text}


def read_sections(text: str) -> tuple[Record, dict[str, list[Record]]]:
    """The heading, and the records of each section."""
    if text.count("\n") > limits.ROWS:
        raise InputError(f"the file passes the limit of {limits.ROWS:,} lines")
    lines = (item for item in enumerate(text.rstrip().split("\n"), 1) if not item[1].startswith("@!"))
    number, first = next((item for item in lines if item[1].strip()), (1, "Q"))
    heading = Record("PSS/E heading", _named("IC SBASE REV XFRRAT NXFRAT", number, first), number)
    if heading.number("IC", 0):
        raise heading.error("IC is not 0: the file holds changes to a case, not a case")
    if (version := heading.number("REV", 33)) not in (32, 33):
        raise heading.error(f"RAW version {version:g} is not read; save the case as version 33")
    next(lines, None), next(lines, None)  # two lines of free text
    sections: dict[str, list[Record]] = {section: [] for section in _SECTIONS}
    for section, records in sections.items():
        for number, line in lines:
            start = [*_split(line, 2), "", ""]
            if start[0].upper() == "Q" and "'" not in line[:20]:
                return heading, sections
            if start[0] == "0" and line.lstrip()[0] == "0":
                if start[1] not in ("", "0"):
                    raise InputError(
                        f"line {number}: a 0 ends the {section} section, so no data may follow it"
                    )
                break
            if line.strip() and not line.lstrip().startswith("/"):
                records.append(_record(section, number, line, lines))
        else:
            if records or section not in _OPTIONAL:
                raise InputError(
                    f"the file is cut off in its {section} section: a RAW file ends with a line Q"
                )
    return heading, sections


def _record(section: str, number: int, line: str, lines: Iterator[tuple[int, str]]) -> Record:
    first, *further = _SECTIONS[section]
    record = Record(section, _named(first, number, line), number)
    if section == "GNE":
        raise record.error("GNE devices are not modelled")
    count = float(len(further))
    if section == "transformer" and not record.number("K", 0):
        count -= 1
    elif section == "multi-terminal DC":
        count = sum(record.number(name) for name in ("NCONV", "NDCBS", "NDCLN"))
    for place in range(int(count)):
        if (item := next(lines, None)) is None:
            raise record.error("the file is cut off inside it")
        record.fields.update(_named(further[place] if further else "", *item))
    return record
