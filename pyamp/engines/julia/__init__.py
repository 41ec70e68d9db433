"""The `julia` engine: starting Julia, and data in and out. The mathematics is in the `julia` folder."""

from pyamp.engines.julia.engine import run
from pyamp.engines.julia.session import versions

__all__ = ["run", "versions"]
