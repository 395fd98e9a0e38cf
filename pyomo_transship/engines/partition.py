"""Tell the roles of a network's rows from the pattern and signs of its matrix: demands, a block's own rows, and links.

The roles describe a model to its user, and tell Benders' method which rows are demands. The LP engine needs none.

1. Very long columns are set aside as linking columns.
2. The *demands* are a large set of rows that share no column, which are generalised upper bounds (GUB). They are a
   greedy independent set of the rows' intersection graph, taken in parallel rounds, the shortest rows first.
3. Each demand is contracted with its columns, the *deliveries*, into one node. The blocks are the connected components
   that flow balances and the deliveries' source rows make of those nodes and the other columns.
4. Any other row within one block is that block's own. The remaining rows link the blocks.

Every partition is valid, so these rules decide nothing about an answer.

Source for the independent set: Luby, "A simple parallel algorithm for the maximal independent set problem", SIAM
Journal on Computing 15 (1986).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.checkpoints import checkpoint
from pyomo_transship.support.deferred import csgraph

LINKING = -1
"""The block of a linking row, and of a column in no block's rows."""

_LONG_COLUMN = 24
"""A column in more rows than this, such as a worst case or a common fill rate, links them."""

_LONGEST_DEMAND = 3
"""Times the usual length. A far longer row, such as a hub's least throughput, would tie the blocks together."""

_MOST_LINKING_COLUMNS = 200
_PICKING_ROUNDS = 8
_GROWING_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Partition:
    """Demands share no column, and are among their block's rows. Only linking rows and columns touch two blocks."""

    is_demand: Bools  # [rows]
    row_block: Ints  # [rows]
    column_demand: Ints  # [columns], the demand row that a column delivers to, or LINKING
    is_linking_column: Bools  # [columns]

    @property
    def block_count(self) -> int:
        return int(self.row_block.max(initial=-1)) + 1

    @property
    def is_own(self) -> Bools:
        """The blocks' rows other than demands."""
        return (self.row_block != LINKING) & ~self.is_demand


def likeliest_demands(program: LinearProgram) -> Bools:
    """Mark the rows that are most likely to be the demands."""
    return next(_Pattern(program).demand_choices())


def find_partition(program: LinearProgram, demands: Bools | None = None) -> Partition:
    """Return the likeliest partition that has several blocks, if there is one. ``demands`` may be given."""
    pattern = _Pattern(program, demands)
    finder = _BlockFinder(pattern, next(pattern.demand_choices()) if demands is None else demands)
    likeliest = finder.partition(pattern.is_balance | finder.sources(balances_first=True))
    if likeliest.block_count > 1:
        return likeliest
    # A row with both signs, such as a ratio between products, has been taken for a balance.
    other = finder.partition(finder.grown(finder.sources(balances_first=True)))
    return other if other.block_count > 1 and other.is_own.sum() > likeliest.is_own.sum() / 2 else likeliest


