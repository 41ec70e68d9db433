"""The options of a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Options:
    """What the user may set."""

    engine: str = "python"
    method: str = "auto"
    gap: float = 1e-4
    time_limit: float | None = None
    alpha: float = 1.0
    delta: float = 8.0
    partition_angles: bool = False
    workers: int | None = None
    mip_solver: str | None = None
    scheduler: Any = None
