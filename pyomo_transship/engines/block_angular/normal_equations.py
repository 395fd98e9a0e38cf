"""Solve the normal equations  (A diag(weights) A' + diag(damping)) y = r  of a block-angular matrix, by block Cholesky.

This is the Newton system of the smoothed dual, and has the form of an interior-point method's. It is eliminated in
three steps. The demands are GUB rows, which share no column, so their part is diagonal and goes first. What they leave
on the other rows is a Gram product, taken over dense *panels* of demands with the same sources. The blocks' own rows
are then block-tridiagonal, and are factorised one stage (*level*) of all blocks at a time. Last comes one dense Schur
complement on the linking rows. Dense linking columns are added by the Sherman-Morrison-Woodbury formula.

Source for these techniques: Boyd and Vandenberghe, "Convex Optimization" (2004), appendix C.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.tridiagonal_order import Chains
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.graphs import entry_rows, keep_entries, with_data

_RIDGES = (4e-6, 1e-4, 1e-2, 1.0)
"""Shares of the diagonal that are added to it, in turn, until the factors exist. The first covers the rounding."""


class NormalEquations:
    """The factors, in float32, since they give only a direction. An uncoupled linking row keeps only its diagonal."""

    def __init__(
        self,
        columns: sparse.csr_array,
        demand: Ints,
        delivered: Floats,
        is_linking: Bools,
        is_coupled: Bools,
        layout: BlockLayout,
    ) -> None:
        """The first four arguments are those of an ``EqualityForm``, and ``is_coupled`` is per row."""
        partition, chains = layout.partition, layout.chains
        self._linking_columns = np.flatnonzero(is_linking)
        self._linking_entries = columns[self._linking_columns].toarray().astype(np.float64)
        is_demand, is_linking_row = partition.is_demand, partition.row_block == LINKING
        is_placed = partition.is_own | (is_linking_row & is_coupled)
        self._demands, self._placed = np.flatnonzero(is_demand), np.flatnonzero(is_placed)
        coupled = np.flatnonzero(is_linking_row & is_coupled)
        coupled = coupled[np.argsort(chains.first_level[coupled], kind="stable")]
        self._arrow = arrow = _Arrow(chains, chains.first_level[coupled])
        place = chains.place.astype(np.int32)
        place[coupled] = chains.size + np.arange(len(coupled))
        self._places = place[self._placed]

        if len(self._linking_columns):
            columns = keep_entries(columns, ~is_linking[entry_rows(columns)])
        self._squares = with_data(columns, columns.data**2).T
        of_placed = columns[:, self._placed]
        column, at = entry_rows(of_placed), self._places.take(of_placed.indices)
        first, second = _pairs(column)
        self._pair_column, self._pair_cell = column[first], arrow.cell(at[first], at[second])
        self._pair_value = of_placed.data[first] * of_placed.data[second]

        sources = with_data(of_placed, of_placed.data * delivered.take(column)).copy()
        sources.eliminate_zeros()
        position = np.append(np.cumsum(is_demand) - 1, 0).take(demand)
        self._panels = _Panels(sources, position, self._places, partition.market[self._demands], arrow)

    def factor(self, weights: Floats, damping: Floats) -> None:
        """Factorise for ``weights`` [columns] and positive ``damping`` [rows], or raise ``LinAlgError``."""
        self._diagonal = diagonal = self._squares @ weights + damping
        self._root = (1 / np.sqrt(diagonal[self._demands])).astype(np.float32)
        gram = self._panels.fill(weights, self._root)
        products = self._pair_value * weights.take(self._pair_column)
        for ridge in _RIDGES:
            self._arrow.assemble(self._places, diagonal[self._placed] * (1 + ridge), self._pair_cell, products)
            np.subtract.at(self._arrow.cells, self._panels.cells, gram)
            if self._arrow.factor():
                break
        else:
            raise np.linalg.LinAlgError("the normal equations have no factors")
        if len(self._linking_columns):
            self._solved = np.array([self._solve_without_linking(column) for column in self._linking_entries])
            stiffness = 1 / np.maximum(weights[self._linking_columns].astype(np.float64), 1e-30)
            self._inner_inverse = np.linalg.inv(self._linking_entries @ self._solved.T + np.diag(stiffness))

    @property
    def linking_decrement(self) -> float:
        """The coupled rows' part in the last solve's side . answer, once the other rows are eliminated."""
        return self._arrow.linking_decrement

    def solve(self, side: Floats) -> Floats:
        """Solve for a right-hand side [rows], with the last factors."""
        answer = self._solve_without_linking(side)
        if len(self._linking_columns):
            answer -= self._inner_inverse @ (self._linking_entries @ answer) @ self._solved
        return answer

    def _solve_without_linking(self, side: Floats) -> Floats:
        of_demands = side[self._demands] * self._root
        rest = -self._panels.to_places(of_demands)
        rest[self._places] += side[self._placed]
        rest = self._arrow.solve(rest.astype(np.float32))
        answer = side / self._diagonal
        answer[self._placed] = rest[self._places]
        answer[self._demands] = (of_demands - self._panels.to_demands(rest)) * self._root
        return answer


def _pairs(column: Ints) -> tuple[Ints, Ints]:
    """List the positions of every two entries of one column. ``column`` is sorted."""
    first, apart = np.flatnonzero(column[1:] == column[:-1]), 1
    firsts, seconds, padded = [first], [first + 1], np.append(column, -1)
    while len(first):
        apart += 1
        first = first[padded[first + apart] == column[first]]
        firsts.append(first)
        seconds.append(first + apart)
    return np.concatenate(firsts), np.concatenate(seconds)


class _Panels:
    """The demands' part of the normal equations, as dense arrays [panels, demands, places that they draw on]."""

    def __init__(self, sources: sparse.csr_array, demand: Ints, places: Ints, market: Ints, arrow: _Arrow) -> None:
        """``sources`` is [columns, placed rows]. ``demand`` is per column, and ``market`` per demand."""
        order = np.argsort(market, kind="stable")
        starts = np.flatnonzero(np.diff(market[order], prepend=-1))
        sizes = np.diff(starts, append=len(market))
        height = -(-len(market) // max(len(sizes), 1)) or 1
        panels_of_market = -(-sizes // height)
        self._slot = np.empty(len(market), np.intp)  # a demand's position in [panels, height]
        first_slot = (np.cumsum(panels_of_market) - panels_of_market) * height
        self._slot[order] = np.arange(len(market)) + np.repeat(first_slot - starts, sizes)
        count, self._size = int(panels_of_market.sum()), arrow.size + 1

        of_entry = np.repeat(demand, np.diff(sources.indptr))
        first_key = self._slot // height * len(places)
        keys, which = _distinct(first_key.take(of_entry) + sources.indices, count * len(places))
        panel, row = np.divmod(keys, max(len(places), 1))
        position = np.arange(len(keys)) - np.searchsorted(panel, panel)
        width = int(position.max(initial=0)) + 1
        self._place = np.full((count, width), arrow.size)  # one past the last is for nothing
        self._place[panel, position] = places[row]
        self._shape = count, height, width
        cells = (self._slot * width).take(of_entry) + position.take(which)
        self._to_cells = sparse.csc_array((sources.data, cells, sources.indptr), (count * height * width, len(demand)))

        one, other = np.tril_indices(width)
        panel, pair = np.nonzero(self._place[:, one] < arrow.size)
        self._gram_entry = (panel * width + one[pair]) * width + other[pair]
        self.cells = arrow.cell(self._place[panel, one[pair]], self._place[panel, other[pair]])

    def fill(self, weights: Floats, root: Floats) -> Floats:
        """Weigh the columns, and each demand by its ``root``. Returns the Gram product's entries for ``cells``."""
        self._dense = (self._to_cells @ weights).reshape(self._shape)
        self._dense *= self._padded(root)[:, :, None]
        return (self._dense.swapaxes(1, 2) @ self._dense).take(self._gram_entry)

    def to_places(self, of_demands: Floats) -> Floats:
        sums = self._padded(of_demands)[:, None] @ self._dense
        return sum_by(self._place.ravel(), sums.ravel(), self._size)[:-1]

    def to_demands(self, of_places: Floats) -> Floats:
        return (self._dense @ np.append(of_places, np.float32(0))[self._place][:, :, None]).take(self._slot)

    def _padded(self, of_demands: Floats) -> Floats:
        padded = np.zeros(self._shape[:2], np.float32)
        padded.reshape(-1)[self._slot] = of_demands
        return padded


def _distinct(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """Do as ``np.unique`` with its inverse, by a table where that is quicker than a sort."""
    if size > 32 * len(keys):
        return np.unique(keys, return_inverse=True)
    is_used = np.zeros(size, bool)
    is_used[keys] = True
    found, number = np.flatnonzero(is_used), np.empty(size, np.int32)
    number[found] = np.arange(len(found))
    return found, number[keys]


class _Arrow:
    """A block-tridiagonal matrix with a dense border for the linking rows. Its Cholesky factors overwrite it."""

    def __init__(self, chains: Chains, first_levels: Ints) -> None:
        """``first_levels`` is per linking row, and sorted. Before its first level, a row's factor is zero."""
        self.linking_decrement, linking = 0.0, len(first_levels)
        self._reached = np.searchsorted(first_levels, np.arange(chains.levels), side="right")
        self._chains, self.linking, self.size = chains, linking, chains.size + linking
        stack = (chains.levels, chains.count, chains.width)
        self._ends = np.cumsum([chains.size * chains.width] * 2 + [chains.size * linking, linking**2])
        self.cells = np.zeros(self._ends[-1], np.float32)
        within, between, border, corner = np.split(self.cells, self._ends[:-1])
        self._within, self._between = within.reshape(*stack, chains.width), between.reshape(*stack, chains.width)
        self._border, self._corner = border.reshape(*stack, linking), corner.reshape(linking, linking)
        self._diagonal = self.cell(np.arange(self.size), np.arange(self.size))

    def cell(self, one: Ints, other: Ints) -> Ints:
        """Where the entry for two places is in ``cells``."""
        size, width = self._chains.size, self._chains.width
        early, late = np.minimum(one, other), np.maximum(one, other)
        offset = (np.arange(self.size) % width)[early]
        in_chain = late * width + offset + self._ends[0] * (late - early + offset >= width)
        first_of_row = np.where(early < size, self._ends[1], self._ends[2] - size * self.linking)
        return np.where(late < size, in_chain, first_of_row + early * self.linking + (late - size))

    def assemble(self, places: Ints, diagonal: Floats, cells: Ints, values: Floats) -> None:
        """The diagonal at some places, ones at the others, and ``values`` summed into ``cells``."""
        self.cells.fill(0)
        self.cells[self._diagonal] = 1
        self.cells[self._diagonal[places]] = diagonal
        np.add.at(self.cells, cells, values)

    def factor(self) -> bool:
        """Returns whether the matrix was positive definite. ``_within`` becomes the inverses of the levels' factors."""
        within, between, border = self._within, self._between, self._border
        for level, reached in enumerate(self._reached):
            if level:
                between[level] = coupling = between[level] @ within[level - 1].swapaxes(1, 2)
                within[level] -= coupling @ coupling.swapaxes(1, 2)
                before = self._reached[level - 1]
                border[level, ..., :before] -= coupling @ border[level - 1, ..., :before]
            for square in within[level]:
                # In LAPACK's order, by columns, the same memory is the upper triangle.
                if lapack.spotrf(square.T, overwrite_a=True)[1]:
                    return False
                lapack.strtri(square.T, overwrite_c=True)
            if reached:
                border[level, ..., :reached] = solved = within[level] @ border[level, ..., :reached]
                self._corner[:reached, :reached] -= blas.ssyrk(1.0, solved.reshape(-1, reached).T, lower=True).T
        if not self.linking:
            return True
        return not lapack.spotrf(self._corner.T, lower=True, overwrite_a=True, clean=False)[1]

    def solve(self, side: Floats) -> Floats:
        """``side`` is overwritten."""
        within, between, chains = self._within, self._between, self._chains
        own, linking = side[: chains.size].reshape(*within.shape[:3], 1), side[chains.size :]
        for level in range(chains.levels):
            if level:
                own[level] -= between[level] @ own[level - 1]
            own[level] = within[level] @ own[level]
        if self.linking:
            flat = self._border.reshape(-1, self.linking)
            left = linking - own.ravel() @ flat
            linking[:] = lapack.spotrs(self._corner.T, left, lower=True)[0]
            self.linking_decrement = float(left @ linking)
            own -= (flat @ linking).reshape(own.shape)
        for level in reversed(range(chains.levels)):
            own[level] = within[level].swapaxes(1, 2) @ own[level]
            if level:
                own[level - 1] -= between[level].swapaxes(1, 2) @ own[level]
        return side
