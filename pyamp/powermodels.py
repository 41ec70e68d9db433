"""PowerModels.jl from Python, with its own data and result dicts as plain Python values.

A `case` is a file or a bundled case's name (which PowerModels itself parses), a PowerModels data dict (which
is never changed) or a `Network`. A `solver` is the name of an installed Julia package, and `options` are that
solver's own. Other keywords, such as `setting`, go to the PowerModels function of the same name.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyamp.engines.julia import layout, session
from pyamp.errors import InputError
from pyamp.formats import Case, read_case, to_powermodels
from pyamp.formats.catalog import locate
from pyamp.grid.network import Network
from pyamp.options import choose
from pyamp.results import frames as _frames

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = [
    "formulations",
    "frames",
    "julia",
    "parse_file",
    "set_log_level",
    "solve_ac_opf",
    "solve_dc_opf",
    "solve_obbt_opf",
    "solve_opf",
    "solve_pf",
]

Data = dict[str, Any]
SolverOptions = Mapping[str, Any] | None

_SOLVERS = {"ipopt": "Ipopt", "highs": "HiGHS", "gurobi": "Gurobi"}
_OBBT_NUMBERS = ("time_limit", "upper_bound", "rel_gap_tol", "min_bound_width", "improvement_tol")
_OBBT_KEYWORDS = (*_OBBT_NUMBERS, "max_iter", "upper_bound_constraint", "precision", "termination")


def julia() -> Any:
    """Julia's live `Main` module, with PowerModels, JuMP, Ipopt, HiGHS and PyAMP imported."""
    return session.main()


def set_log_level(level: str | None) -> None:
    """Show PowerModels' log on standard error from "debug", "info", "warn" or "error" up; None hides it."""
    session.call("set_log_level", level and choose("level", level, ("debug", "info", "warn", "error")))


@functools.cache
def formulations() -> tuple[str, ...]:
    """The names of PowerModels' formulations, and of the paper's: QCRmcPowerModel and QCConvPowerModel."""
    return tuple(session.call("formulations"))


def parse_file(path: str | os.PathLike[str], *, import_all: bool = False, validate: bool = True) -> Data:
    """PowerModels' own reading of a MATPOWER, PSS/E or JSON file."""
    try:
        file = os.fspath(path if os.path.exists(path) else locate(str(path)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    data: Data = session.call("parse_file", file, import_all=import_all, validate=validate)
    return data


def solve_opf(
    case: Case,
    formulation: str = "ACPPowerModel",
    solver: str = "Ipopt",
    options: SolverOptions = None,
    **keywords: Any,
) -> Data:
    """The optimal power flow in any of `formulations()`."""
    result: Data = session.call(
        "solve", "opf", *_problem(case, formulation, solver, options), **_polled(keywords)
    )
    return result


def solve_ac_opf(case: Case, solver: str = "Ipopt", options: SolverOptions = None, **keywords: Any) -> Data:
    """`solve_opf` with ACPPowerModel."""
    return solve_opf(case, "ACPPowerModel", solver, options, **keywords)


def solve_dc_opf(case: Case, solver: str = "Ipopt", options: SolverOptions = None, **keywords: Any) -> Data:
    """`solve_opf` with DCPPowerModel."""
    return solve_opf(case, "DCPPowerModel", solver, options, **keywords)


def solve_pf(
    case: Case,
    formulation: str = "ACPPowerModel",
    solver: str = "Ipopt",
    options: SolverOptions = None,
    **keywords: Any,
) -> Data:
    """The power flow at the case's set points."""
    result: Data = session.call(
        "solve", "pf", *_problem(case, formulation, solver, options), **_polled(keywords)
    )
    return result


def solve_obbt_opf(
    case: Case,
    formulation: str = "QCLSPowerModel",
    solver: str = "Ipopt",
    options: SolverOptions = None,
    **keywords: Any,
) -> tuple[Data, Data]:
    """PowerModels' bound tightening: the data with tightened limits, and its statistics."""
    for name, value in keywords.items():
        if choose("keyword", name, _OBBT_KEYWORDS) in _OBBT_NUMBERS:
            keywords[name] = float(value)
    data, stats = session.call(
        "solve_obbt_opf", *_problem(case, formulation, solver, options), **_polled(keywords)
    )
    return data, stats


def frames(result: Mapping[str, Any], case: Case) -> dict[str, DataFrame]:
    """A result for `case` as the frames of a `Result`: "buses", "generators", "branches" and "dclines".

    Flows are the formulation's own. What it does not have, such as angles in SOCWRPowerModel, is NaN.
    """
    network, solution = read_case(_data(case)), result["solution"]
    point = layout.read_dispatch(network, solution)
    squared = layout.column(solution, "bus", network.bus.id, "w")
    point = replace(point, vm=np.where(np.isnan(point.vm), np.sqrt(squared), point.vm))
    flows = {
        name: network.base_mva * layout.column(solution, "branch", network.branch.id, name)
        for name in ("pf", "qf", "pt", "qt")
    }
    return {
        "buses": _frames.buses(network, point),
        "generators": _frames.generators(network, point),
        "branches": _frames.branches(network, point).assign(**flows),
        "dclines": _frames.dclines(network, point),
    }


def _data(case: Case) -> Mapping[str, Any]:
    if isinstance(case, Network):
        return to_powermodels(case)
    return case if isinstance(case, Mapping) else parse_file(case)


def _problem(case: Case, formulation: str, solver: str, options: SolverOptions) -> tuple[Any, ...]:
    data, name = _data(case), choose("formulation", formulation, formulations())
    return data, name, session.package(_SOLVERS.get(solver, solver)), options or {}


def _polled(keywords: Data) -> Data:
    return keywords | {"poll": session.poll}
