"""Order the blocks' own rows so that each block's normal equations are block-tridiagonal.

Once the demands are eliminated, two own rows are neighbours if they share a column or a *market*, a group of demands
with the same sources. Reverse Cuthill-McKee ordering makes that graph banded. Cutting the order into stages (*levels*)
at least as long as the bandwidth leaves entries only between neighbouring stages. So a block that is long because of
its periods is factorised in time linear in its length. Small blocks are packed together into *chains* of one common
shape, so that one batched call factorises a level of all chains.

Source: Cuthill and McKee, "Reducing the bandwidth of sparse symmetric matrices", ACM National Conference (1969).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.partition import LINKING, Partition
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Ints
from pyomo_transship.support.deferred import csgraph
from pyomo_transship.support.graphs import ranks

_SHORT = 64
"""A block of up to this many rows is factored whole."""

_LEAST_WIDTH = 16
"""Smaller blocks are stacked to this size, since LAPACK's call costs more than their work."""

_MOST_NEIGHBOURS = 10
"""Per entry of the matrix. Markets that make more pairs of rows than this are too large for a narrow band."""


@dataclass(frozen=True, eq=False)
class Chains:
    """There are ``count`` chains, of ``levels`` levels, of ``width`` places. A chain holds whole blocks.

    Rows that share a column or a market are on the same level or on neighbouring ones. So a block that is long because
    of its periods costs in proportion to its length.
    """

    count: int
    levels: int
    width: int
    place: Ints  # [rows], counted level by level and then chain by chain; meaningful for own rows alone
    first_level: Ints  # [rows], the earliest level that a linking row is tied to

    @property
    def size(self) -> int:
        return self.count * self.levels * self.width

    def of_rows(self, rows: Ints, is_own: Bools) -> Chains:
        """Restrict to some rows, and close up the places of the others. ``is_own`` is per row that is kept."""
        place = self.place[rows]
        stack = place[is_own] // self.width
        offset = ranks(stack)
        width = int(offset.max(initial=0)) + 1
        place[is_own] = stack * width + offset
        return Chains(self.count, self.levels, width, place, self.first_level[rows])


def lay_chains(program: LinearProgram, partition: Partition) -> Chains:
    """Give each own row its chain, its level and its place in that level."""
    own = np.flatnonzero(partition.is_own)
    place = np.zeros(len(partition.row_block), np.intp)
    if not len(own):
        return Chains(1, 1, 1, place, place)
    block = partition.row_block[own]
    sizes = np.bincount(block)
    longest = max(int(sizes.max()), min(_LEAST_WIDTH, len(own)))
    order, reach = _banded_order(program, partition, own) if longest > _SHORT else (np.arange(len(own)), longest)
    levels = longest // max(reach, _LEAST_WIDTH) if longest > 3 * reach else 1
    width = -(-longest // levels)

    chain, start = _packed(sizes, levels * width)
    count = int(chain.max()) + 1
    level, offset = np.divmod(start[block] + _rank_by_block(block, order) - (np.cumsum(sizes) - sizes)[block], width)
    place[own] = (level * count + chain[block]) * width + offset
    first_level = _first_levels(program, partition, own, level) if levels > 1 else np.zeros_like(place)
    return Chains(count, levels, width, place, first_level)


def _first_levels(program: LinearProgram, partition: Partition, own: Ints, level: Ints) -> Ints:
    """Find the earliest level at which each linking row meets an own row, through a column or a market."""
    entries, last = program.entries, int(level.max())
    of_column, of_market = np.full(entries.shape[1], last), np.full(partition.market.max() + 1, last)
    own_rows = entries[own]
    np.minimum.at(of_column, own_rows.indices, np.repeat(level, np.diff(own_rows.indptr)))
    np.minimum.at(of_market, partition.market[own], level)
    of_demand = np.append(of_market[partition.market], last)
    np.minimum(of_column, of_demand.take(partition.column_demand), out=of_column)
    linking, first_level = np.flatnonzero(partition.row_block == LINKING), np.zeros(entries.shape[0], np.intp)
    if len(linking):
        rows = entries[linking]
        first_level[linking] = np.minimum.reduceat(of_column.take(rows.indices), rows.indptr[:-1])
    return first_level


def _rank_by_block(block: Ints, key: Ints) -> Ints:
    return np.argsort(np.lexsort((key, block)))


def _banded_order(program: LinearProgram, partition: Partition, own: Ints) -> tuple[Ints, int]:
    """Rank the own rows block by block. Also return the bandwidth, the furthest that two neighbours are apart."""
    loose = np.flatnonzero((partition.column_demand == LINKING) & ~partition.is_linking_column)
    market = np.unique(partition.market[own], return_inverse=True)[1]
    if np.square(np.bincount(market), dtype=float).sum() > _MOST_NEIGHBOURS * program.entries.nnz:
        return np.arange(len(own)), len(own)
    in_market = sparse.csr_array((np.ones(len(own)), (np.arange(len(own)), market)))
    incidence = sparse.hstack([abs(program.entries[own][:, loose]), in_market], format="csr")
    neighbours = sparse.csr_array(incidence @ incidence.T)
    rank = _rank_by_block(
        partition.row_block[own], np.argsort(csgraph.reverse_cuthill_mckee(neighbours, symmetric_mode=True))
    )
    first = np.minimum.reduceat(rank[neighbours.indices], neighbours.indptr[:-1])
    return rank, max(int((rank - first).max()), 1)


def _packed(sizes: Ints, room: int) -> tuple[Ints, Ints]:
    """Pack the blocks into chains by next fit. Return each block's chain, and where in that chain the block starts."""
    chain, start = np.zeros((2, len(sizes)), np.intp)
    current = used = 0
    for block in np.flatnonzero(sizes).tolist():
        if used + sizes[block] > room:
            current, used = current + 1, 0
        chain[block], start[block] = current, used
        used += sizes[block]
    return chain, start
