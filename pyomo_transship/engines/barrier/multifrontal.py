"""Factorise the normal equations A Θ Aᵀ by the multifrontal method, a part at a time, and solve with the factor.

A part takes its fronts in postorder. Each is filled from A and Θ, so the product is never stored. The leaves that hang
from it are eliminated into it, then its own pivots are, and the Schur complement is added to the parent's front.
What reaches the top is the part's share of the top's Schur complement. ``TopFactor`` sums and factorises those.

A solve substitutes forwards in each part, solves with the top, and substitutes backwards in each part. So all that the
parts exchange has the size of the top.

Source: Duff and Reid, "The multifrontal solution of indefinite sparse symmetric linear equations", ACM Transactions on
Mathematical Software 9 (1983).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.barrier.compilation import compiled, inner, view
from pyomo_transship.engines.barrier.dense import (
    add_multiple,
    clear,
    dot,
    eliminate,
    pivot_root,
    substitute_backwards,
    substitute_forwards,
    subtract_gram,
)
from pyomo_transship.engines.barrier.fronts import FrontTree, Panels, PartPattern, lay_out
from pyomo_transship.engines.barrier.part_matrix import PartMatrix
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import NONE


class SchurShare(NamedTuple):
    """What one part adds to the top."""

    matrix: Floats  # [top, top], in its upper triangle
    first_diagonal: Floats  # [top], before any row was eliminated


class _Storage(NamedTuple):
    values: Floats  # the panels
    diagonal: Floats  # [rows], that of A Θ Aᵀ; once a leaf is eliminated, the inverse of its pivot's root
    workspace: Floats  # the fronts
    scratch: Floats  # a clique's matrix, or a front's piece of a vector
    position: Ints  # [2, rows], each row's place in the current front, and in the current clique


class PartFactor:
    """The factor of one part, for changing Θ."""

    def __init__(self, pattern: PartPattern) -> None:
        self._leaves, self._fronts, self._tree = leaves, fronts, tree = lay_out(pattern)
        self.first_of_top = int(fronts.first_pivot[-2])
        sizes, size = np.diff(fronts.first_row), len(pattern.rows)
        self._storage = _Storage(
            values=np.empty(fronts.first_value[-2]),
            diagonal=np.empty(size),
            workspace=np.zeros((tree.offset + sizes**2).max()),
            scratch=np.empty(max(np.diff(leaves.first_row).max(initial=0) ** 2, sizes.max())),
            position=np.empty((2, size), np.uint32),
        )
        self._top = self._storage.workspace[: sizes[-1] ** 2].reshape(sizes[-1], sizes[-1])

    def factorise(self, matrix: PartMatrix, theta: Floats) -> SchurShare:
        """The share that is returned lasts until the next call."""
        _factorise(matrix, theta, self._leaves, self._fronts, self._tree, self._storage)
        return SchurShare(self._top, self._storage.diagonal[self.first_of_top :])

    def forwards(self, side: Floats) -> Floats:
        """Substitute forwards, in place, and return the part's share of the top's right-hand side."""
        _forwards(self._leaves, self._fronts, self._storage, side)
        return side[self.first_of_top :]

    def backwards(self, side: Floats, top_solution: Floats) -> None:
        """Turn what ``forwards`` has left into the solution, in place."""
        side[self.first_of_top :] = top_solution
        _backwards(self._leaves, self._fronts, self._storage, side)


class TopFactor:
    """The dense factor of the top. Its last rows are the linking columns, whose Schur complement is negative."""

    def __init__(self, shares: Sequence[SchurShare], linking: int) -> None:
        """The first share is overwritten."""
        matrix = shares[0].matrix if shares[0].matrix.flags.writeable else shares[0].matrix.copy()
        for share in shares[1:]:
            matrix += share.matrix
        self._count = count = len(matrix) - linking
        eliminate(matrix, np.sum([share.first_diagonal[:count] for share in shares], axis=0))
        self._rows, self._columns = matrix[:count], -matrix[count:, count:]
        eliminate(self._columns, self._columns.diagonal().copy())

    def solve(self, side: Floats) -> Floats:
        """Solve in place."""
        substitute_forwards(self._rows, side)
        of_columns = side[self._count :]
        of_columns *= -1
        substitute_forwards(self._columns, of_columns)
        substitute_backwards(self._columns, of_columns)
        substitute_backwards(self._rows, side)
        return side


@compiled
def _factorise(
    matrix: PartMatrix, theta: Floats, leaves: Panels, fronts: Panels, tree: FrontTree, storage: _Storage
) -> None:
    top, position = len(tree.parent) - 1, storage.position[0]
    clear(storage.diagonal)
    for node in range(top + 1):
        front, rows = _front(fronts, tree, storage, node, is_new=tree.first_child[node] == NONE), _rows(fronts, node)
        for at in range(len(rows)):
            position[rows[at]] = at
        for group in range(tree.first_group[node], tree.first_group[node + 1]):
            _eliminate_twins(matrix, theta, leaves, group, storage, front)
        first, end = fronts.first_pivot[node], fronts.first_pivot[node + 1]
        for row in range(first, end):
            diagonal = _assemble_row(matrix, theta, row, position, front[row - first], front, storage)
            front[row - first, row - first] += diagonal
            storage.diagonal[row] += diagonal
        if node < top:
            eliminate(front, storage.diagonal[first:end])
            panel = _panel(fronts, storage, node)
            for pivot in range(len(panel)):
                _copy(panel[pivot, pivot:], front[pivot, pivot:])
            parent = tree.parent[node]
            place = tree.place[fronts.first_row[node] : fronts.first_row[node + 1]]
            _extend_add(
                _front(fronts, tree, storage, parent, tree.first_child[parent] == node), place, front, len(panel)
            )


@inner
def _assemble_row(
    matrix: PartMatrix, theta: Floats, row: int, position: Ints, beside: Floats, below: Floats, storage: _Storage
) -> float:
    """Add the terms of the columns that start in a row, and return what they add to that row's diagonal.

    The row's other terms go to ``beside``, and those of later rows to ``below``, at the places in ``position``.
    """
    start, other, value = matrix.columns
    diagonal = 0.0
    for column in range(matrix.first_column[row], matrix.first_column[row + 1]):
        first, end = start[column], start[column + np.uint64(1)]
        diagonal += theta[column] * value[first] ** 2
        for entry in range(first + np.uint64(1), end):
            weighted, place = theta[column] * value[entry], position[other[entry]]
            beside[place] += weighted * value[first]
            storage.diagonal[other[entry]] += weighted * value[entry]
            for later in range(entry, end):
                below[place, position[other[later]]] += weighted * value[later]
    for entry in range(matrix.links.start[row], matrix.links.start[row + 1]):
        beside[position[matrix.links.other[entry]]] += matrix.links.value[entry]
    return diagonal


@inner
def _eliminate_twins(
    matrix: PartMatrix, theta: Floats, leaves: Panels, group: int, storage: _Storage, front: Floats
) -> None:
    """Eliminate a group of leaves within the clique of their neighbours, and add that clique's matrix to the front."""
    rows, panel, position = _rows(leaves, group), _panel(leaves, storage, group), storage.position[1]
    clear(storage.scratch[: len(rows) ** 2])
    clique = storage.scratch[: len(rows) ** 2].reshape(len(rows), len(rows))
    for at in range(len(rows)):
        position[rows[at]] = at
    for twin in range(len(panel)):
        leaf, beside = leaves.first_pivot[group] + twin, panel[twin]
        clear(beside)
        pivot = _assemble_row(matrix, theta, leaf, position, beside, clique, storage)
        storage.diagonal[leaf] = scale = 1 / pivot_root(pivot, pivot)
        for at in range(len(beside)):
            beside[at] *= scale
    subtract_gram(clique, panel)
    for at in range(len(rows)):
        position[at] = storage.position[0, rows[at]]
    _extend_add(front, position[: len(rows)], clique, 0)


