"""The commands `solve`, `local`, `relax` and `tighten`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from pyamp.cli.parser import CASE_HELP, add_options, given_options
from pyamp.cli.report import add_json_flag, add_report_flag, check_report, deliver, exit_code

if TYPE_CHECKING:
    from pyamp.cli.parser import Commands

_TASKS = {
    "solve": "find the cheapest dispatch and prove it",
    "local": "find a locally optimal dispatch with Ipopt",
    "relax": "bound a local solve by one convex relaxation",
    "tighten": "tighten voltage and angle bounds under the cost cut-off",
}
_SOLVE_ONLY = ("method", "alpha", "delta", "partition_angles", "mip_solver", "proof")


def register(commands: Commands) -> None:
    for task, text in _TASKS.items():
        parser = commands.add_parser(task, help=text, description=f"{text[0].upper()}{text[1:]}.")
        resumes = task in ("solve", "tighten")
        parser.add_argument("case", metavar="CASE", nargs="?" if resumes else None, help=CASE_HELP)
        if task == "relax":
            parser.add_argument(
                "--relaxation", default="qc-conv", help="soc, qc-rmc, qc-conv or sdp (default: qc-conv)"
            )
        add_options(
            parser, without=(*(() if task == "solve" else _SOLVE_ONLY), *(() if resumes else ("resume",)))
        )
        add_json_flag(parser)
        add_report_flag(parser)
        parser.set_defaults(run=_run, task=task)


def _run(args: argparse.Namespace) -> int:
    from pyamp.api import run_task

    options = given_options(args)
    check_report(args.report, *(options.get(name) for name in ("log", "resume", "proof")))
    result = run_task(args.task, args.case, options, getattr(args, "relaxation", None))
    deliver(result, args)
    return exit_code(result)
