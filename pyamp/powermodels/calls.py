"""Any function of PowerModels as a Python function. The names of its parameters say what each one takes."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyamp.engines.julia import session
from pyamp.errors import InputError, SolverError
from pyamp.options import choose
from pyamp.powermodels.arguments import Data, case_data, formulation_type, formulations, julia_value, parse
from pyamp.powermodels.checks import checked, explain_failure, require_per_unit
from pyamp.powermodels.files import replacing
from pyamp.powermodels.solvers import DEFAULT_SOLVER, optimizer_for

_CASES = {"data", "network", "sn_data"}
"""PowerModels' names for a parameter that takes network data."""
_ROLES = {
    "model_type": "formulation",
    "model_constructor": "formulation",
    "optimizer": "solver",
    "solver": "solver",
    "build_method": "build_method",
}
"""A function with one of these parameters builds a model, from a case that is its first."""
_DEFAULTS = {
    "formulation": "ACPPowerModel",
    "solver": DEFAULT_SOLVER,
    "build_method": "build_opf",
    "options": None,
}
_FUNCTION_LISTS = ("ref_extensions", "solution_processors")


@functools.cache
def public_names() -> frozenset[str]:
    return frozenset((*session.call("public_names"), *formulations()))


@functools.cache
def look_up(name: str) -> Any:
    """A function of PowerModels as a Python function, a type as Julia's own, a constant as a plain value."""
    entry = session.call("look_up", name)
    if "value" in entry:
        return entry["value"]

    methods: list[list[str]] = entry["parameters"]
    modelling = next((names for names in methods if _ROLES.keys() & names), None)
    function: Any = _modelling_function(name, modelling) if modelling else _data_function(name, methods)
    function.__name__ = function.__qualname__ = function.julia_name = name
    function.__module__ = __package__
    in_julia = "".join(f"\n    {signature}" for signature in entry["signatures"])
    function.__doc__ = "\n\n".join([*filter(None, entry["docstrings"]), f"In Julia:{in_julia}"])
    return function


def call(name: str, arguments: Sequence[Any], keywords: Data) -> Any:
    """Call PowerModels. If it fails for want of something in the data, say which component lacks it."""
    keywords = {
        key: [_function(item) for item in value] if key in _FUNCTION_LISTS else julia_value(value)
        for key, value in keywords.items()
    }
    try:
        return session.call_by_name(name, [julia_value(value) for value in arguments], keywords)
    except SolverError as error:
        if arguments and (cause := explain_failure(arguments, str(error))):
            raise InputError(cause) from None
        raise


def _function(given: Any) -> Any:
    """A function of PowerModels, given as itself or by its name; or one of the user's own."""
    if isinstance(given, str):
        given = look_up(choose("function", given.removesuffix("!"), sorted(public_names())))
    return julia_value(given)


def _modelling_function(name: str, parameters: list[str]) -> Callable[..., Any]:
    """Takes `(case, formulation, solver, build_method, options)`, or those of them that `name` has."""
    roles = ["case", *(_ROLES[parameter] for parameter in parameters[1:])]
    kind, empty = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.empty
    positional = [*roles, "options"] if "solver" in roles else roles
    signature = inspect.Signature(
        [
            *(inspect.Parameter(role, kind, default=_DEFAULTS.get(role, empty)) for role in positional),
            inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD),
        ]
    )

    def function(*arguments: Any, **keywords: Any) -> Any:
        bound = signature.bind(*arguments, **keywords)
        bound.apply_defaults()
        given = bound.arguments
        given["case"] = checked(case_data(given["case"]))
        require_per_unit(given["case"])
        if "formulation" in given:
            given["formulation"] = formulation_type(given["formulation"])
        if "solver" in given:
            given["solver"] = optimizer_for(given.get("formulation"), given["solver"], given["options"])
        if "build_method" in given:
            given["build_method"] = _function(given["build_method"])
        return call(name, [given[role] for role in roles], given["keywords"])

    function.__signature__ = signature  # type: ignore[attr-defined]
    return function


def _data_function(name: str, methods: list[list[str]]) -> Callable[..., Any]:
    """Takes what `name` takes in Julia."""

    def function(*arguments: Any, **keywords: Any) -> Any:
        if name.startswith("parse_"):
            return parse(name, list(arguments), keywords)
        fitting = [names for names in methods if len(names) == len(arguments)]
        values = [
            _argument(value, {names[place] for names in fitting}) for place, value in enumerate(arguments)
        ]
        if name.startswith("export_") and values and isinstance(values[0], str | os.PathLike):
            # PowerModels empties the file before it knows that it can write the data.
            with replacing(values[0]) as draft:
                call(name, [draft, *values[1:]], keywords)
            return None
        return call(name, values, keywords)

    return function


def _argument(value: Any, parameters: set[str]) -> Any:
    """`parameters` are the names that the function's methods have for this place."""
    if parameters & _CASES and (isinstance(value, Mapping) or not session.is_julia(value)):
        return checked(case_data(value))
    return value + 1 if "ref_idx" in parameters else value
