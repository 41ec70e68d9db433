"""The text of a RAW file as sections of records."""

from __future__ import annotations

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterator

from pyamp.errors import InputError
from pyamp.formats.psse import layouts
from pyamp.formats.psse.lines import Line, Quoted, lines_of
from pyamp.formats.psse.records import Record, Sections, to_number
from pyamp.formats.psse.versions import version_of

_TITLE_LINES = 2
_BRANCH_NAME = 6
_NUMBERED_FROM_ZERO = ("area", "zone", "owner")
"""Some writers have a zone 0, which does not end its section."""
_SKIPS_SWITCHING_DEVICES = re.compile(r"BEGIN\s+TRANSFORMER", re.IGNORECASE)
_COMPLEX_POINT = ("T", "RE", "IM")
_REAL_POINT = ("T", "RE")
_VALUES_ON_FULL_LINE = 18
"""Of an impedance correction table with complex factors, which then goes on in the next line."""
_MOST_VALUES = 300
"""On one line: a table has at most 99 points."""
_GNE_VALUES = 10
"""On each line of a GNE device's parameters."""


def parse_raw(text: str) -> Sections:
    lines = lines_of(text)
    if not lines:
        raise InputError("the file holds only comments")
    first, data = lines[0], lines[1 + _TITLE_LINES :]
    heading = Record("PSS/E heading", first.named("IC SBASE REV XFRRAT NXFRAT"), first.place)
    heading.number("IC", 0)  # a file of another kind is refused at its first word
    sections = _Parser(data, version_of(heading, first, data)).parse()
    sections["heading"].append(heading)
    return sections


class _Parser:
    def __init__(self, lines: list[Line], version: int) -> None:
        self._lines = deque(lines)
        self._version = version
        self._layout = layouts.layout(version)
        self._sections: Sections = defaultdict(list)
        self._last_end = ""
        """The line that ended the section before."""

    def parse(self) -> Sections:
        if self._version >= 34:
            self._skip_system_wide_data()
        may_end = False
        for section in self._layout:
            if may_end and all(line.blank for line in self._lines):
                break
            if section == "switching device" and _SKIPS_SWITCHING_DEVICES.search(self._last_end):
                continue
            for line in self._first_lines(section):
                self._read(section, line)
            may_end |= section == layouts.last_needed(self._version)
        return self._sections

    def _skip_system_wide_data(self) -> None:
        """These settings of PSS/E's solvers start with a keyword. They may be missing, with their end."""
        lines = self._lines
        while lines and not lines[0].ends_file and (lines[0].blank or lines[0].field(0)[:1].isalpha()):
            lines.popleft()
        if lines and lines[0].ends_section:
            lines.popleft()

    def _first_lines(self, section: str) -> Iterator[Line]:
        """The first line of each record, up to the end of the section."""
        while self._lines:
            if self._lines[0].ends_file:
                return
            line = self._lines.popleft()
            if line.ends_section:
                self._last_end = line.text
                return
            if line.text.lstrip()[:1] == "0" and line.field(0) == "0" and section not in _NUMBERED_FROM_ZERO:
                raise InputError(f"{line.place}: a 0 ends the {section} section, so no data may follow it")
            if not line.blank:
                yield line
        raise InputError(f"the file is cut off in its {section} section: a RAW file ends with a line Q")

    def _next_line(self, record: Record) -> Line:
        if not self._lines:
            raise record.error("the file is cut off inside it")
        return self._lines.popleft()

    def _read(self, section: str, line: Line) -> None:
        first, *further = self._layout[section]
        if section == "switched shunt":
            first = _switched_shunt_fields(line, first)
        record = Record(section, line.named(first), line.place)
        if section == "branch" and self._version >= 34 and _lacks_name(line):
            raise record.error(f"it has the fields of version 33, but the heading says {self._version}")
        if section == "impedance correction":
            self._read_correction_table(record, line)
            return

        if section == "transformer" and not record.number("K", 0):
            further.pop()
        for names in further:
            record.fields.update(self._next_line(record).named(names))
        for _ in range(_unread_lines(record, line)):
            self._next_line(record)
        if section == "substation":
            self._read_substation(record)
        self._sections[section].append(record)

    def _read_correction_table(self, table: Record, line: Line) -> None:
        """Each point becomes a record, as it is in RAWX."""
        values = last = _without_blank_end(line.split(_MOST_VALUES)[1:])
        names = _COMPLEX_POINT if self._has_complex_factors(values) else _REAL_POINT
        while names == _COMPLEX_POINT and self._goes_on(last):
            last = _without_blank_end(self._lines.popleft().split(_MOST_VALUES))
            values = values + last
        for start in range(0, len(values), len(names)):
            point = {
                name: (line.place, text) for name, text in zip(names, values[start:], strict=False) if text
            }
            self._sections[table.section].append(Record(table.section, table.fields | point, line.place))

    def _has_complex_factors(self, values: list[str]) -> bool:
        """They came during the life of version 34, so there the numbers must tell."""
        if self._version != 34:
            return self._version > 34
        numbers = [to_number(text) for text in values]
        if len(numbers) % 3 or not (len(numbers) == _VALUES_ON_FULL_LINE or numbers[-3:] == [0, 0, 0]):
            return False
        return all(abs(im) < re or re == im == 0 for re, im in zip(numbers[1::3], numbers[2::3], strict=True))

    def _goes_on(self, values: list[str]) -> bool:
        closed = all(to_number(text) == 0 for text in values[-3:])
        if closed or len(values) != _VALUES_ON_FULL_LINE or not self._lines:
            return False
        following = _without_blank_end(self._lines[0].split(_MOST_VALUES))
        return len(following) % 3 == 0  # a new table has its number too, and a section's end is one 0

    def _read_substation(self, substation: Record) -> None:
        for part, names in layouts.SUBSTATION_PARTS.items():
            for line in self._first_lines(f"substation {part}"):
                record = Record(part, substation.fields | line.named(names), line.place)
                if part == "terminal":
                    _place_identifier(record)
                self._sections[part].append(record)


