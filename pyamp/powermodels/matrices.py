"""PowerModels' matrices over buses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class AdmittanceMatrix:
    """PowerModels' `AdmittanceMatrix` or `AdmittanceMatrixInverse`, with positions that count from 0."""

    matrix: Any
    """A SciPy sparse array; for an inverse, a NumPy array."""
    idx_to_bus: list[int]
    """The bus of each row and column."""
    ref_idx: int | None = None
    """For an inverse, the position of the reference bus."""

    @property
    def bus_to_idx(self) -> dict[int, int]:
        return {bus: position for position, bus in enumerate(self.idx_to_bus)}
