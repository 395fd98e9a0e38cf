"""Lay out the multifrontal factorisation of one part of the normal equations.

A *front* is a dense matrix in which a run of rows, its *pivots*, are eliminated together. Its other rows are the later
ones in which their columns of the factor have entries. The elimination leaves a Schur complement on those, which is
added to the front of the parent. A node of the elimination tree joins its parent's front where the zeros that this
stores cost less than a front of its own.

A part's rows are its leaves, then the pivots of its fronts in postorder, and last the top of the whole tree. The top
is the part's last front, in which nothing is eliminated.

Sources: Liu, "The multifrontal method for sparse matrix solution: theory and practice", SIAM Review 34 (1992); Ashcraft
and Grimes, "The influence of relaxed supernode partitions on the multifrontal method", ACM Transactions on
Mathematical Software 15 (1989).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.control.settings.barrier import FactorSettings
from pyomo_transship.engines.barrier.compilation import compiled, inner
from pyomo_transship.engines.barrier.elimination_tree import EliminationTree
from pyomo_transship.support.arrays import Bools, Ints
from pyomo_transship.support.graphs import NONE


class PartPattern(NamedTuple):
    """Where a part has entries. Its *others* are the rows that are no leaves."""

    rows: Ints  # the nodes of the whole matrix, in the part's order
    first_leaf: Ints  # [groups + 1]; the groups of twin leaves are sorted by the front that they hang from
    cliques: sparse.csr_array  # [groups, others], each group's neighbours
    first_pivot: Ints  # [fronts], among the others
    graph: sparse.csr_array  # [others but the top, others], once the leaves are eliminated


class Panels(NamedTuple):
    """Dense pieces of the factor, each [pivots, rows]. Indices are unsigned, for speed."""

    first_pivot: Ints  # [panels + 1]
    first_row: Ints  # [panels + 1], into ``rows``
    rows: Ints  # rising within each panel. A front's start with its pivots, and those of leaves are their neighbours.
    first_value: Ints  # [panels + 1], into the factor's values


class FrontTree(NamedTuple):
    """How a part's fronts hang together. All arrays are [fronts] but for the first two."""

    first_group: Ints  # [fronts + 1], of the leaves that hang from each
    place: Ints  # where each of the fronts' ``rows`` is in the parent's front
    parent: Ints
    first_child: Ints  # or NONE
    offset: Ints  # of the front's matrix, in the workspace


def amalgamate(tree: EliminationTree, is_top: Bools, settings: FactorSettings) -> Ints:
    """Return the last node of each node's front, and the count of nodes for those of the top."""
    front = np.where(is_top, len(is_top), np.arange(len(is_top)))
    costs = settings.operations_per_cell, settings.operations_per_front
    _amalgamate(tree.parent, tree.counts, is_top, costs, np.ones(len(is_top), np.int64), front)
    return front


def lay_out(part: PartPattern) -> tuple[Panels, Panels, FrontTree]:
    """Return the panels of a part's groups of leaves, those of its fronts, and the tree of the fronts."""
    cliques, leaf_count = part.cliques.sorted_indices(), part.first_leaf[-1]
    count, size = len(part.first_pivot), cliques.shape[1]
    first_pivot = np.append(part.first_pivot, size)
    owner = np.append(np.repeat(np.arange(count), np.diff(first_pivot)), count - 1)
    parent, first_row, rows = _front_rows(part.graph.T.tocsr(), owner[:-1], count)

    front_of_row = np.repeat(np.arange(count), np.diff(first_row))
    place = np.searchsorted(front_of_row * size + rows, parent[front_of_row] * size + rows)
    place = np.maximum(place - first_row[parent[front_of_row]], 0)
    first_child = np.full(count, NONE)
    parents, eldest = np.unique(parent[:-1], return_index=True)
    first_child[parents] = eldest
    first_neighbour = np.where(np.diff(cliques.indptr), np.append(cliques.indices, 0)[cliques.indptr[:-1]], size)
    first_group = np.searchsorted(owner[first_neighbour], np.arange(count + 1))
    offset = _workspace_offsets(parent, first_child, np.diff(first_row) ** 2)

    leaves = _panels(part.first_leaf, cliques.indptr, cliques.indices + leaf_count, 0)
    fronts = _panels(first_pivot + leaf_count, first_row, rows + leaf_count, leaves.first_value[-1])
    return leaves, fronts, FrontTree(first_group, place.astype(np.uint32), parent, first_child, offset)