@inner
def _extend_add(target: Floats, place: Ints, source: Floats, first: int) -> None:
    """Add a matrix, from its row ``first`` on, to these places of a larger one."""
    # Where the last places follow each other, as in a chain of fronts, that stretch is added by vector instructions.
    stretch = len(place) - 1
    while stretch > first and place[stretch - 1] + 1 == place[stretch]:
        stretch -= 1
    for row in range(first, len(place)):
        into, rest = target[place[row]], max(row, stretch)
        places, values = place[row:rest], source[row, row:rest]
        for at in range(len(places)):
            into[places[at]] += values[at]
        add_multiple(into[place[rest] : place[-1] + 1], 1.0, source[row, rest:])


@compiled
def _forwards(leaves: Panels, fronts: Panels, storage: _Storage, vector: Floats) -> None:
    for group in range(len(leaves.first_pivot) - 1):
        rows, panel = _rows(leaves, group), _panel(leaves, storage, group)
        piece = _gathered(vector, rows, storage.scratch)
        for twin in range(len(panel)):
            leaf = leaves.first_pivot[group] + twin
            vector[leaf] *= storage.diagonal[leaf]
            add_multiple(piece, -vector[leaf], panel[twin])
        _scatter(vector, rows, piece)
    for node in range(len(fronts.first_pivot) - 2):
        rows = _rows(fronts, node)
        piece = _gathered(vector, rows, storage.scratch)
        substitute_forwards(_panel(fronts, storage, node), piece)
        _scatter(vector, rows, piece)


