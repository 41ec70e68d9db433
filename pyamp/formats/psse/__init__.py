"""PSS/E cases. `raw` and `rawx` give the same records, and `case` says what they mean."""

from pyamp.formats.psse.case import read_records
from pyamp.formats.psse.raw import parse_raw
from pyamp.formats.psse.rawx import parse_rawx

__all__ = ["parse_raw", "parse_rawx", "read_records"]
