"""A solver and its options, as a JuMP optimizer."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

from pyamp.engines.julia import session
from pyamp.errors import OptionError

SolverOptions = Mapping[str, Any] | None

DEFAULT_SOLVER = "Ipopt"
_CONIC_SOLVER = "Clarabel"
_PACKAGES = {name.lower(): name for name in (DEFAULT_SOLVER, _CONIC_SOLVER, "HiGHS", "Gurobi")}
_STDOUT = 1


def optimizer_for(problem: Any, solver: Any, options: SolverOptions) -> Any:
    """`problem` is a formulation or a model, if one is known. Ipopt has no cones, so Clarabel gets those."""
    if not isinstance(options, Mapping | None):
        raise OptionError(f"options must be a dict of the solver's options, not {options!r}")
    solver = DEFAULT_SOLVER if solver is None else solver
    if isinstance(solver, str):
        name = _PACKAGES.get(solver.lower(), solver)
        if name == DEFAULT_SOLVER and session.call("is_conic", problem):
            name = _CONIC_SOLVER
        solver = session.package(name)
    elif not session.is_julia(solver):
        raise OptionError(f"solver must be the name of a Julia package or a Julia optimizer, not {solver!r}")
    # Options are tried in several spellings, and Ipopt prints a complaint about each that it refuses.
    with _output_hidden() if options else contextlib.nullcontext():
        return session.call("configured", solver, options or {})


@contextlib.contextmanager
def _output_hidden() -> Iterator[None]:
    saved = os.dup(_STDOUT)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), _STDOUT)
        yield
    finally:
        os.dup2(saved, _STDOUT)
        os.close(saved)
