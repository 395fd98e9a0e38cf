"""Array idioms for graphs and groups, shared by the steps of recognition."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.support.arrays import Bools, Floats, Ints

NONE = -1
"""The index of something that is absent. Lookup tables keep a spare last entry for it."""

_CELLS_PER_KEY = 16


def distinct(keys: Ints, size: int) -> Ints:
    """The sorted values among ``keys``, all below ``size``. A small table is quicker than a sort."""
    if size > _CELLS_PER_KEY * len(keys):
        keys = np.sort(keys)  # ``np.unique`` hashes, which takes many times as long
        return keys[np.diff(keys, prepend=NONE) > 0]
    occurs = np.zeros(size, bool)
    occurs[keys] = True
    return np.flatnonzero(occurs)


def distinct_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Each pair of indices once, sorted."""
    width = int(second.max(initial=0)) + 1
    keys = np.multiply(first, width, dtype=np.int64) + second
    return np.divmod(distinct(keys, (int(first.max(initial=0)) + 1) * width), width)


def components(first: Ints, second: Ints, size: int) -> Ints:
    """A label for each node, counted in the order of their first nodes, with an edge from each first to its second.

    SciPy's search spends longer checking its input than a small model takes to recognise, so trees are merged here:
    each round hangs every root under its lowest neighbouring root, and flattens the trees.
    """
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
    starts = np.concatenate([2 * first, 2 * first + 1])
    ends = np.concatenate([2 * second + differ, 2 * second + 1 - differ])
    plain, flipped = components(starts, ends, 2 * size).reshape(size, 2).T
    return np.minimum(plain, flipped), plain > flipped, plain == flipped


def ranks(groups: Ints) -> Ints:
    """How many earlier items share each item's group."""
    order = np.argsort(groups, kind="stable")
    rank = np.empty(len(groups), np.intp)
    rank[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return rank


def least_by(index: Ints, values: Floats, size: int) -> Floats:
    """The least of the values in each of ``size`` bins, and infinity in an empty one."""
    least = np.full(size, np.inf)
    np.minimum.at(least, index, values)
    return least


def entry_rows(matrix: sparse.csr_array) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def with_data(matrix: sparse.csr_array, data: Floats) -> sparse.csr_array:
    """The same pattern with other values."""
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def keep_entries(matrix: sparse.csr_array, kept: Bools) -> sparse.csr_array:
    """The matrix with only some of its stored entries."""
    pointers = np.concatenate([[0], np.cumsum(kept)])[matrix.indptr].astype(matrix.indices.dtype)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], pointers), matrix.shape)
