"""The commands `batch` and `reproduce`."""

from __future__ import annotations

import argparse
import itertools
import math
import os
from typing import TYPE_CHECKING, Any

from pyamp.cli.parser import CASE_HELP, add_options, given_options, listed
from pyamp.cli.report import add_json_flag, print_json
from pyamp.options import READING
from pyamp.results.text import money, percent, printable

if TYPE_CHECKING:
    from pandas import DataFrame

    from pyamp.cli.parser import Commands

_OF_ONE_RUN = ("log", "overwrite", "resume", "proof")
_SET_BY_THE_PAPER = ("method", "alpha", "delta", "objective", "start")
_VARIED = ("engine", "method", "gap", "time_limit", "alpha", "delta", "mip_solver", "angle_limit")
_CHOICES = (
    ("--cases", "instances", listed(str), "the paper's instances to run (default: all that DIR has)"),
    ("--columns", "columns", listed(str), "of ac, qc, rmc, sdp, bt, lambda, lambda-alpha, alpha-plot"),
    ("--deltas", "deltas", listed(float), "the sweep over delta (default: 4,6,8,10,16)"),
    ("--alphas", "alphas", listed(float), "the points of the plot (default: 0.2,0.4,0.6,0.8,1)"),
    ("--time-limit", "time_limit", float, "for each run (default: 30)"),
    ("--tighten-time-limit", "tighten_time_limit", float, "for each tightening (default: the time limit)"),
)


def register(commands: Commands) -> None:
    batch = commands.add_parser(
        "batch",
        help="run many cases or settings, each with its own log",
        description="Run every case under every combination of the options that list several values.\n"
        "The same command again skips what is done.",
    )
    batch.add_argument("cases", metavar="CASE", nargs="+", help=CASE_HELP)
    batch.add_argument("--out", metavar="DIR", required=True, help="the folder for the logs and batch.csv")
    batch.add_argument("--task", default=argparse.SUPPRESS, help="solve (default), local, relax or tighten")
    batch.add_argument(
        "--relaxation",
        type=listed(str),
        default=argparse.SUPPRESS,
        metavar="R,...",
        help="implies --task relax",
    )
    add_options(batch, without=_OF_ONE_RUN, several=_VARIED)
    add_json_flag(batch)
    batch.set_defaults(run=_batch)

    again = commands.add_parser("reproduce", help="rebuild the paper's tables beside its figures")
    again.add_argument("folder", metavar="DIR", nargs="?", help="NESTA's files (default: two bundled cases)")
    again.add_argument("--out", metavar="DIR", default="reproduction", help="(default: reproduction)")
    for flag, name, parse, text in _CHOICES:
        metavar = "SECONDS" if parse is float else "A,B,..."
        again.add_argument(flag, dest=name, type=parse, metavar=metavar, default=argparse.SUPPRESS, help=text)
    add_options(again, without=(*_OF_ONE_RUN, *_SET_BY_THE_PAPER, *READING, "time_limit"))
    add_json_flag(again)
    again.set_defaults(run=_reproduce)


def _records(frame: DataFrame) -> Any:
    return [
        {name: None if isinstance(v, float) and not math.isfinite(v) else v for name, v in record.items()}
        for record in frame.to_dict("records")
    ]


def _batch(args: argparse.Namespace) -> int:
    from pyamp.experiments import tables
    from pyamp.experiments.batch import solve_batch

    options = given_options(args) | {
        name: getattr(args, name) for name in ("task", "relaxation") if name in args
    }
    lists = {name: options.pop(name) for name in (*_VARIED, "relaxation") if name in options}
    options |= {name: values[0] for name, values in lists.items() if len(values) == 1}
    varied = {name: values for name, values in lists.items() if len(values) > 1}
    settings = [dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())]
    frame = solve_batch(args.cases, settings, out=args.out, **options)
    runs = frame.to_dict("records")
    if args.json:
        print_json({"runs": _records(frame)})
    else:
        rows = [["case", *varied, "status", "upper bound", "lower bound", "gap", "seconds"]]
        for run in runs:
            bounds = money(run["upper_bound"]), money(run["lower_bound"], lower=True), percent(run["gap"])
            seconds = f"{run['seconds']:.1f}" if math.isfinite(run["seconds"]) else "-"
            rows.append([run["case"], *(str(run[name]) for name in varied), run["status"], *bounds, seconds])
        print(tables.columns(rows, left=2 + len(varied)))
        remarks = (f"{r['case']}: {r[kind]}" for r in runs for kind in ("error", "notices") if r[kind])
        print("", *map(printable, dict.fromkeys(remarks)), f"Logs and batch.csv are in {args.out}", sep="\n")
    if any(run["status"] == "interrupted" for run in runs):
        return 130
    return 0 if all(math.isfinite(run["upper_bound"]) and not run["error"] for run in runs) else 1


def _reproduce(args: argparse.Namespace) -> int:
    from pyamp.experiments import tables
    from pyamp.experiments.reproduce import report
    from pyamp.experiments.reproduce.plan import reproduce

    chosen = {name: getattr(args, name) for _, name, _, _ in _CHOICES if name in args}
    frames = reproduce(args.folder, out=args.out, **(given_options(args) | chosen))
    if args.json:
        print_json({name: _records(frame) for name, frame in frames.items()})
    else:
        for name, frame in frames.items():
            if len(frame) and name != "sweep":
                print(report.TITLES[name], tables.columns(*report.rows(frame)), "", sep="\n")
        print(report.LEGEND, f"The full report is {os.path.join(args.out, 'report.md')}", sep="\n")
    return 130 if frames["main"].attrs["interrupted"] else 1 if frames["missing"]["failed"].any() else 0
