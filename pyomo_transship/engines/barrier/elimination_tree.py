"""The symbolic Cholesky factorisation: the elimination tree of an ordered graph, and the work that it stands for.

The parent of row j is the first later row in which column j of the factor L has an entry. Row k of L has its entries
on the paths that lead up that tree to k, from the earlier neighbours of k. So one walk along those paths counts each
column's entries, and the work of the factorisation is the sum of the squares of the counts. Subtrees that do not
overlap can be factorised apart.

Source: Liu, "The role of elimination trees in sparse factorization", SIAM Journal on Matrix Analysis and Applications
11 (1990).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import NONE, inverse_permutation


class EliminationTree(NamedTuple):
    """The nodes are numbered in postorder, so each subtree is a run of nodes that ends in its root."""

    order: Ints  # [nodes], the graph's row at each
    parent: Ints  # [nodes], or NONE
    counts: Ints  # [nodes], the entries in the column of L, with the diagonal

    def subtree_sums(self, values: Floats) -> Floats:
        sums = np.append(values, 0.0)
        _add_to_parents(self.parent, sums)
        return sums[:-1]


def elimination_tree(graph: sparse.csr_array, order: Ints, most_operations: float) -> EliminationTree | None:
    """Return the tree of a graph whose rows are eliminated in this order, or None if that takes too much work."""
    size, order = len(order), order.astype(np.int64)
    starts, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False)
    parent, counts, postorder = np.full(size, NONE), np.ones(size, np.int64), np.empty(size, np.int64)
    position = inverse_permutation(order)
    _find_parents(starts, neighbours, order, position, np.full(size, NONE), parent)
    # The walk takes a step for each entry of L, and no factor within the budget has more than these.
    most_entries = np.sqrt(most_operations * size) if size else 0.0
    _count_entries(starts, neighbours, order, position, parent, most_entries, np.full(size, NONE), counts)
    if np.square(counts, dtype=float).sum() > most_operations:
        return None
    subtree = EliminationTree(order, parent, counts).subtree_sums(np.ones(size)).astype(np.int64)
    _postorder(parent, subtree, np.full(size + 1, size), postorder)
    renumbered = np.append(inverse_permutation(postorder), NONE)
    return EliminationTree(order[postorder], renumbered[parent[postorder]], counts[postorder])


@compiled
def _find_parents(starts: Ints, neighbours: Ints, order: Ints, position: Ints, ancestor: Ints, parent: Ints) -> None:
    """``ancestor`` short-cuts the paths that have been walked."""
    for row in range(len(order)):
        for at in range(starts[order[row]], starts[order[row] + 1]):
            node = position[neighbours[at]]
            while node != NONE and node < row:
                above = ancestor[node]
                ancestor[node] = row
                if above == NONE:
                    parent[node] = row
                node = above


@compiled
def _count_entries(
    starts: Ints, neighbours: Ints, order: Ints, position: Ints, parent: Ints, most: float, last_row: Ints, counts: Ints
) -> None:
    """The counts are left unfinished once they add up to more than ``most``."""
    total = 0
    for row in range(len(order)):
        for at in range(starts[order[row]], starts[order[row] + 1]):
            node = position[neighbours[at]]
            while node < row and last_row[node] != row:
                last_row[node] = row
                counts[node] += 1
                total += 1
                node = parent[node]
        if total > most:
            break


@compiled
def _add_to_parents(parent: Ints, sums: Floats) -> None:
    """A root's parent is NONE, which is -1, so ``sums`` has a spare place at its end."""
    for node in range(len(parent)):
        sums[parent[node]] += sums[node]


@compiled
def _postorder(parent: Ints, subtree: Ints, end: Ints, postorder: Ints) -> None:
    """Siblings keep their order. ``end[v]`` is one past the last free place for v's children; roots use ``end[-1]``."""
    for node in range(len(parent) - 1, -1, -1):
        end[node] = end[parent[node]] - 1
        end[parent[node]] -= subtree[node]
        postorder[end[node]] = node
