"""MATLAB's binary `.mat` files, up to version 7, read by SciPy."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyamp.errors import InputError
from pyamp.formats import limits

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 5, 15
_COMPLEX = 0x800
DAMAGED = "the MAT-file is damaged or cut off"
UNREAD = object()
"""Stands for a value that no table of a case can be, such as a function handle."""


def load_variables(data: bytes) -> dict[str, Any]:
    """The variables of the file: dicts for structs, object arrays for cell arrays."""
    from scipy.io import loadmat

    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER - 2 : _HEADER])
    if order is None:
        raise InputError(DAMAGED)
    _Layout(order).check_file(memoryview(data)[_HEADER:])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            loaded = loadmat(io.BytesIO(data))  # type: ignore[arg-type]
    except Exception:  # SciPy raises errors of a dozen kinds on damaged files
        raise InputError(DAMAGED) from None
    return {name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {name: _plain(value[name].item()) for name in value.dtype.names}
    if value.dtype.kind == "U":
        return text_of(value.ravel().tolist())
    if value.dtype.kind == "O":
        return cell_of([_plain(item) for item in value.flat], value.shape)
    return value


def text_of(rows: list[str]) -> Any:
    """A character array: one string, or a column of them."""
    return "".join(rows) if len(rows) <= 1 else np.array(rows)[:, None]


def cell_of(entries: list[Any], shape: tuple[int, ...]) -> NDArray[np.object_]:
    """A cell array with these entries, row by row."""
    cell = np.empty(len(entries), object)
    for place, entry in enumerate(entries):
        cell[place] = entry.item() if isinstance(entry, np.ndarray) and entry.size == 1 else entry
    return cell.reshape(shape)


class _Layout:
    """Checks the framing of a file. SciPy trusts it, and a false type or size can crash the process."""

    def __init__(self, order: str) -> None:
        self._order = order
        self._room = limits.FILE_BYTES
        self._arrays = 0

    def check_file(self, data: memoryview) -> None:
        for kind, body in self._elements(data, padded=False):
            inner = (
                self._elements(self._inflate(body), padded=False) if kind == _COMPRESSED else [(kind, body)]
            )
            for kind, body in inner:
                if kind != _MATRIX:
                    raise InputError(DAMAGED)
                self._check_array(body, 0)

    def _inflate(self, body: memoryview) -> memoryview:
        try:
            inflated = zlib.decompressobj().decompress(body, self._room + 1)
        except zlib.error:
            raise InputError(DAMAGED) from None
        self._room -= len(inflated)
        if self._room < 0:
            raise InputError(f"unpacked, the file is larger than the limit of {limits.FILE_BYTES >> 20} MiB")
        return memoryview(inflated)

    def _elements(self, data: memoryview, *, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        while len(data):
            self._arrays += 1
            if self._arrays > limits.ROWS:
                raise InputError(f"the MAT-file passes the limit of {limits.ROWS:,} elements")
            if len(data) < 8:
                raise InputError(DAMAGED)
            kind, size = struct.unpack_from(self._order + "II", data)
            start, end = 8, 8 + size + (-size % 8 if padded else 0)
            if kind >> 16:  # a small element shares eight bytes with its tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            if start + size > min(end, len(data)) or (kind == _MATRIX and start == 4):
                raise InputError(DAMAGED)
            yield kind, data[start : start + size]
            data = data[end:]

    def _check_array(self, data: memoryview, depth: int) -> None:
        if depth > limits.NESTING:
            raise InputError(f"structs are nested past the limit of {limits.NESTING}")
        if not len(data):
            return
        parts = list(self._elements(data))
        if len(parts) < 3 or len(parts[0][1]) != 8:
            raise InputError(DAMAGED)
        flags = struct.unpack_from(self._order + "I", parts[0][1])[0]
        family, plain = flags & 0xFF, 4 + bool(flags & _COMPLEX)
        if family > _LAST_NUMERIC:
            raise InputError("the MAT-file holds MATLAB objects; save only the case's own tables")
        plain = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _SPARSE: plain + 2}.get(family, plain)
        sides = np.frombuffer(parts[1][1][: len(parts[1][1]) // 4 * 4], self._order + "u4").tolist()
        count = math.prod(sides[:32])
        children = count if family == _CELL else 0
        if family in (_STRUCT, _OBJECT) and len(parts) >= plain:
            name_length = int.from_bytes(parts[plain - 2][1], "little" if self._order == "<" else "big")
            children = count * (len(parts[plain - 1][1]) // max(name_length, 1))
        kinds = [_MATRIX if kind == _MATRIX else kind in _PLAIN_TYPES for kind, _ in parts]
        sized = len(sides) >= 2 and (family == _SPARSE or count <= len(data)) and max(sides) <= limits.NUMBERS
        if not sized or len(parts) != plain + children or kinds != [True] * plain + [_MATRIX] * children:
            raise InputError(DAMAGED)
        for _, child in parts[plain:]:
            self._check_array(child, depth + 1)
