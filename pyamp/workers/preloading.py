"""Importing a worker's libraries quickly. For a small network, that is most of the run."""

from __future__ import annotations

import contextlib
import gc
import importlib
import importlib.util
import sys
from collections.abc import Iterable

_SELDOM_USED = ("numpy.f2py", "numpy.polynomial", "numpy.testing")
"""SciPy copies every name of NumPy's, which loads these. They take a third of its import, for nothing."""


def preload(modules: Iterable[str]) -> None:
    """A module that fails to load is passed over: the first task that needs it will tell."""
    gc.disable()  # imports make many objects and no garbage
    for module in _SELDOM_USED:
        with contextlib.suppress(Exception):
            _defer(module)
    for module in modules:
        with contextlib.suppress(Exception):
            importlib.import_module(module)
    gc.freeze()
    gc.enable()


def _defer(name: str) -> None:
    """Import a submodule in name only. Its code runs when something first looks inside it."""
    package, _, child = name.rpartition(".")
    spec = importlib.util.find_spec(name)
    if name in sys.modules or spec is None or spec.loader is None:
        return
    spec.loader = importlib.util.LazyLoader(spec.loader)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    setattr(sys.modules[package], child, module)