def _panels(first_pivot: Ints, first_row: Ints, rows: Ints, first_value: int) -> Panels:
    first_pivot, first_row = first_pivot.astype(np.int64), first_row.astype(np.int64)
    sizes = np.diff(first_pivot) * np.diff(first_row)
    return Panels(first_pivot, first_row, rows.astype(np.uint32), first_value + np.append(0, np.cumsum(sizes)))


def _front_rows(earlier: sparse.csr_array, owner: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """Return each front's parent, and its rows as starts and a list. The first walk only counts them."""
    starts, neighbours = earlier.indptr.astype(np.int64), earlier.indices.astype(np.int32, copy=False)
    parent, lengths = np.full(count, count - 1), np.zeros(count, np.int64)
    _walk_paths(starts, neighbours, owner, np.full(count, NONE), parent, lengths, np.zeros(0, np.int64))
    first_row = np.append(0, np.cumsum(lengths))
    rows = np.empty(first_row[-1], np.int64)
    _walk_paths(starts, neighbours, owner, np.full(count, NONE), parent, first_row[:-1].copy(), rows)
    return parent, first_row, rows


def _workspace_offsets(parent: Ints, first_child: Ints, cells: Ints) -> Ints:
    """Place the fronts on two stacks, by turns from one level of the tree to the next, so that none is ever copied."""
    heights, stack = np.zeros((len(parent), 2), np.int64), np.zeros(len(parent), np.int64)
    _stack_heights(parent, first_child, cells, stack, heights)
    offset = heights[np.arange(len(parent)), stack]
    return offset + stack * (offset + cells)[stack == 0].max()


@compiled
def _amalgamate(
    parent: Ints, counts: Ints, is_top: Bools, costs: tuple[float, float], width: Ints, front: Ints
) -> None:
    for node in range(len(parent)):
        above = parent[node]
        if not is_top[node] and above != NONE and not is_top[above]:
            apart = _front_work(width[node], counts[node], costs) + _front_work(width[above], counts[above], costs)
            if _front_work(width[node] + width[above], counts[above], costs) <= apart:
                width[above] += width[node]
                front[node] = above
    for node in range(len(parent) - 1, -1, -1):
        if not is_top[node]:
            front[node] = front[front[node]]


@inner
def _front_work(pivots: int, last_count: int, costs: tuple[float, float]) -> float:
    """Return the operations of an elimination, with what it takes to fill the front and to solve with its panel."""
    per_cell, per_front = costs
    size = float(pivots + last_count - 1)
    return (size**3 - (size - pivots) ** 3) / 3 + per_cell * size * (size + 2 * pivots) + per_front


@compiled
def _walk_paths(
    starts: Ints, neighbours: Ints, owner: Ints, last_row: Ints, parent: Ints, end: Ints, rows: Ints
) -> None:
    """Add each row to the fronts on the paths that lead to it from its earlier neighbours, if ``rows`` has room."""
    for row in range(len(owner)):
        own = owner[row]
        for at in range(starts[row] - 1, starts[row + 1]):  # The extra first turn is for the diagonal.
            front = own if at < starts[row] else owner[neighbours[at]]
            while front <= own and last_row[front] != row:
                last_row[front] = row
                if len(rows):
                    rows[end[front]] = row
                end[front] += 1
                if front < own:
                    parent[front] = min(parent[front], own)
                    front = parent[front]


@compiled
def _stack_heights(parent: Ints, first_child: Ints, cells: Ints, stack: Ints, heights: Ints) -> None:
    """A front takes room from when its first child is eliminated. ``heights`` is what its ancestors have taken."""
    for front in range(len(parent) - 2, -1, -1):
        above = parent[front]
        stack[front] = 1 - stack[above]
        heights[front, 0] = heights[above, 0]
        heights[front, 1] = heights[above, 1]
        if first_child[above] != front:
            heights[front, stack[above]] += cells[above]
