"""Reading and writing networks. Every reader fills a `Source`, and one set of checks makes it a `Network`."""

from pyamp.formats.catalog import bundled_cases
from pyamp.formats.powermodels.writer import to_powermodels
from pyamp.formats.reading import Case, read_case
from pyamp.formats.writing import write_case

__all__ = ["Case", "bundled_cases", "read_case", "to_powermodels", "write_case"]
