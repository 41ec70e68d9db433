"""Runs a MATPOWER case file from top to bottom, and finds the case among its variables."""

from __future__ import annotations

import re

from pyamp.errors import InputError
from pyamp.formats.matpower.matlab.functions import COLUMN_NAMES
from pyamp.formats.matpower.matlab.lexer import Lexer, Token, without_block_comments
from pyamp.formats.matpower.matlab.values import MatlabError, Value, scalar
from pyamp.formats.matpower.matlab.workspace import Workspace
from pyamp.formats.report import Notes
from pyamp.formats.text import line_of

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_CONTROL = re.compile(r"if|else|elseif|for|parfor|while|switch|try|global|persistent|function|classdef")
_HEADING = re.compile(r"\n%column_names%(.*+)\n\s*+\w++\.(\w++)")


def run_case_file(text: str, notes: Notes) -> tuple[dict[str, Value], dict[str, list[str]]]:
    """The fields of the case, and the column names that comments give to some of them."""
    workspace = Workspace()
    try:
        text = without_block_comments(text)
        outputs = _run(text, workspace, notes)
    except MatlabError as error:
        raise InputError(f"line {line_of(text, error.position or 0)}: {error}") from None
    headings = {field: names.split() for names, field in _HEADING.findall(text)}
    return _find_case(workspace.variables, outputs), headings


def _run(text: str, workspace: Workspace, notes: Notes) -> list[str]:
    """Run every statement; return the function's outputs, if the file is a function."""
    outputs: list[str] = []
    statements = iter(list(Lexer(text).statements()))  # a file past the limits is refused before it runs
    for count, tokens in enumerate(statements):
        first = tokens[0]
        words = " ".join(token.text for token in tokens[:3])
        if first.kind == "FUNCTION" and count == 0 and len(tokens) == 1:
            outputs = re.findall(r"\w+", first.text.removeprefix("function").partition("=")[0])
        elif words in ("return", "end", "endfunction"):
            for later in statements:
                if len(later) > 1 or later[0].text not in ("return", "end", "endfunction"):
                    if words != "return":
                        raise MatlabError("a statement after the end of the function", later[0].position)
                    notes.add(
                        f"as in MATLAB, nothing runs after the return on line {line_of(text, first.position)}"
                    )
                    break
            break
        elif words in ("clear", "clear all"):
            workspace.variables.clear()
        elif words == "define_constants":
            for names in COLUMN_NAMES.values():
                workspace.variables |= {name: scalar(float(column)) for name, column in names.items()}
        elif words != "clc":
            try:
                _execute(tokens, workspace)
            except MatlabError as error:
                raise MatlabError(str(error), error.position or first.position) from None
    return outputs


def _execute(tokens: list[Token], workspace: Workspace) -> None:
    kinds = [token.kind for token in tokens]
    if kinds[0] == "FUNCTION" or _CONTROL.fullmatch(tokens[0].text):
        word = "function" if kinds[0] == "FUNCTION" else tokens[0].text
        raise MatlabError(f"this `{word}` is beyond the MATLAB that pyamp evaluates: arithmetic and indexing")
    if kinds == ["NAME", *["_DOT", "NAME"] * (len(kinds) // 2 - 1), "_ASSIGN", "VALUE"]:
        workspace.assign([token.text for token in tokens[:-2:2]], tokens[-1].value)
    else:
        from pyamp.formats.matpower.matlab.interpreter import Statement

        Statement(tokens, workspace).run()


def _find_case(variables: dict[str, Value], outputs: list[str]) -> dict[str, Value]:
    if len(outputs) == 1:
        if not isinstance(case := variables.get(outputs[0]), dict):
            raise InputError(
                f"not a MATPOWER case: the function does not make its output {outputs[0]} a struct"
            )
        return case
    if outputs:
        fields = outputs if set(outputs) <= set(_VERSION_1_OUTPUTS) else _VERSION_1_OUTPUTS
        given = {
            field: variables[name] for field, name in zip(fields, outputs, strict=False) if name in variables
        }
        return given | {"version": "1"}
    return case_among(variables)


def case_among(variables: dict[str, Value]) -> dict[str, Value]:
    """The one struct with a bus table, or else the bare variables, as in version 1."""
    structs = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if "mpc" in structs or len(structs) == 1:
        return structs.get("mpc") or structs.popitem()[1]
    if structs:
        raise InputError(f"it holds several cases ({', '.join(structs)[:80]}); name the one to read mpc")
    if "bus" not in variables:
        raise InputError("not a MATPOWER case: it defines no bus table")
    return variables
