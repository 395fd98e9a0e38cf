"""Plan the Cholesky factor of the normal equations A Θ Aᵀ, and cut its elimination tree into blocks.

The rows are ordered by minimum degree. In a supply chain that eliminates the demands first, then the rows of each
product, and the shared limits last. The *top* of the elimination tree is factorised as one dense matrix. The subtrees
below it are independent *blocks*, which are dealt out to a few *parts* of about equal work.

A dense or *linking* column, such as a capacity bought for all futures, would join all its rows in a clique. So it is
taken out of A Θ Aᵀ. It becomes a free variable t, with a new row t - x = 0 for the column x that keeps its cost and
bounds. With the entries of those free variables as C, the matrix to factorise is the saddle-point matrix

    [ A Θ Aᵀ   C ]
    [   Cᵀ     0 ],    whose rows are called *nodes*. Those of the linking columns come last.

A row that has only linking columns has no diagonal entry, and its pivot is regularised like that of a dependent row.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.control.settings.barrier import FactorSettings
from pyomo_transship.engines.barrier.elimination_tree import EliminationTree, elimination_tree
from pyomo_transship.engines.barrier.fronts import PartPattern, amalgamate
from pyomo_transship.engines.barrier.leaves import Leaves, eliminate_leaves
from pyomo_transship.engines.barrier.ordering import minimum_degree_order
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.checkpoints import checkpoint
from pyomo_transship.support.graphs import NONE, dealt, keep_entries, runs


class BorderedMatrix(NamedTuple):
    """The matrices of the module's formula, with a row for each node."""

    entries: sparse.csr_array  # A, as [nodes, columns]
    links: sparse.csr_array  # C, as [nodes, linking columns]

    @staticmethod
    def of(entries: sparse.csr_array, linking: Ints) -> BorderedMatrix:
        (rows, columns), count = entries.shape, len(linking)
        if not count:
            return BorderedMatrix(entries, sparse.csr_array((rows, 0)))
        others = keep_entries(entries, ~np.isin(entries.indices, linking))
        copies = sparse.csr_array((-np.ones(count), (np.arange(count), linking)), (2 * count, columns))
        links = sparse.vstack([entries[:, linking], sparse.eye_array(2 * count, count)], format="csr")
        return BorderedMatrix(sparse.vstack([others, copies], format="csr"), links)

    def graph(self) -> sparse.csr_array:
        """Return the pattern of the matrix to factorise."""
        entries, (size, count) = self.entries, self.links.shape
        incidence = sparse.csr_array((np.ones(entries.nnz, bool), entries.indices, entries.indptr), entries.shape)
        graph = incidence @ incidence.T.tocsr()
        if count:
            links = sparse.hstack([sparse.csr_array((size, size - count), dtype=bool), self.links != 0], format="csr")
            graph = graph + links + links.T
        return graph


