"""The version of a RAW file. Before version 30 the heading had no field for it, and some writers omit it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from pyamp.formats.psse.layouts import VERSIONS
from pyamp.formats.psse.lines import Line, Quoted
from pyamp.formats.psse.records import NUMBER, Record, to_number

_IN_COMMENT = re.compile(r"/.*PSS\W*(?:R|tm)?\W*E\W*(\d\d)\b", re.IGNORECASE)
_READ = "pyamp reads versions 23 and 29 to 35"
_FIXED_SHUNT_FIELDS = 5


def version_of(heading: Record, first: Line, data: Sequence[Line]) -> int:
    """`data` are the lines after the title."""
    stated = heading.number("REV", 0)
    if stated and stated not in VERSIONS:
        raise heading.error(f"RAW version {stated:g} is not read; {_READ}")
    if stated:
        return int(stated)

    comment = _IN_COMMENT.search(first.text)
    hint = int(comment[1]) if comment else 0
    if hint in (34, 35):
        return hint
    if data and data[0].text.lstrip()[:1].isalpha() and not data[0].ends_file:
        raise heading.error("REV is missing, and versions 34 and 35 cannot be told apart; add it")

    buses, _, third, fourth = islice(_sections(data), 4)
    if buses and _is_name(buses[0].field(9)) and not _is_name(buses[0].field(1)):
        return 23
    if not third or not third[0].field(_FIXED_SHUNT_FIELDS):
        return hint if hint in (31, 32) else 33
    if _have_taps(fourth):
        raise heading.error(f"REV is missing, and the branch records are of version 24 to 27; {_READ}")
    return 29 if hint == 29 else 30


def _is_name(field: str) -> bool:
    return isinstance(field, Quoted) or bool(field and not NUMBER.fullmatch(field))


def _have_taps(branches: Sequence[Line]) -> bool:
    """Whether RATIO and ANGLE push each status two fields on, from the 14th to the 16th."""
    any_on_at_14 = any(to_number(line.field(13)) == 1 for line in branches)
    return not any_on_at_14 and any(line.field(15) == "1" for line in branches)


def _sections(data: Sequence[Line]) -> Iterator[list[Line]]:
    """The sections, for as long as their records have one line each; past the end, empty ones."""
    section: list[Line] = []
    for line in data:
        if line.ends_section:
            yield section
            section = []
        elif not line.blank:
            section.append(line)
    yield section
    while True:
        yield []
