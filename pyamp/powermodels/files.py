"""Writing a file so that a failure leaves the old one whole."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from pyamp.errors import InputError


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty draft with the same suffix, which takes the place of `path` if the block ends well."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".pyamp-{os.urandom(6).hex()}{Path(path).suffix}"
    try:
        draft.touch(exist_ok=False)
        try:
            yield draft
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