@dataclass(frozen=True, eq=False)
class FactorPlan:
    """All that is known of a factorisation before it is made. The tree holds the nodes that are no leaves."""

    nodes: BorderedMatrix
    linking: Ints  # the columns of A that are linking
    leaves: Leaves
    tree: EliminationTree
    settings: FactorSettings

    @property
    def operations(self) -> float:
        return float(self.leaves.operations.sum() + np.square(self.tree.counts, dtype=float).sum())

    @property
    def size(self) -> float:
        """The count of the factor's entries."""
        return float(self.tree.counts.sum() + np.diff(self.leaves.first_leaf) @ np.diff(self.leaves.cliques.indptr))

    @property
    def _node_numbers(self) -> Ints:
        """The row of ``nodes`` at each node of the tree."""
        return self.leaves.others[self.tree.order]

    @property
    def _first_added_node(self) -> int:
        """The nodes for the linking columns start here. They stay in their order, at the end of the top."""
        return self.nodes.links.shape[0] - 2 * self.nodes.links.shape[1]

    def split(self, count: int) -> list[PartPattern]:
        """Return at most ``count`` parts. Each has the nodes of the top as its last rows."""
        leaves, tree = self.leaves, self.tree
        cliques = leaves.cliques[:, tree.order]
        cliques.sort_indices()
        size = len(tree.order)
        is_isolated = np.diff(cliques.indptr) == 0
        parent_of_group = np.where(is_isolated, size, np.append(cliques.indices, 0)[cliques.indptr[:-1]])
        group_work, node_work = self._work()
        below = tree.subtree_sums(node_work + np.bincount(parent_of_group, group_work, size + 1)[:size])
        is_top = self._top(below, node_work, group_work.sum(), count)

        # The units to deal out are the blocks, and the groups of leaves that hang from the top.
        is_above = np.append(is_top, True)
        roots = np.flatnonzero(~is_top & is_above[tree.parent])
        loose = np.flatnonzero(is_above[parent_of_group])
        part_of_unit = dealt(np.append(below[roots], group_work[loose]), count)
        part_of_node = np.full(size + 1, NONE)
        inner = np.flatnonzero(~is_top)
        part_of_node[inner] = part_of_unit[np.searchsorted(roots, inner)]
        part_of_group = part_of_node[parent_of_group]
        part_of_group[loose] = part_of_unit[len(roots) :]

        top = np.flatnonzero(is_top)
        top = top[np.argsort(np.maximum(self._node_numbers[top], self._first_added_node - 1), kind="stable")]
        front = amalgamate(tree, is_top, self.settings)
        parts = []
        for part in range(int(part_of_unit.max(initial=0)) + 1):
            checkpoint()
            own, groups = np.flatnonzero(part_of_node == part), np.flatnonzero(part_of_group == part)
            own = own[np.argsort(front[own], kind="stable")]
            first_pivot = np.flatnonzero(np.diff(front[own], prepend=NONE, append=size + 1))
            groups = groups[np.argsort(np.append(front, size)[parent_of_group[groups]], kind="stable")]
            parts.append(self._part(tree.order[np.append(own, top)], first_pivot, groups))
        return parts

    def _work(self) -> tuple[Floats, Floats]:
        """Return the work of an iteration on each group of leaves and on each node of the tree, in operations."""
        leaves, per_entry = self.leaves, self.settings.operations_per_entry
        of_rows = per_entry * np.diff(self.nodes.entries.indptr)
        before_leaf = np.append(0.0, np.cumsum(of_rows[leaves.rows]))
        of_groups = leaves.operations + 2 * np.diff(before_leaf[leaves.first_leaf])  # A column has two entries or so.
        counts = self.tree.counts.astype(float)
        return of_groups, counts * (counts + per_entry / 4)

    def _top(self, below: Floats, node_work: Floats, leaf_work: float, count: int) -> Bools:
        """Mark the nodes with over some share of the work below them. The share that ends an iteration soonest wins."""
        is_linking, total = self._node_numbers >= self._first_added_node, node_work.sum() + leaf_work

        def time(is_top: Bools) -> float:
            size = float(np.count_nonzero(is_top))
            longest_part = max((total - node_work @ is_top) / count, below[~is_top].max(initial=0))
            longest_part += below[~is_top].max(initial=0) / 4  # The parts are never quite even.
            return size**3 / 3 + count * size**2 * self.settings.operations_per_cell + longest_part

        return min((is_linking | (below > total / 2**halvings) for halvings in range(7)), key=time)

    def _part(self, others: Ints, first_pivot: Ints, groups: Ints) -> PartPattern:
        """``others`` numbers the part's nodes among those that are no leaves."""
        leaves = self.leaves
        lengths = np.diff(leaves.first_leaf)[groups]
        rows = np.append(leaves.rows[runs(leaves.first_leaf[groups], lengths)], leaves.others[others])
        graph = leaves.graph[others[: first_pivot[-1]]][:, others]
        return PartPattern(
            rows, np.append(0, np.cumsum(lengths)), leaves.cliques[groups][:, others], first_pivot, graph
        )


def plan_factor(entries: sparse.csr_array, settings: FactorSettings, most_operations: float) -> FactorPlan | None:
    """Plan the factor for a matrix A, or return None if it would take more than ``most_operations``."""
    column_counts = np.bincount(entries.indices, minlength=entries.shape[1]).astype(float)
    linking = _linking_columns(column_counts, settings)
    column_counts[linking] = 0.0
    if (
        column_counts.max() ** 3 / 3 > most_operations or column_counts @ column_counts > most_operations
    ):  # A column is a clique.
        return None
    nodes = BorderedMatrix.of(entries, linking)
    leaves = eliminate_leaves(nodes.graph(), entries.shape[0], most_operations)
    if leaves is None:
        return None
    checkpoint()
    most_operations -= leaves.operations.sum()
    dense_degree = _dense_degree(np.diff(leaves.graph.indptr), settings)
    order = minimum_degree_order(leaves.graph, 2 * len(linking), dense_degree, most_operations)
    checkpoint()
    tree = None if order is None else elimination_tree(leaves.graph, order, most_operations)
    return None if tree is None else FactorPlan(nodes, linking, leaves, tree, settings)


def _linking_columns(column_counts: Floats, settings: FactorSettings) -> Ints:
    """Return the tall columns. Where those are many, only the ones that stand out from the rest link anything."""
    tall = np.flatnonzero(column_counts > settings.linking_height)
    if len(tall) > settings.most_linking_columns:
        tall = tall[column_counts[tall] > 2 * np.sort(column_counts[tall])[-settings.most_linking_columns - 1]]
    return tall


def _dense_degree(degrees: Ints, settings: FactorSettings) -> float:
    """Return the degree above which a row is left to the end. A few rows that stand out cost little there."""
    root = np.sqrt(len(degrees))
    if not len(degrees):
        return 0.0
    median, of_the_few = np.quantile(degrees, [0.5, max(1 - 2 / root, 0.5)])
    return min(settings.dense_degree * root, max(settings.dense_degree * median / 2, of_the_few))
