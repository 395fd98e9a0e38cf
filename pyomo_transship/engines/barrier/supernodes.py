"""The symbolic Cholesky factorisation: where the factor L of a symmetric matrix has entries, and what they cost.

In the *elimination tree*, the parent of column j is the first row below the diagonal in which L has an entry. Row k of
L has its entries on the paths that lead up that tree to k, from the entries of the matrix in that row. So one walk
along those paths counts each column's entries, and the work is the sum of the squares of the counts.

A *supernode* is a run of columns with the same rows below them, which are stored as one dense panel. A few zeros are
stored too where that makes the run longer.

Sources: Liu, "The role of elimination trees in sparse factorization", SIAM Journal on Matrix Analysis and Applications
11 (1990); Ashcraft and Grimes, "The influence of relaxed supernode partitions on the multifrontal method", ACM
Transactions on Mathematical Software 15 (1989).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.control.settings.barrier import FactorSettings
from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.engines.barrier.ordering import minimum_degree_order
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.checkpoints import checkpoint
from pyomo_transship.support.graphs import NONE


class Supernodes(NamedTuple):
    """The layout of a factor. Rows and columns are numbered in the order of their elimination."""

    first_column: Ints  # [supernodes + 1]
    first_row: Ints  # [supernodes + 1], into ``rows``
    rows: Ints  # those of each panel, in rising order: its own columns, and then the rows below them
    first_value: Ints  # [supernodes + 1], where each panel [rows, columns] starts in the factor's values
    owner: Ints  # [columns], the supernode of each


class FactorPlan(NamedTuple):
    """All that is known of a factorisation before it is made."""

    order: Ints  # the matrix's rows, in the order of their elimination
    supernodes: Supernodes
    operations: float


def plan_factor(entries: sparse.csr_array, settings: FactorSettings, most_operations: float) -> FactorPlan | None:
    """Plan the factor of A Aᵀ, or return None if it would take more than ``most_operations``."""
    size = entries.shape[0]
    heights = np.bincount(entries.indices, minlength=1).astype(float)
    if heights.max() ** 3 / 3 > most_operations or heights @ heights > most_operations:  # A column is a clique.
        return None
    incidence = sparse.csr_array((np.ones(entries.nnz, bool), entries.indices, entries.indptr), entries.shape)
    pattern = incidence @ incidence.T
    checkpoint()
    order = minimum_degree_order(pattern, settings.dense_degree * np.sqrt(size), most_operations)
    if order is None:
        return None
    checkpoint()
    starts, neighbours = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32, copy=False)
    parent = _elimination_tree(starts, neighbours, order, _inverse(order))
    postorder = _postorder(parent)
    order, parent = order[postorder], np.append(_inverse(postorder), np.int32(NONE))[parent[postorder]]
    position = _inverse(order)

    # A walk along the paths takes a step for each entry of L, and no factor within the budget has more than these.
    counts = _column_counts(starts, neighbours, order, position, parent, np.sqrt(most_operations * size))
    operations = float(np.square(counts, dtype=float).sum())
    if operations > most_operations:
        return None
    checkpoint()
    is_first = _supernode_starts(parent, counts, settings.widest_panel, settings.zero_share)
    first_column = np.append(np.flatnonzero(is_first), size)
    last_column, widths = first_column[1:] - 1, np.diff(first_column)
    panel_heights = widths + counts[last_column] - 1
    supernodes = Supernodes(
        first_column,
        first_row=np.append(0, np.cumsum(panel_heights)),
        rows=np.empty(panel_heights.sum(), np.uint32),
        first_value=np.append(0, np.cumsum(panel_heights * widths)),
        owner=np.cumsum(is_first) - 1,
    )
    _list_rows(starts, neighbours, order, position, parent, supernodes)
    return FactorPlan(order, supernodes, operations)


def _inverse(permutation: Ints) -> Ints:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


@compiled
def _elimination_tree(starts: Ints, neighbours: Ints, order: Ints, position: Ints) -> Ints:
    """Return each column's parent. ``ancestor`` short-cuts the paths that have been walked."""
    parent = np.full(len(order), NONE, np.int32)
    ancestor = np.full(len(order), NONE, np.int32)
    for row in range(len(order)):
        for at in range(starts[order[row]], starts[order[row] + 1]):
            column = position[neighbours[at]]
            while column != NONE and column < row:
                above = ancestor[column]
                ancestor[column] = row
                if above == NONE:
                    parent[column] = row
                column = above
    return parent


@compiled
def _postorder(parent: Ints) -> Ints:
    """Return the nodes so that each subtree is a run that ends in its root. Siblings keep their order."""
    size = len(parent)
    subtree = np.ones(size, np.int32)
    for node in range(size):
        if parent[node] != NONE:
            subtree[parent[node]] += subtree[node]
    end = np.full(size + 1, size, np.int32)  # of the room left for each node's children; NONE picks that of the roots
    postorder = np.empty(size, np.int32)
    for node in range(size - 1, -1, -1):
        end[node] = end[parent[node]] - 1
        end[parent[node]] -= subtree[node]
        postorder[end[node]] = node
    return postorder


@compiled
def _column_counts(starts: Ints, neighbours: Ints, order: Ints, position: Ints, parent: Ints, most: float) -> Ints:
    """Return the entries of each column of L, with the diagonal. The count is left unfinished beyond ``most``."""
    counts = np.ones(len(order), np.int64)
    last_row = np.full(len(order), NONE, np.int32)
    total = 0
    for row in range(len(order)):
        for at in range(starts[order[row]], starts[order[row] + 1]):
            column = position[neighbours[at]]
            while column < row and last_row[column] != row:
                last_row[column] = row
                counts[column] += 1
                total += 1
                column = parent[column]
        if total > most:
            break
    return counts


@compiled
def _supernode_starts(parent: Ints, counts: Ints, widest: int, zero_share: float) -> Ints:
    """Mark the first column of each supernode. A column joins its child's while the panel has few zeros."""
    is_first = np.ones(len(parent), np.bool_)
    width = entries = 0
    for column in range(len(parent)):
        stored = (width + 1) * counts[column] + width * (width + 1) // 2
        has_few_zeros = entries + counts[column] >= (1 - zero_share) * stored
        if 0 < width < widest and parent[column - 1] == column and has_few_zeros:
            is_first[column] = False
        else:
            width = entries = 0
        width += 1
        entries += counts[column]
    return is_first


@compiled
def _list_rows(starts: Ints, neighbours: Ints, order: Ints, position: Ints, parent: Ints, layout: Supernodes) -> None:
    """Fill in ``layout.rows``, by the same walk as ``_column_counts`` takes, but a supernode at a time."""
    end = layout.first_row.copy()
    last_row = np.full(len(end), NONE, np.int32)
    for row in range(len(order)):
        own = layout.owner[row]
        layout.rows[end[own]] = row
        end[own] += 1
        for at in range(starts[order[row]], starts[order[row] + 1]):
            node = layout.owner[position[neighbours[at]]]
            while node < own and last_row[node] != row:
                last_row[node] = row
                layout.rows[end[node]] = row
                end[node] += 1
                node = layout.owner[parent[layout.first_column[node + 1] - 1]]
