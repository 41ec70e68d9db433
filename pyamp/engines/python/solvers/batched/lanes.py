"""A Numba type for `WIDTH` floats that are operated on together, and pointers to arrays of them."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pyamp.grid.network import Floats

WIDTH = 8

Lanes = Any
"""One float for each problem. It has + - * / with itself and with floats."""
Vector = Any
"""A pointer to consecutive `Lanes`. Indexing is not checked."""

F = TypeVar("F", bound=Callable[..., Any])
_BYTES = 8 * WIDTH
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def inner(function: F) -> F:
    """Compile a function that only other compiled functions call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def entry(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk if there is a place for it."""
    try:
        return cast(F, numba.njit(error_model="numpy", nogil=True, cache=True)(function))
    except RuntimeError:
        return cast(F, numba.njit(error_model="numpy", nogil=True)(function))


def allocate(rows: int) -> Floats:
    """Zeros with one column for each lane, aligned as `vector` requires."""
    raw = np.zeros((rows + 1) * WIDTH)
    skip = -raw.ctypes.data % _BYTES // 8
    return raw[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()
_pointer = types.CPointer(_lanes)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _widen(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments of a call, with each number repeated in every lane."""
    result, first = [], ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float64)
            one = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(one, one, first)
        result.append(value)
    return result


def _define(function: Any, instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(
            *_widen(context, builder, signature, values), flags=("contract",)
        )

    type_callable(function)(lambda context: lambda a, b: _lanes if _lanes in (a, b) else None)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(
        builder, *_widen(context, builder, signature, values)
    )


def _llvm(builder: Any, name: str, result: Any, value: Any) -> Any:
    kind = ir.FunctionType(result, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _fill(_: Any, number: Any) -> Any:
    return _lanes(number), _lanewise(lambda builder, value: value)


def _if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanes(a, b, then, otherwise), _lanewise(emit)


def _all_less(_: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
        return builder.icmp_signed("==", mask, ir.IntType(WIDTH)(-1))

    return types.boolean(a, b), _lanewise(emit)


def _magnitude(_: Any, a: Any) -> Any:
    return _lanes(a), _lanewise(lambda builder, a: _llvm(builder, f"llvm.fabs.v{WIDTH}f64", _VECTOR, a))


def _vector(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(_pointer))

    return _pointer(array), emit


def _shift(_: Any, pointer: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]], source_etype=_VECTOR)

    return _pointer(pointer, types.intp), emit


fill: Callable[[float], Lanes] = intrinsic(_fill)
if_less: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = intrinsic(_if_less)
"""`then` in the lanes where a < b; `otherwise` in the rest, and where either is NaN."""
all_less: Callable[[Lanes, Lanes], bool] = intrinsic(_all_less)
magnitude: Callable[[Lanes], Lanes] = intrinsic(_magnitude)
vector: Callable[[Floats], Vector] = intrinsic(_vector)
"""A pointer to the rows of an array from `allocate`."""
shift: Callable[[Vector, int], Vector] = intrinsic(_shift)
