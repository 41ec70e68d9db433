"""Tables as CSV, Markdown and aligned columns. Text stays text: no cell becomes a formula or markup."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pyamp.errors import InputError
from pyamp.results.text import printable

Rows = Sequence[Sequence[str]]
"""The heading first."""


def write(path: Path, content: str) -> None:
    """Replace the file whole, or not at all."""
    draft = path.with_name(f".{path.name}.next")
    try:
        draft.write_text(content, encoding="utf-8", newline="")
        os.replace(draft, path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"{path}: cannot write the table: {error.strerror}") from error


def csv(frame: pd.DataFrame) -> str:
    """Spreadsheets run a text cell that starts as a formula does, so such a cell gets an apostrophe."""

    def inert(value: object) -> object:
        return re.sub(r"^(?=\s*[=+\-@])", "'", printable(value)) if isinstance(value, str) else value

    words = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    return frame.assign(**{str(name): frame[name].map(inert) for name in words}).to_csv(index=False)


def escaped(words: str) -> str:
    """Markdown that shows just these words. An underscore inside a word is safe as it is."""
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<!\w)_+|_+(?!\w)", lambda m: "\\" + "\\".join(m[0]), printable(words))


def markdown(rows: Rows, left: int = 1) -> str:
    """The first `left` columns are aligned left, the others right."""
    lines = [[escaped(cell) for cell in row] for row in rows]
    lines.insert(1, ["---" if column < left else "--:" for column in range(len(rows[0]))])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def columns(rows: Rows, left: int = 1) -> str:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row)
        ).rstrip()
        for row in rows
    )