def _lacks_name(branch: Line) -> bool:
    """Whether a rating stands where version 34 put the name."""
    field = branch.field(_BRANCH_NAME)
    return not isinstance(field, Quoted) and not math.isnan(to_number(field))


def _unread_lines(record: Record, first: Line) -> int:
    """How many more lines there are in a record of a device that we do not model."""
    if record.section == "multi-terminal DC":
        return int(sum(record.number(name) for name in ("NCONV", "NDCBS", "NDCLN")))
    if record.section == "GNE":
        buses = " _" * int(min(record.number("NTERM", 1), _MOST_VALUES))
        record.fields.update(first.named(f"_ _ _ {buses} NREAL NINTG NCHAR"))
        return sum(math.ceil(record.number(name, 0) / _GNE_VALUES) for name in ("NREAL", "NINTG", "NCHAR"))
    return 0


def _switched_shunt_fields(line: Line, usual: str) -> str:
    """Writers often keep to the form of another version. The one name in the record shows which."""
    fields = line.split(len(layouts.SWITCHED_SHUNT[35].split()))
    for names in (usual, *layouts.SWITCHED_SHUNT.values()):
        if any(n == "RMIDNT" and isinstance(f, Quoted) for n, f in zip(names.split(), fields, strict=False)):
            return names
    return usual


def _place_identifier(terminal: Record) -> None:
    """The identifier is the last field, after as many other buses as the equipment has."""
    given = [name for name in ("J", "K", "ID") if name in terminal.fields]
    other_buses = {"B": 1, "2": 1, "3": 2}.get(terminal.text("TYPE").upper(), 0)
    if len(given) > other_buses:
        terminal.fields["ID"] = terminal.fields.pop(given[-1])


def _without_blank_end(values: list[str]) -> list[str]:
    while values and not values[-1]:
        values.pop()
    return values
