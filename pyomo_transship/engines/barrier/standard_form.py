"""Rewrite a presolved LP as  min c x  with  A x = b  and  0 <= x <= u,  in units in which its numbers are about one.

Each inequality gets a slack column, each column is shifted to start at zero, and a free column becomes the difference
of two. The columns with an upper bound come first, and the rows are put into a given order.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.interface import ReducedProgram
from pyomo_transship.reductions.scaling import row_scales
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import power_of_two, typical_size


class StandardForm(ReducedProgram):
    """The original may have no column that is bounded only from above, and no row without a side.

    Attributes:
        problem: the LP in standard form. Its objective is the original's divided by ``objective_unit``.
    """

    def __init__(self, original: LinearProgram, order: Ints) -> None:
        self._original, self._order = original, order
        entries = original.entries[order]
        row_lower, row_upper = original.row_lower[order], original.row_upper[order]
        self._origin = np.where(np.isfinite(original.lower), original.lower, 0.0)
        has_upper_side = np.isfinite(row_upper)
        side = np.where(has_upper_side, row_upper, row_lower) - entries @ self._origin

        by_column = entries.tocsc()
        self._row_scale = row_scales(by_column)
        self._free = np.flatnonzero(np.isinf(original.lower))
        self._inequalities = rows = np.flatnonzero(row_lower < row_upper)
        slack_entries = np.where(has_upper_side[rows], 1.0, -1.0)
        slacks = sparse.csc_array((slack_entries, rows, np.arange(len(rows) + 1)), (len(order), len(rows)))
        by_column = sparse.hstack([by_column, slacks, -by_column[:, self._free]], format="csc")
        cost = np.concatenate([original.cost, np.zeros(len(rows)), -original.cost[self._free]])
        room = [original.upper - self._origin, (row_upper - row_lower)[rows], np.full(len(self._free), np.inf)]
        upper = np.concatenate(room)
        upper[self._free] = np.inf

        side *= self._row_scale
        by_column.data *= self._row_scale[by_column.indices]
        column_scale = _unit_entry_scales(by_column)
        by_column.data *= np.repeat(column_scale, np.diff(by_column.indptr))
        self._flow_unit = power_of_two(typical_size(side if side.any() else upper / column_scale))
        self._cost_unit = power_of_two(typical_size(cost * column_scale))
        self._column_unit = column_scale * self._flow_unit
        self.objective_unit = self._flow_unit * self._cost_unit

        # Columns that follow the order of their first rows are read from memory in runs.
        first_row = np.append(by_column.indices, 0)[by_column.indptr[:-1]]
        self._columns = columns = np.argsort(np.where(np.isinf(upper), len(order), 0) + first_row, kind="stable")
        side /= self._flow_unit
        self.problem = LinearProgram(
            by_column[:, columns].tocsr(),
            side,
            side,
            (cost * column_scale / self._cost_unit)[columns],
            (original.offset + float(original.cost @ self._origin)) / self.objective_unit,
            np.zeros(len(columns)),
            (upper / self._column_unit)[columns],
        )

    def original_values(self, values: Floats) -> Floats:
        original = self._original
        own, _, negative_parts = self._by_kind(values * self._column_unit[self._columns])
        own[self._free] -= negative_parts
        return np.clip(own + self._origin, original.lower, original.upper)

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        """A dual whose sign names a side that its row lacks is round-off, and becomes zero."""
        whole = np.empty(len(duals))
        whole[self._order] = duals * self._row_scale * self._cost_unit
        whole[np.isinf(np.where(whole > 0, self._original.row_lower, self._original.row_upper))] = 0.0
        return whole

    def reduced_duals(self, duals: Floats) -> Floats:
        return duals[self._order] / (self._row_scale * self._cost_unit)

    def rows_with_room(self, values: Floats) -> Ints:
        """Return the inequalities whose slack is strictly between its bounds."""
        return self._inequalities[self._by_kind((values > 0) & (values < self.problem.upper))[1]]

    def _by_kind(self, per_column: np.ndarray) -> list[np.ndarray]:
        """Split an array into the parts of the original's columns, the slacks, and the free columns' negatives."""
        unsorted = np.empty_like(per_column)
        unsorted[self._columns] = per_column
        return np.split(unsorted, np.cumsum([len(self._origin), len(self._inequalities)]))


def _unit_entry_scales(by_column: sparse.csc_array) -> Floats:
    """Return the power of two for each column that brings the geometric mean of its entries nearest to one."""
    logs = sparse.csc_array((np.log2(np.abs(by_column.data)), by_column.indices, by_column.indptr), by_column.shape)
    return np.exp2(-np.round(logs.sum(axis=0) / np.maximum(np.diff(by_column.indptr), 1)))
