"""Factorise the normal equations  A Θ Aᵀ = L Lᵀ,  for a positive diagonal Θ, and solve with the factor.

The method is the left-looking supernodal one. Each panel of L is first filled from A and Θ, so the product is never
stored. It is then updated by each earlier panel that has entries in its columns' rows, and is factorised as a dense
matrix. Large products go to BLAS. A panel keeps the inverse of its diagonal block, so that solves only multiply.

A pivot that is lost in round-off belongs to a row that depends on the others. That row gets a zero in every solution.

Sources: Ng and Peyton, "Block sparse Cholesky algorithms on advanced uniprocessor computers", SIAM Journal on
Scientific Computing 14 (1993); Wright, "Modified Cholesky factorizations in interior-point algorithms for linear
programming", SIAM Journal on Optimization 9 (1999).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.barrier.compilation import compiled, inner
from pyomo_transship.engines.barrier.supernodes import Supernodes
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import NONE

_LOST_PIVOT = 1e-15
"""A pivot of less than this share of its diagonal entry has no correct digit."""

_LEAST_FOR_BLAS = 400
"""A product of fewer multiplications takes less time than a call of BLAS does."""


class TwoWayMatrix(NamedTuple):
    """A sparse matrix by its columns, whose entries can also be walked row by row. Indices are unsigned, for speed."""

    column_start: Ints  # [columns + 1]
    row: Ints  # [entries], rising within each column
    value: Floats
    row_start: Ints  # [rows + 1], into the next two
    column: Ints
    entry: Ints

    @staticmethod
    def of(by_rows: sparse.csr_array) -> TwoWayMatrix:
        numbered = sparse.csr_array((np.arange(by_rows.nnz), by_rows.indices, by_rows.indptr), by_rows.shape).tocsc()
        entry = np.empty(by_rows.nnz, np.uint32)
        entry[numbered.data] = np.arange(by_rows.nnz)
        indices = (numbered.indptr, numbered.indices, by_rows.indptr, by_rows.indices)
        column_start, row, row_start, column = (array.astype(np.uint32) for array in indices)
        return TwoWayMatrix(column_start, row, by_rows.data[numbered.data], row_start, column, entry)


class _Update(NamedTuple):
    """The product B Cᵀ that one panel takes from a later one. B is its rows from ``top`` down, and C the first few."""

    start: int  # of B, in the factor's values
    top: int  # B's first row, in the layout's ``rows``
    height: int
    inside: int  # the rows of C, which are columns of the later panel
    width: int
    first_column: int  # of the later panel


class SupernodalCholesky:
    """The factor for one matrix, whose rows are in the order of their elimination, and for changing Θ."""

    def __init__(self, matrix: TwoWayMatrix, layout: Supernodes) -> None:
        self._matrix, self._layout = matrix, layout
        self._values = np.empty(layout.first_value[-1])
        self._scratch = np.empty(np.diff(layout.first_row).max() * np.diff(layout.first_column).max())

    def factorise(self, theta: Floats) -> None:
        _factorise(self._matrix, theta, self._layout, self._values, self._scratch)

    def solve(self, side: Floats) -> Floats:
        solution = side.copy()
        _solve_forwards(self._layout, self._values, solution)
        _solve_backwards(self._layout, self._values, solution)
        return solution


@compiled
def _factorise(matrix: TwoWayMatrix, theta: Floats, layout: Supernodes, values: Floats, scratch: Floats) -> None:
    """Each finished panel waits in the list of the next supernode that it updates."""
    count = len(layout.first_column) - 1
    first_waiting, next_waiting = np.full(count, NONE, np.int64), np.full(count, NONE, np.int64)
    next_row = np.zeros(count, np.int64)  # into ``layout.rows``: the first row that a panel has not yet updated
    row_at = np.zeros(len(layout.owner), np.uint64)  # where each row of the current panel starts in ``values``
    diagonal = np.zeros(len(layout.owner))
    for node in range(count):
        first, end = layout.first_column[node], layout.first_column[node + 1]
        for at in range(layout.first_row[node], layout.first_row[node + 1]):
            row_at[layout.rows[at]] = layout.first_value[node] + (at - layout.first_row[node]) * (end - first)
        for at in range(layout.first_value[node], layout.first_value[node + 1]):
            values[at] = 0.0
        for column in range(first, end):
            _assemble_column(matrix, theta, column, first, row_at, values)
            diagonal[column] = values[row_at[column] + np.uint64(column - first)]

        source = first_waiting[node]
        while source != NONE:
            following = next_waiting[source]
            update = _find_update(layout, source, next_row[source], node)
            if update.height * update.inside * update.width < _LEAST_FOR_BLAS:
                _subtract_by_loops(update, layout.rows, row_at, values)
            else:
                _subtract_by_blas(update, layout.rows, row_at, values, scratch)
            next_row[source] += update.inside
            if next_row[source] < layout.first_row[source + 1]:
                target = layout.owner[layout.rows[next_row[source]]]
                next_waiting[source] = first_waiting[target]
                first_waiting[target] = source
            source = following

        start = layout.first_value[node]
        if end - first > 1:
            _factorise_panel(values, start, layout.first_value[node + 1], diagonal[first:end], scratch)
        else:
            values[start] = _inverse_root(values[start], diagonal[first])
            for at in range(start + 1, layout.first_value[node + 1]):
                values[at] *= values[start]
        next_row[node] = layout.first_row[node] + end - first
        if next_row[node] < layout.first_row[node + 1]:
            target = layout.owner[layout.rows[next_row[node]]]
            next_waiting[node] = first_waiting[target]
            first_waiting[target] = node


@inner
def _assemble_column(matrix: TwoWayMatrix, theta: Floats, row: int, first: int, row_at: Ints, values: Floats) -> None:
    """Add one column of A Θ Aᵀ, from its diagonal down, to the panel that starts at the column ``first``."""
    offset = np.uint64(row - first)
    for at in range(matrix.row_start[row], matrix.row_start[row + 1]):
        column, entry = matrix.column[at], matrix.entry[at]
        factor = theta[column] * matrix.value[entry]
        for below in range(entry, matrix.column_start[column + 1]):
            values[row_at[matrix.row[below]] + offset] += factor * matrix.value[below]


@inner
def _find_update(layout: Supernodes, source: int, top: int, target: int) -> _Update:
    width = layout.first_column[source + 1] - layout.first_column[source]
    height = layout.first_row[source + 1] - top
    inside = 1
    while inside < height and layout.rows[top + inside] < layout.first_column[target + 1]:
        inside += 1
    start = layout.first_value[source] + (top - layout.first_row[source]) * width
    return _Update(start, top, height, inside, width, layout.first_column[target])


@inner
def _subtract_by_loops(update: _Update, rows: Ints, row_at: Ints, values: Floats) -> None:
    start, top, height, inside, width, first_column = update
    for j in range(inside):
        offset = np.uint64(rows[top + j] - first_column)
        for i in range(j, height):
            total = 0.0
            for k in range(width):
                total += values[np.uint64(start + i * width + k)] * values[np.uint64(start + j * width + k)]
            values[row_at[rows[top + i]] + offset] -= total


@compiled
def _subtract_by_blas(update: _Update, rows: Ints, row_at: Ints, values: Floats, scratch: Floats) -> None:
    start, top, height, inside, width, first_column = update
    panel = values[start : start + height * width].reshape(height, width)
    product = scratch[: height * inside].reshape(height, inside)
    np.dot(panel, panel[:inside].T, product)
    is_run = rows[top + inside - 1] - rows[top] == inside - 1
    for i in range(height):
        if is_run:
            at = row_at[rows[top + i]] + np.uint64(rows[top] - first_column)
            for j in range(inside):
                values[at + np.uint64(j)] -= product[i, j]
        else:
            at = row_at[rows[top + i]]
            for j in range(inside):
                values[at + np.uint64(rows[np.uint64(top + j)] - first_column)] -= product[i, j]


@compiled
def _factorise_panel(values: Floats, start: int, end: int, diagonal: Floats, scratch: Floats) -> None:
    """Turn an updated panel [D; B] into [L⁻¹; B L⁻ᵀ], where D = L Lᵀ. ``diagonal`` is that of D before its updates."""
    width = len(diagonal)
    panel = values[start:end].reshape(-1, width)
    for i in range(width):
        for j in range(i + 1):
            total = panel[i, j]
            for k in range(j):
                total -= panel[i, k] * panel[j, k]
            panel[i, j] = total * panel[j, j] if j < i else _inverse_root(total, diagonal[i])
    for i in range(width):
        for j in range(width):
            scratch[j] = 0.0
        for k in range(i):
            factor = panel[i, k] * panel[i, i]
            for j in range(k + 1):
                scratch[j] -= factor * panel[k, j]
        scratch[i] = panel[i, i]
        for j in range(width):
            panel[i, j] = scratch[j]

    below = len(panel) - width
    if below:
        np.dot(panel[width:], panel[:width].T, scratch[: below * width].reshape(below, width))
        for at in range(below * width):
            values[np.uint64(start + width * width + at)] = scratch[at]


@inner
def _inverse_root(pivot: float, diagonal: float) -> float:
    return 1 / np.sqrt(pivot) if pivot > _LOST_PIVOT * diagonal else 0.0


@compiled
def _solve_forwards(layout: Supernodes, values: Floats, vector: Floats) -> None:
    """Replace the vector by L⁻¹ times it."""
    for node in range(len(layout.first_column) - 1):
        first, start, top = layout.first_column[node], layout.first_value[node], layout.first_row[node]
        width = layout.first_column[node + 1] - first
        for i in range(width - 1, -1, -1):
            total = 0.0
            for k in range(i + 1):
                total += values[np.uint64(start + i * width + k)] * vector[np.uint64(first + k)]
            vector[first + i] = total
        for i in range(width, layout.first_row[node + 1] - top):
            total = 0.0
            for k in range(width):
                total += values[np.uint64(start + i * width + k)] * vector[np.uint64(first + k)]
            vector[layout.rows[top + i]] -= total


@compiled
def _solve_backwards(layout: Supernodes, values: Floats, vector: Floats) -> None:
    """Replace the vector by L⁻ᵀ times it."""
    for node in range(len(layout.first_column) - 2, -1, -1):
        first, start, top = layout.first_column[node], layout.first_value[node], layout.first_row[node]
        width = layout.first_column[node + 1] - first
        for i in range(width, layout.first_row[node + 1] - top):
            known = vector[layout.rows[top + i]]
            for k in range(width):
                vector[np.uint64(first + k)] -= values[np.uint64(start + i * width + k)] * known
        for i in range(width):
            own = vector[first + i]
            for k in range(i):
                vector[np.uint64(first + k)] += values[np.uint64(start + i * width + k)] * own
            vector[first + i] = values[start + i * width + i] * own
