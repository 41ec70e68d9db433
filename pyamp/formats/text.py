"""From a path to text with plain line ends, whatever editor or system saved it."""

from __future__ import annotations

import codecs
from pathlib import Path

from pyamp.errors import InputError
from pyamp.formats import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_KINDS = {
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\x89HDF": "an HDF5 file; open a saved run with `pyamp show`, and save a case from Octave with -v7",
    b"Octave-1-": "in Octave's own binary format; save it with -v7 or -text",
    b"SQLite format": "a database; save a pandapower net with to_json",
    b"\x80\x02": "a pickle, which could run any code; save a pandapower net with to_json",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document; save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file itself with `git lfs pull`",
}


def read_bytes(path: Path) -> bytes:
    """The contents of a file that is not empty, not too large and not plainly of another kind."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limits.FILE_BYTES
            data = b"" if too_large else file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    if too_large or len(data) > limits.FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {limits.FILE_BYTES >> 20} MiB")
    if not data or data.isspace():
        raise InputError("the file is empty")
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise InputError(f"not a case file: it is {kind}")
    return data


def decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed. A wrong guess can only garble names."""
    guessed = False
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data[:400])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"not a case file: it is binary, or {encoding} text that is cut off") from None
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("not a case file: it is binary, not text")
    for end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(end, "\n")
    return text, guessed


def _unmarked(start: bytes) -> str:
    """UTF-16 without a byte-order mark shows in the zero that goes with each ASCII character."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