@compiled
def _backwards(leaves: Panels, fronts: Panels, storage: _Storage, vector: Floats) -> None:
    for node in range(len(fronts.first_pivot) - 3, -1, -1):
        rows, panel = _rows(fronts, node), _panel(fronts, storage, node)
        piece = _gathered(vector, rows, storage.scratch)
        substitute_backwards(panel, piece)
        _scatter(vector, rows[: len(panel)], piece)
    for group in range(len(leaves.first_pivot) - 1):
        piece, panel = _gathered(vector, _rows(leaves, group), storage.scratch), _panel(leaves, storage, group)
        for twin in range(len(panel)):
            leaf = leaves.first_pivot[group] + twin
            vector[leaf] = (vector[leaf] - dot(panel[twin], piece)) * storage.diagonal[leaf]


@view
def _rows(panels: Panels, number: int) -> Ints:
    return panels.rows[panels.first_row[number] : panels.first_row[number + 1]]


@view
def _panel(panels: Panels, storage: _Storage, number: int) -> Floats:
    values = storage.values[panels.first_value[number] : panels.first_value[number + 1]]
    pivots = panels.first_pivot[number + 1] - panels.first_pivot[number]
    return values.reshape(pivots, panels.first_row[number + 1] - panels.first_row[number])


@view
def _front(fronts: Panels, tree: FrontTree, storage: _Storage, node: int, is_new: bool) -> Floats:
    """Return a front's matrix, which is cleared if it is new."""
    size = fronts.first_row[node + 1] - fronts.first_row[node]
    front = storage.workspace[tree.offset[node] : tree.offset[node] + size * size].reshape(size, size)
    for row in range(size if is_new else 0):
        clear(front[row, row:])
    return front


@inner
def _copy(target: Floats, source: Floats) -> None:
    for at in range(len(target)):
        target[at] = source[at]


@view
def _gathered(vector: Floats, rows: Ints, scratch: Floats) -> Floats:
    for at in range(len(rows)):
        scratch[at] = vector[rows[at]]
    return scratch[: len(rows)]


@inner
def _scatter(vector: Floats, rows: Ints, piece: Floats) -> None:
    for at in range(len(rows)):
        vector[rows[at]] = piece[at]
