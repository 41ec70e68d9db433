"""MATLAB's values: two-dimensional arrays of numbers or truth values, text, cell arrays and structs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray


@dataclass(frozen=True)
class Cell:
    """A cell array of text and numbers, in rows of equal, non-zero length."""

    rows: list[list[str | float]]


Matrix: TypeAlias = NDArray[Any]
Value: TypeAlias = "Matrix | str | Cell | dict[str, Value]"
