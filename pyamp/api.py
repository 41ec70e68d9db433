"""The four ways to solve a case. Their keywords are the fields of `pyamp.options.Options`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyamp.runs.run import run_task

if TYPE_CHECKING:
    from pyamp.formats import Case
    from pyamp.results.result import Result


def solve(case: Case | None = None, **options: Any) -> Result:
    """Find the cheapest dispatch, and prove it so to within `gap`.

    `case` is a path, a bundled or PGLib case's name, a `Network` or a PowerModels dict; with `resume` it may
    be left out. The options are `engine`, `method`, `gap`, `time_limit`, `alpha`, `delta`,
    `partition_angles`, `workers`, `mip_solver`, `scheduler`, `angle_limit`, `log`, `overwrite`, `resume` and
    `progress`. At the time limit, Ctrl-C or SIGTERM, the result holds the best bounds so far.
    """
    return run_task("solve", case, options)


def solve_local(case: Case, **options: Any) -> Result:
    """Find a locally optimal dispatch with Ipopt. It has no lower bound. Options are as in `solve`."""
    return run_task("local", case, options)


def solve_relaxation(case: Case, relaxation: str = "qc-conv", **options: Any) -> Result:
    """Bound a local solve by `soc`, `qc-rmc`, `qc-conv` or `sdp`. Options are as in `solve`."""
    return run_task("relax", case, options, relaxation)


def tighten_bounds(case: Case | None = None, **options: Any) -> Result:
    """Tighten voltage and angle bounds under the cost cut-off, into `Result.bounds`; see `solve`."""
    return run_task("tighten", case, options)
