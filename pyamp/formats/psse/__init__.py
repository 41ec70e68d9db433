"""PSS/E RAW files of versions 32 and 33."""

from pyamp.formats.psse.case import read_raw

__all__ = ["read_raw"]
