"""The `julia` engine: starting Julia, and data in and out. The mathematics is in the `julia` folder."""

from pyamp.bridge.engine import run
from pyamp.bridge.session import versions

__all__ = ["run", "versions"]