class _Pattern:
    """The sparsity pattern of a matrix without its linking columns, and which of its rows are flow balances."""

    def __init__(self, program: LinearProgram, demands: Bools | None = None) -> None:
        """No column of the given ``demands`` is a linking one."""
        entries = program.entries
        self.row_count, self.column_count = entries.shape
        height = np.bincount(entries.indices, minlength=self.column_count)
        if demands is not None:
            deliveries = entries[demands].indices
            height[deliveries] = np.minimum(height[deliveries], _LONG_COLUMN)
        self.is_linking_column = height > _LONG_COLUMN
        if np.count_nonzero(self.is_linking_column) > _MOST_LINKING_COLUMNS:
            self.is_linking_column = height > np.sort(height)[-_MOST_LINKING_COLUMNS - 1]
        if self.is_linking_column.any():
            entries = sparse.csr_array(entries @ sparse.diags_array(1.0 - self.is_linking_column))
        self.entries = entries
        self.length = np.diff(entries.indptr)
        # A column in one row alone, such as overtime on a limit, does not make that row a balance.
        is_flow = (height > 1).take(entries.indices)
        flows = self.reduce(np.add, is_flow.view(np.int8), entries, 0, np.int32)
        positives = self.reduce(np.add, (is_flow & (entries.data > 0)).view(np.int8), entries, 0, np.int32)
        self.is_balance = (positives > 0) & (positives < flows)
        self._is_required = ((program.row_lower > 0) | (program.row_upper < 0)) & ~self.is_balance

    @staticmethod
    def reduce(
        how: np.ufunc, values: np.ndarray, rows: sparse.csr_array, empty: int, dtype: type | None = None
    ) -> Ints:
        """Reduce a value per entry over each row."""
        checkpoint()
        is_filled = rows.indptr[1:] > rows.indptr[:-1]
        reduced = np.full(rows.shape[0], empty, dtype or values.dtype)
        reduced[is_filled] = how.reduceat(values, rows.indptr[:-1][is_filled], dtype=dtype)
        return reduced

    def demand_choices(self) -> Iterator[Bools]:
        """Yield at least one candidate set of demands."""
        return map(self._independent_rows, list(self._demand_orders()) or [np.zeros(0, np.intp)])

    def _demand_orders(self) -> Iterator[Ints]:
        """Yield lists of rows that may be demands, the likeliest first. Short rows lead, so that many fit."""
        by_length = np.argsort(self.length, kind="stable")
        by_length = by_length[self.length[by_length] > 0]
        for rows in (by_length[self._is_required[by_length]], by_length[~self.is_balance[by_length]], by_length):
            if len(rows):
                yield rows[self.length[rows] <= _LONGEST_DEMAND * self.length[rows[len(rows) // 2]]]

    def _independent_rows(self, order: Ints) -> Bools:
        """Choose rows that share no column. Each round takes those that come first in all their columns."""
        is_taken, is_covered = np.zeros(self.row_count, bool), np.zeros(self.column_count)
        # Among rows of one length the order is scattered, or else a chain of them would take a round for each.
        scatter = np.random.default_rng(0).random(len(order))
        order = order[np.argsort(self.length[order] + scatter)]
        for _ in range(_PICKING_ROUNDS):
            rows = self.entries[order]
            rank = np.repeat(np.arange(len(order), dtype=np.int32), np.diff(rows.indptr))
            first = np.full(self.column_count, len(order), np.int32)
            np.minimum.at(first, rows.indices, rank)
            wins = self.reduce(np.minimum, first[rows.indices], rows, -1) == np.arange(len(order))
            is_taken[order[wins]] = True
            if wins.all():
                break
            is_covered[rows.indices[wins[rank]]] = 1
            order = order[abs(rows) @ is_covered == 0]
        return is_taken


class _BlockFinder:
    """Finds connected components. A demand is one node with all its deliveries, and any other column is a node."""

    def __init__(self, pattern: _Pattern, is_demand: Bools) -> None:
        self._pattern, self._is_demand = pattern, is_demand
        demands, self._others = np.flatnonzero(is_demand), np.flatnonzero(~is_demand)
        rows = pattern.entries[demands]
        self._column_demand = np.full(pattern.column_count, LINKING, np.int32)
        self._column_demand[rows.indices] = np.repeat(demands, np.diff(rows.indptr))
        is_loose = self._column_demand == LINKING
        self._node_count = pattern.row_count + int(is_loose.sum())
        node = self._column_demand.copy()
        node[is_loose] = np.arange(pattern.row_count, self._node_count)
        self._rest = rest = pattern.entries[self._others]
        self._node = node[rest.indices]  # per entry of the rows that are no demands
        self._is_delivery = self._node < pattern.row_count

    def sources(self, balances_first: bool) -> Bools:
        """The rows that deliveries come from: a hub's balance, or with routes a plant's supply.

        Each delivery names the narrowest of its rows, and a row that most of its deliveries name is a source. But not
        one far broader than the other sources, such as a limit on all unmet demand.
        """
        pattern, rest = self._pattern, self._rest
        deliveries = pattern.reduce(np.add, self._is_delivery.view(np.int8), rest, 0, np.int32)
        width = self._demands_touched(deliveries)
        is_late = ~pattern.is_balance[self._others] & balances_first
        rank = np.argsort(np.lexsort((width, is_late))).astype(np.int32)
        entry_rank = np.repeat(rank, np.diff(rest.indptr))
        first = np.full(pattern.column_count, len(rank), np.int32)
        np.minimum.at(first, rest.indices, entry_rank)
        is_named = (first[rest.indices] == entry_rank) & self._is_delivery
        is_source = 2 * pattern.reduce(np.add, is_named.view(np.int8), rest, 0, np.int32) > deliveries
        if is_source.any():
            is_source &= width <= 2 * np.quantile(width[is_source], 0.75, method="lower")
        return self._among_all(is_source)

    def grown(self, is_own: Bools) -> Bools:
        """Add the balances that touch at most one block, working upstream."""
        for round_ in range(_GROWING_ROUNDS):
            least, most = self._blocks_touched(self._labels(is_own, self._node), is_own)
            joins = (least == most) | ((most < 0) & (round_ == _GROWING_ROUNDS - 1))
            is_own = is_own | (self._among_all(joins) & self._pattern.is_balance)
        return is_own

    def partition(self, is_own: Bools) -> Partition:
        """With these own rows, and every other row that lies wholly in one block."""
        rows, is_own = self._pattern.row_count, is_own & ~self._is_demand
        label = self._labels(is_own, self._node)
        touched = label[self._node]
        least, most = (self._pattern.reduce(how, touched, self._rest, LINKING) for how in (np.minimum, np.maximum))
        block = label[:rows].copy()
        block[self._others] = np.where(least == most, least, LINKING)
        in_block = block != LINKING
        block[in_block] = np.unique(block[in_block], return_inverse=True)[1]
        return Partition(self._is_demand, block, self._column_demand, self._pattern.is_linking_column)

    def _demands_touched(self, deliveries: Ints) -> Floats:
        """Count the demands that each other row touches, or its deliveries where that ranks alike."""
        rest, rows = self._rest, self._pattern.row_count
        if np.bincount(rest.indices[self._is_delivery]).max(initial=0) <= 1 and self._pattern.is_balance.any():
            return deliveries
        to_demand = sparse.csr_array(
            (
                self._column_demand >= 0,
                np.maximum(self._column_demand, 0),
                np.arange(rest.shape[1] + 1, dtype=np.int32),
            ),
            (rest.shape[1], max(rows, 1)),
        )
        return np.diff(
            (sparse.csr_array((np.ones(rest.nnz, bool), rest.indices, rest.indptr), rest.shape) @ to_demand).indptr
        )

    def _labels(self, is_own: Bools, node: Ints) -> Ints:
        """A label per node, equal where own rows join them. An entry whose ``node`` is negative joins nothing."""
        checkpoint()
        length = np.zeros(self._node_count + 1, np.int32)
        length[1:][self._others] = np.diff(self._rest.indptr) * is_own[self._others]
        counts = np.diff(self._rest.indptr)
        ends = np.where(node >= 0, node, np.repeat(self._others.astype(np.int32), counts))
        ends = ends[np.repeat(is_own[self._others], counts)]
        graph = sparse.csr_array((np.ones(len(ends)), ends, np.cumsum(length, dtype=np.int32)), (self._node_count,) * 2)
        return csgraph.connected_components(graph, directed=False)[1]

    def _blocks_touched(self, label: Ints, is_own: Bools) -> tuple[Ints, Ints]:
        """Per other row, the least and the greatest label of a block that it has a column of."""
        checkpoint()
        is_block = np.zeros(self._node_count, bool)
        is_block[label[: len(is_own)][is_own | self._is_demand]] = True
        touched, reduce = label[self._node], self._pattern.reduce
        least = reduce(np.minimum, np.where(is_block[touched], touched, self._node_count), self._rest, self._node_count)
        return least, reduce(np.maximum, np.where(is_block[touched], touched, -1), self._rest, -1)

    def _among_all(self, of_others: Bools) -> Bools:
        marks = np.zeros(self._pattern.row_count, bool)
        marks[self._others] = of_others
        return marks
