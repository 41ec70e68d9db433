"""The commands `batch` and `reproduce`."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyamp.cli.parser import Commands


def register(commands: Commands) -> None:
    pass
