"""The command `verify`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from pyamp.cli.parser import CASE_HELP
from pyamp.cli.report import add_json_flag, print_json
from pyamp.errors import ProofError

if TYPE_CHECKING:
    from pyamp.cli.parser import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "verify",
        help="check a proof that solve --proof wrote",
        description="Check every step of a proof, with no solver and every rounding error bounded.",
        epilog="exit codes:\n  0 the claim holds, 1 a step fails, 2 the file is no proof",
    )
    parser.add_argument("file", metavar="FILE", help="the proof")
    parser.add_argument("--case", metavar="CASE", help=f"what the proof must be of: {CASE_HELP}")
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar on standard error (default: if it is a terminal)",
    )
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    from pyamp.runs.verifying import verify

    try:
        verdict = verify(args.file, args.case, progress=args.progress)
    except ProofError as error:
        if args.json:
            print_json({"verified": False, "step": error.step, "failure": str(error)})
        raise
    if args.json:
        print_json(verdict.to_dict())
    else:
        print(verdict)
    return 0
