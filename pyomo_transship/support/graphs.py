"""Array idioms for graphs, groups and sparse patterns."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.checkpoints import checkpoint

NONE = -1
"""The index of something that is absent. Lookup tables keep a spare last entry for it."""

_CELLS_PER_KEY = 16


def distinct(keys: Ints, size: int) -> Ints:
    """Return the sorted values among ``keys``, all of which are below ``size``. A small table beats a sort."""
    if size > _CELLS_PER_KEY * len(keys):
        keys = np.sort(keys)  # ``np.unique`` hashes, which takes many times as long
        return keys[np.diff(keys, prepend=NONE) > 0]
    occurs = np.zeros(size, bool)
    occurs[keys] = True
    return np.flatnonzero(occurs)


def distinct_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Return each pair of indices once, sorted."""
    width = int(second.max(initial=0)) + 1
    keys = np.multiply(first, width, dtype=np.int64) + second
    return np.divmod(distinct(keys, (int(first.max(initial=0)) + 1) * width), width)


def components(first: Ints, second: Ints, size: int) -> Ints:
    """Label the connected components of the edges from ``first`` to ``second``, in the order of their first nodes.

    With SciPy's ``connected_components``, which first builds and checks a matrix, recognition takes a quarter to two
    thirds longer on a small model, and up to a fifth longer on a large one. So trees are merged here: each round hangs
    every root under its lowest neighbouring root, and flattens the trees.
    """
    checkpoint()
    if size * size <= _CELLS_PER_KEY * len(first):
        first, second = distinct_pairs(first, second)
    root = np.arange(size)
    while len(first):
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while ((above := root[root]) != root).any():
            root = above
        first, second = root[first], root[second]
        first, second = first[first != second], second[first != second]
    return (np.cumsum(root == np.arange(size)) - 1)[root]


def two_colour(first: Ints, second: Ints, differ: Bools | bool, size: int) -> tuple[Ints, Bools, Bools]:
    """Colour nodes so that an edge's ends differ exactly where ``differ`` says; a component's first node is False.

    Returns each node's component, its colour, and whether its component has no such colouring.
    """
    # Node k becomes 2k if coloured False and 2k + 1 if True, and an edge joins the colourings that go together.
    starts = np.concatenate([2 * first, 2 * first + 1])
    ends = np.concatenate([2 * second + differ, 2 * second + 1 - differ])
    plain, flipped = components(starts, ends, 2 * size).reshape(size, 2).T
    return np.minimum(plain, flipped), plain > flipped, plain == flipped


def column_pairs(by_column: sparse.csc_array, rows: Bools, columns: Bools) -> tuple[Ints, Ints]:
    """Return the two ``rows`` of each of ``columns`` that is in exactly two. ``by_column`` is [columns, rows] of ones.

    Two numbers a < b follow from t = a + b and q = a² + b², each one quick product away: b - a = sqrt(2q - t²).
    """
    if not columns.any():
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    number = np.arange(len(rows), dtype=np.float64) * rows
    paired = columns & (by_column @ rows.astype(np.float64) == 2)
    total = (by_column @ number)[paired]
    squares = (by_column @ number**2)[paired]
    first = (total - np.sqrt(2 * squares - total**2)) / 2
    return first.astype(np.intp), (total - first).astype(np.intp)


def row_by_column(by_column: sparse.csc_array, rows: Bools) -> Ints:
    """Return the only one of ``rows`` that holds each column, or ``NONE``. ``by_column`` is [columns, rows] of ones."""
    counted_from_one = rows * np.arange(1.0, len(rows) + 1)
    return (by_column @ counted_from_one).astype(np.intp) - 1


def ranks(groups: Ints) -> Ints:
    """Return, for each item, how many earlier items share its group."""
    order = np.argsort(groups, kind="stable")
    rank = np.empty(len(groups), np.intp)
    rank[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return rank


def inverse_permutation(permutation: Ints) -> Ints:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


def dealt(work: Floats, count: int) -> Ints:
    """Deal items out by falling work, to the hands 0, 1, 1, 0, 0, 1 and so on. Returns each item's hand."""
    turn = inverse_permutation(np.argsort(-work, kind="stable")) % (2 * count)
    return np.minimum(turn, 2 * count - 1 - turn)


def runs(starts: Ints, lengths: Ints) -> Ints:
    """Return the ranges with these starts and lengths, end to end."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def least_by(index: Ints, values: Floats, size: int) -> Floats:
    """Return the least of the values in each of ``size`` bins, and infinity in an empty one."""
    checkpoint()
    least = np.full(size, np.inf)
    np.minimum.at(least, index, values)
    return least


def entry_rows(matrix: sparse.csr_array) -> Ints:
    """Return the row of each stored entry."""
    checkpoint()
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def with_data(matrix: sparse.csr_array, data: Floats) -> sparse.csr_array:
    """Return the same pattern with other values. Unsorted indices are copied, since SciPy may sort them in place."""
    checkpoint()
    indices = matrix.indices if matrix.has_canonical_format else matrix.indices.copy()
    return sparse.csr_array((data, indices, matrix.indptr), matrix.shape)


def keep_entries(matrix: sparse.csr_array, kept: Bools) -> sparse.csr_array:
    """Return the matrix with only some of its stored entries."""
    checkpoint()
    pointers = np.concatenate([[0], np.cumsum(kept)])[matrix.indptr].astype(matrix.indices.dtype)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], pointers), matrix.shape)
