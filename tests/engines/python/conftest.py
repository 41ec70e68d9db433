import math

import pytest

from pyamp.engines.python.search import strengthening


@pytest.fixture
def triangles_first(monkeypatch):
    """Every network gives up its cliques for triangles, and then grows round two buses."""
    settings = {"_GROWS_FROM": 0, "_TRIANGLES_FROM": 0, "_TRIANGLES_DO": math.inf}
    for name, value in (settings | {"_LEAST_GROWN": 2, "_MOST_GROWN": 2}).items():
        monkeypatch.setattr(strengthening, name, value)
