"""A run as one self-contained HTML page. The libraries that draw it load only when one is written."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from pyamp.errors import InputError

if TYPE_CHECKING:
    from pyamp.results.outcome import Outcome


def check_path(path: str | os.PathLike[str], *kept: object) -> None:
    """Refuse a path where no report can be written, or where it would replace one of the files `kept`.

    It leaves nothing behind, so it can be asked before a run.
    """
    name, target = os.fspath(path), os.path.realpath(path)
    if not name.lower().endswith((".html", ".htm")):
        raise InputError(f"{name}: a report's name must end in .html")
    if any(isinstance(file, str | os.PathLike) and os.path.realpath(file) == target for file in kept):
        raise InputError(f"{name}: the report would replace the run's log or proof")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{name}: cannot write the report: it is not a regular file")
    folder, file = os.path.split(target)
    try:
        # Only trying tells whether the folder takes new files, and the file system this name.
        with tempfile.TemporaryDirectory(prefix=".pyamp-", dir=folder) as trial:
            Path(trial, file).touch()
    except OSError as error:
        raise InputError(f"{name}: cannot write the report: {error.strerror or error}") from None


def write(result: Outcome, path: str | os.PathLike[str]) -> None:
    """The file appears whole or not at all."""
    from pyamp.formats.writing import replace_file
    from pyamp.results.page.document import render

    check_path(path, result.options.log, result.options.proof)
    replace_file(Path(path), render(result))
