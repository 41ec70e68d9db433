"""Argument parsing: one-line errors with suggestions, and flags made from the fields of `Options`."""

from __future__ import annotations

import argparse
import difflib
import sys
from collections.abc import Collection
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NoReturn

from pyamp.errors import OptionError
from pyamp.options import Options, choose

if TYPE_CHECKING:
    Commands = argparse._SubParsersAction[Any]

CASE_HELP = "a network file, or the name of a bundled or PGLib case"
_METAVARS = {"log": "RUN.h5", "resume": "RUN.h5", "scheduler": "ADDRESS", "time_limit": "SECONDS"}
_METAVARS |= {"start": "case|RUN.h5", "proof": "FILE.h5"}


class Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        keywords.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(**keywords, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message} (see {self.prog} --help)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(sys.argv[1:] if args is None else args, namespace)
        for flag in (word.partition("=")[0] for word in unknown if word.startswith("-")):
            close = difflib.get_close_matches(flag, self._option_string_actions, n=1, cutoff=0.7)
            self.error(f"unknown option {flag}" + (f"; did you mean {close[0]}?" if close else ""))
        return parsed, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and isinstance(value, str):
            name = "command" if action.dest == argparse.SUPPRESS else action.dest
            choose(name, value, list(map(str, action.choices)))
        super()._check_value(action, value)


def add_options(
    parser: argparse.ArgumentParser, without: Collection[str] = (), several: Collection[str] = ()
) -> None:
    """Add a flag for each option. Those named in `several` take a list with commas."""
    for option in fields(Options):
        if option.name in without:
            continue
        parse, text = option.metadata["parse"], option.metadata["help"]
        how: dict[str, Any] = {"action": "store_true"}
        if option.name == "progress":
            how, text = {"action": argparse.BooleanOptionalAction}, f"{text} (default: if it is a terminal)"
        elif parse is not bool:
            metavar = _METAVARS.get(option.name, option.name.upper())
            how = {"type": parse, "metavar": metavar}
            if option.name in several:
                how = {"type": listed(parse), "metavar": f"{metavar},..."}
            text += "" if option.default is None else f" (default: {option.default})"
        parser.add_argument(f"--{option.name.replace('_', '-')}", default=argparse.SUPPRESS, help=text, **how)


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were typed, so that a resumed run keeps its own for the rest."""
    given = {option.name: getattr(args, option.name) for option in fields(Options) if option.name in args}
    return {"progress": sys.stderr.isatty()} | given


def listed(parse: Any) -> Any:
    """An argument type for values with commas between them."""

    def values(words: str) -> list[Any]:
        return [parse(word.strip()) for word in words.split(",")]

    values.__name__ = f"list of {parse.__name__}"
    return values
