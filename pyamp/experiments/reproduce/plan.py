"""The paper's experiments, run again."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pyamp.errors import InputError, OptionError
from pyamp.experiments.reproduce import comparison, published, report
from pyamp.experiments.reproduce.comparison import Instance
from pyamp.experiments.runs import Run, make_folder, raise_if_unavailable, run_all
from pyamp.options import RELAXATIONS, Options, choose
from pyamp.resources import shipped

COLUMNS = ("ac", "qc", "rmc", "sdp", "bt", "lambda", "lambda-alpha", "alpha-plot")
_RELAXATIONS = {"qc": "qc-conv", "rmc": "qc-rmc", "sdp": "sdp"}
_OPTIONS = ("engine", "gap", "mip_solver", "partition_angles", "workers", "scheduler", "progress")


def reproduce(
    cases: str | os.PathLike[str] | None = None,
    *,
    instances: Iterable[str] | None = None,
    columns: Iterable[str] = COLUMNS,
    out: str | os.PathLike[str] = "reproduction",
    time_limit: float = 30.0,
    tighten_time_limit: float | None = None,
    deltas: Sequence[float] = published.DELTAS,
    alphas: Sequence[float] = (0.2, 0.4, 0.6, 0.8, 1.0),
    **options: Any,
) -> dict[str, pd.DataFrame]:
    """Rebuild the paper's tables from the NESTA files in the folder `cases`, or from the bundled cases.

    `instances` and `columns` choose what to run, and `time_limit` holds for each run. The options are
    `engine`, `gap`, `mip_solver`, `partition_angles`, `workers`, `scheduler` and `progress`. The frames are
    `main`, `relaxations`, `spanning_zero`, `unpartitioned`, `sweep` and `missing`; `out` gets them as CSV and
    Markdown, with the plot and the logs. A second call skips the runs that are done.
    """
    pool = Options.of({choose("option", name, _OPTIONS): value for name, value in options.items()})
    base = Options.of(pool.settings() | {"method": "amp", "time_limit": time_limit})
    tightening = base if tighten_time_limit is None else replace(base, time_limit=tighten_time_limit)
    wanted = {choose("column", column, COLUMNS) for column in _listed(columns)}
    deltas = [replace(base, delta=delta).delta for delta in deltas]
    alphas = [replace(base, alpha=alpha).alpha for alpha in alphas]
    if not (wanted and deltas):
        raise OptionError("columns and deltas must not be empty")
    found = _find(cases, instances)
    folder = make_folder(out)
    logs = make_folder(folder / "logs")

    def phase(title: str, runs: list[Run]) -> bool:
        if pool.progress and runs:
            print(title, file=sys.stderr)
        going = not runs or run_all(runs, logs, pool)
        raise_if_unavailable(runs)
        return going

    present = [instance for instance in found if instance.path is not None]
    shares = [a for column, a in (("lambda", 1.0), ("lambda-alpha", published.ALPHA)) if column in wanted]
    curve = alphas if "alpha-plot" in wanted else []
    complete = (
        phase(
            "Relaxations and tightening",
            [r for i in present for r in _plan_root(i, wanted, base, tightening)],
        )
        and phase("The sweep over delta", [r for i in present for r in _plan_amp(i, base, shares, deltas)])
        and phase(
            "The sweep over alpha",
            [r for i in present for r in _plan_amp(i, base, curve, [i.best_delta or deltas[0]])],
        )
    )
    frames = comparison.frames(found, wanted)
    frames["main"].attrs["interrupted"] = not complete
    report.write(folder, frames, report.method(base, tightening, pool, deltas, complete), plot=bool(curve))
    return frames


def _listed(words: Iterable[str]) -> list[str]:
    return words.split(",") if isinstance(words, str) else list(words)


def _instance_name(stem: str) -> str:
    return stem.removesuffix(".m").removeprefix("nesta_").replace("__", "_")


def _find(folder: str | os.PathLike[str] | None, chosen: Iterable[str] | None) -> list[Instance]:
    if folder is None:
        files = {name: shipped("cases") / f"{name}.m" for name in published.BUNDLED}
    elif os.path.isdir(folder):
        files = {_instance_name(path.name): path for path in sorted(Path(folder).rglob("*.m"))}
    else:
        raise InputError(f"{os.fspath(folder)} is not a folder; give the folder that holds the NESTA files")
    names: Iterable[str] = published.BUNDLED if folder is None else published.INSTANCES
    if chosen is not None:
        names = [choose("instance", _instance_name(name), published.INSTANCES) for name in _listed(chosen)]
    found = [Instance(name, files.get(name)) for name in dict.fromkeys(names)]
    if not any(instance.path for instance in found):
        place = (
            f"pyamp bundles only {' and '.join(files)}" if folder is None else f"{os.fspath(folder)} has none"
        )
        raise InputError(f"no instance to run: {place}; NESTA's files have names such as nesta_case5_pjm.m")
    return found


def _plan_root(instance: Instance, wanted: set[str], base: Options, tightening: Options) -> list[Run]:
    assert instance.path is not None
    in_main = instance.name in published.UP_TO_TIGHTENING
    needed = wanted | ({"qc"} if "rmc" in wanted else set())
    for column, relaxation in _RELAXATIONS.items():
        if column in needed and relaxation in RELAXATIONS[base.engine] and (in_main or column != "sdp"):
            instance.root[column] = Run(instance.path, "relax", base, relaxation)
    if in_main and wanted & {"bt", "lambda", "lambda-alpha", "alpha-plot"}:
        instance.root["bt"] = Run(instance.path, "tighten", tightening)
    if in_main and "ac" in wanted:
        instance.root["ac"] = Run(instance.path, "local", base)
    return list(instance.root.values())


def _plan_amp(
    instance: Instance, base: Options, alphas: Sequence[float], deltas: Sequence[float]
) -> list[Run]:
    """Partitioning goes on from the one tightening, if that left a gap, be it at its time limit."""
    tightened = instance.root.get("bt")
    if tightened is None or tightened.status not in ("feasible", "time_limit"):
        return []
    if tightened.result is None or tightened.result.state.box is None:  # it had no time for the first bound
        return []
    planned = {
        (alpha, delta): Run(tightened.case, "solve", replace(base, alpha=alpha, delta=delta), after=tightened)
        for alpha in alphas
        for delta in deltas
        if (alpha, delta) not in instance.amp
    }
    instance.amp |= planned
    return list(planned.values())
