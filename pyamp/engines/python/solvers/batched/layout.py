"""A conic program as the index arrays that the compiled method walks."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyamp.engines.python.solvers.batched.lanes import entry
from pyamp.engines.python.solvers.batched.ldl import Index, Pattern, walk_rows
from pyamp.engines.python.solvers.conic import ConicProgram
from pyamp.grid.network import Floats, Ints


class Rows(NamedTuple):
    """Equalities, then inequalities, then Hermitian cones. Columns are positions in the Newton system."""

    start: Index
    column: Index
    value: Floats
    offset: Floats
    equalities: int
    linear: int
    multiplier: Index
    """The position of each equality's multiplier."""
    cone_start: Index
    cone_order: Index


class Assembly(NamedTuple):
    """Each cone's rows, column by column, and the place in the factor of every term of the Newton system."""

    cone_columns: Index
    start: Index
    row: Index
    value: Floats
    place: Index


class Layout:
    def __init__(self, program: ConicProgram) -> None:
        self.to_hermitian, orders = _as_hermitian(program)
        matrix = sparse.csr_array(self.to_hermitian @ program.matrix)
        equalities, linear = program.cones[0].count, program.cones[0].count + program.cones[1].count
        cone_start = linear + np.cumsum(np.r_[0, orders**2])
        columns, size = matrix.shape[1], matrix.shape[1] + equalities

        # A group is a set of unknowns that one inequality or cone couples.
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        group = np.r_[np.arange(linear), linear + np.repeat(np.arange(len(orders)), orders**2)][row]
        split = matrix.indptr[equalities]
        entries = np.ones(matrix.nnz - split), (group[split:], matrix.indices[split:])
        groups = sparse.csr_array(entries, shape=(linear + len(orders), size))
        entries = np.ones(split), (columns + row[:split], matrix.indices[:split])
        balance = sparse.csr_array(entries, shape=(size, size))
        system = sparse.csr_array(groups.T @ groups + balance + balance.T)
        position, self.pattern = _analyse(system, columns, balance)
        self.position = position[:columns]

        matrix = sparse.csr_array(
            (matrix.data, position[matrix.indices], matrix.indptr), (matrix.shape[0], size)
        )
        matrix.sort_indices()
        self.rows = Rows(
            _index(matrix.indptr),
            _index(matrix.indices),
            matrix.data,
            self.to_hermitian @ program.offset,
            equalities,
            linear,
            _index(position[columns:]),
            _index(cone_start),
            _index(orders),
        )
        self.assembly = self._assembly(row, group)

    def _assembly(self, row: Ints, group: Ints) -> Assembly:
        rows, size = self.rows, len(self.pattern.sign)
        first = int(rows.start[rows.linear])
        cone = group[first:] - rows.linear
        key = cone * size + rows.column[first:]
        order = np.argsort(key, kind="stable")
        unique, start = np.unique(key[order], return_index=True)
        cone_columns = np.searchsorted(unique, np.arange(len(rows.cone_order) + 1) * size)
        local = (row[first:] - rows.cone_start[cone])[order]

        head, split = (
            rows.column[: rows.start[rows.equalities]],
            rows.start[rows.equalities : rows.linear + 1],
        )
        partner = rows.multiplier[row[: len(head)]]
        ends = np.column_stack((np.minimum(head, partner), np.maximum(head, partner))).ravel()
        members = np.concatenate((ends, rows.column[len(head) : first], unique % size))
        bounds = np.r_[np.arange(0, len(ends), 2), split[:-1] + len(head), cone_columns + first + len(head)]
        counts = np.diff(bounds)
        place = np.empty(int((counts * (counts + 1) // 2).sum()), np.uint32)
        _locate(_index(bounds), _index(members), self.pattern.start, self.pattern.row, place)
        place = np.concatenate((place[1 : 3 * len(head) : 3], place[3 * len(head) :]))
        return Assembly(
            _index(cone_columns),
            _index(np.r_[start, len(key)]),
            _index(local),
            rows.value[first:][order],
            place,
        )


@entry
def _locate(bounds: Index, members: Index, start: Index, row: Index, place: Index) -> None:
    """The place in the factor of each pair a ≤ b within each ascending group of members."""
    found = 0
    for group in range(len(bounds) - 1):
        for a in range(bounds[group], bounds[group + 1]):
            p = int(start[members[a]])
            for b in range(a, bounds[group + 1]):
                while row[p] != members[b]:
                    p += 1
                place[found] = p
                found += 1


def _index(array: Any) -> Index:
    return np.ascontiguousarray(array, np.uint32)


def _as_hermitian(program: ConicProgram) -> tuple[sparse.csr_array, Ints]:
    """The isometry that turns second-order cones of up to four rows into Hermitian cones of order two."""
    half = math.sqrt(0.5)
    turn = np.array([[half, half, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [half, -half, 0, 0]])
    rows, columns, values, orders, source, target = [], [], [], [np.zeros(0, np.int64)], 0, 0
    for cones in program.cones:
        each, size = np.arange(cones.count)[:, None], cones.rows
        if cones.kind == "second-order":
            assert cones.rows <= 4
            (i, j), size = np.nonzero(turn[:, : cones.rows]), 4
            values.append(np.tile(turn[i, j], cones.count))
        else:
            i = j = np.arange(size)
            values.append(np.ones(size * cones.count))
        if cones.kind in ("second-order", "hermitian"):
            orders.append(np.full(cones.count, math.isqrt(size)))
        rows.append((target + each * size + i).ravel())
        columns.append((source + each * cones.rows + j).ravel())
        source, target = source + cones.count * cones.rows, target + cones.count * size
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(target, source)), np.concatenate(orders)


_last: dict[bytes, tuple[Ints, Pattern]] = {}


def _analyse(system: sparse.csr_array, columns: int, balance: sparse.csr_array) -> tuple[Ints, Pattern]:
    """An elimination order and the pattern of its factor. Successive models mostly have the same one."""
    system.sort_indices()
    key = system.indptr.tobytes() + system.indices.tobytes() + columns.to_bytes(8)
    if key in _last:
        return _last[key]
    size = system.shape[0]
    dominant = sparse.csc_array(system + sparse.diags_array(system.sum(axis=0) + 1.0))
    options = {"SymmetricMode": True}
    rank = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).perm_c.astype(float)
    # A multiplier has no pivot of its own until one of its variables has been eliminated.
    first = np.full(size, np.inf)
    np.minimum.at(first, np.repeat(np.arange(size), np.diff(balance.indptr)), rank[balance.indices] + 0.5)
    rank = np.where(np.isfinite(first), np.maximum(rank, first), rank)
    order = np.argsort(rank, kind="stable")
    position = np.argsort(order)

    permuted = system[order]
    start, column = _index(permuted.indptr), _index(position[permuted.indices])
    parent, mark, count = np.zeros((3, size), np.uint32)
    walk_rows(start, column, parent, mark, count, count[:0])
    factor_start = _index(np.r_[0, np.cumsum(count)])
    row = np.empty(factor_start[-1], np.uint32)
    walk_rows(start, column, parent, mark, factor_start[:-1].copy(), row)
    owner = np.repeat(np.arange(size), count)
    left = np.flatnonzero(row != owner)
    left = left[np.argsort(row[left], kind="stable")]
    left_start = np.searchsorted(row[left], np.arange(size + 1))
    pattern = Pattern(
        factor_start,
        row,
        _index(left_start),
        _index(owner[left]),
        _index(left),
        np.where(order < columns, 1.0, -1.0),
    )
    if len(_last) >= 4:
        _last.clear()
    _last[key] = position, pattern
    return position, pattern
