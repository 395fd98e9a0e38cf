"""Copy one part's columns out of the whole matrix, in the order in which its factorisation reads them.

The rows of a column are a clique, so they lie on one path up the elimination tree. A column belongs to the part that
has the first of them. One that is only in the top, or in no row at all, belongs to the first part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import NONE


class Compressed(NamedTuple):
    """A sparse matrix by its columns or by its rows. Indices rise within each, and are unsigned, for speed."""

    start: Ints
    other: Ints  # each entry's place along the other axis
    value: Floats

    @staticmethod
    def of(matrix: sparse.csr_array | sparse.csc_array) -> Compressed:
        start, other = (array.astype(np.int32, copy=False).view(np.uint32) for array in (matrix.indptr, matrix.indices))
        return Compressed(start, other, matrix.data)


class PartMatrix(NamedTuple):
    """A part's columns of A, sorted by their first rows, and its rows of the linking columns C."""

    columns: Compressed
    first_column: Ints  # [rows + 1], of the columns that start in each row
    links: Compressed  # by rows; the indices are the linking columns' own rows

    def take(self, members: Ints) -> PartMatrix:
        """Return the matrices of these columns, which are in rising order."""
        entries = len(self.columns.other)
        own = Compressed(np.zeros(len(members) + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries))
        first_column = np.empty_like(self.first_column)
        _take_columns(self, members, own, first_column)
        return PartMatrix(own, first_column, self.links)


def part_matrix(
    by_row: Compressed, by_column: Compressed, links: sparse.csr_array, rows: Ints, owned: int, is_first: bool
) -> tuple[Ints, PartMatrix]:
    """Return which columns a part has, and its matrices. The columns start in its first ``owned`` rows."""
    count, entries = len(by_column.start) - 1, len(by_column.other)
    position = np.full(len(by_row.start) - 1, NONE, np.int32)
    position[rows] = np.arange(len(rows))
    # Memory that is never written to costs nothing, so there is room for the whole matrix.
    chosen, first_column = np.empty(count, np.int64), np.zeros(len(rows) + 1, np.uint32)
    own = Compressed(np.zeros(count + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries))
    taken = _copy_columns(by_row, by_column, rows[:owned], position, np.zeros(count, bool), chosen, first_column, own)
    first_column[owned:] = taken
    empty = np.flatnonzero(by_column.start[1:] == by_column.start[:-1]) if is_first else chosen[:0]
    start = np.pad(own.start[: taken + 1], (0, len(empty)), mode="edge")

    own_links = sparse.csr_array(links[rows[:owned]])
    own_links.resize(len(rows), links.shape[1])
    at_their_rows = Compressed.of(own_links)
    at_their_rows.other[:] += len(rows) - links.shape[1]
    return np.append(chosen[:taken], empty), PartMatrix(own._replace(start=start), first_column, at_their_rows)


@compiled
def _copy_columns(
    by_row: Compressed,
    by_column: Compressed,
    rows: Ints,
    position: Ints,
    is_seen: Bools,
    chosen: Ints,
    first_column: Ints,
    own: Compressed,
) -> int:
    """Take the columns row by row, unless they reach into another part, and sort each one's entries by insertion."""
    taken = 0
    for place, row in enumerate(rows):
        first_column[place] = taken
        for column in by_row.other[by_row.start[row] : by_row.start[row + 1]]:
            if is_seen[column]:
                continue
            is_seen[column] = is_inside = True
            first = end = np.int64(own.start[taken])
            for entry in range(by_column.start[column], by_column.start[column + np.uint64(1)]):
                local, at = position[by_column.other[entry]], end
                is_inside &= local != NONE
                while at > first and own.other[at - 1] > local:
                    own.other[at], own.value[at] = own.other[at - 1], own.value[at - 1]
                    at -= 1
                own.other[at], own.value[at] = local, by_column.value[entry]
                end += 1
            if is_inside:
                chosen[taken] = column
                taken += 1
                own.start[taken] = end
    return taken


@compiled
def _take_columns(matrix: PartMatrix, members: Ints, own: Compressed, first_column: Ints) -> None:
    end = np.uint32(0)
    for at, column in enumerate(members):
        for entry in range(matrix.columns.start[column], matrix.columns.start[column + 1]):
            own.other[end], own.value[end] = matrix.columns.other[entry], matrix.columns.value[entry]
            end += np.uint32(1)
        own.start[at + 1] = end
    at = 0
    for row, first in enumerate(matrix.first_column):
        while at < len(members) and members[at] < first:
            at += 1
        first_column[row] = at
