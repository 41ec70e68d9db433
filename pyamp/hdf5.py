"""Dataclasses and growing tables in HDF5, as plain groups and datasets with checksums."""

from __future__ import annotations

import typing
from dataclasses import fields, is_dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

_CHUNK_BYTES = 4096


def storable(words: str) -> str:
    """HDF5's strings hold neither NUL nor the lone surrogates of an undecodable file name."""
    return words.replace("\0", "\\x00").encode(errors="backslashreplace").decode()


def put(group: h5py.Group, name: str, value: Any) -> None:
    """Store a dataclass as a group and anything else as a dataset. None is left out."""
    if name in group:
        del group[name]
    if is_dataclass(value):
        inner = group.create_group(name)
        for field in fields(value):
            put(inner, field.name, getattr(value, field.name))
    elif isinstance(value, str):
        group.create_dataset(name, data=storable(value), dtype=h5py.string_dtype())
    elif isinstance(value, tuple):
        words = np.array([storable(word) for word in value], dtype=object)
        group.create_dataset(name, data=words, dtype=h5py.string_dtype())
    elif value is not None:
        array = np.asarray(value)
        shape = {"chunks": array.shape, "fletcher32": True} if array.ndim and array.size else {}
        group.create_dataset(name, data=array, **shape)


def get(node: h5py.Group | h5py.Dataset, kind: Any = None) -> Any:
    """What `put` stored. `kind` is the type of a group; fields that the group lacks keep their defaults."""
    if isinstance(node, h5py.Group):
        cls: Any = next(option for option in (kind, *typing.get_args(kind)) if is_dataclass(option))
        kinds = typing.get_type_hints(cls)
        return cls(**{f.name: get(node[f.name], kinds[f.name]) for f in fields(cls) if f.name in node})
    if h5py.check_string_dtype(node.dtype):
        return tuple(node.asstr()[()]) if node.ndim else node.asstr()[()]
    return node[()] if node.ndim else node[()].item()


class Rows:
    """A dataset that grows along its first axis."""

    def __init__(self, group: h5py.Group, name: str, dtype: DTypeLike, width: int | None = None) -> None:
        row = () if width is None else (width,)
        across = tuple(max(size, 1) for size in row)
        down = max(_CHUNK_BYTES // (np.dtype(dtype).itemsize * (width or 1)), 1)
        self.count = 0
        self._dataset = group.create_dataset(
            name, (0, *row), dtype, maxshape=(None,) * (1 + len(row)), chunks=(down, *across), fletcher32=True
        )

    def extend(self, rows: NDArray[Any]) -> None:
        self._dataset.resize(self.count + len(rows), axis=0)
        if rows.size:
            self._dataset[self.count :] = rows
        self.count += len(rows)
