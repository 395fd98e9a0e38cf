"""Rewrite a presolved LP as  min c x  with  A x = b  and  0 <= x <= u,  in units in which its numbers are about one.

Each inequality gets a slack column, each column is shifted to start at zero, and a free column becomes the difference
of two. Rows and columns are scaled by powers of two, which is exact.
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
        problem: the LP in standard form. Its objective is the original's divided by ``objective_unit``. Its columns are
            the original's, then the slacks, and then the negative parts of the free columns.
    """

    def __init__(self, original: LinearProgram) -> None:
        self._original = original
        entries, row_lower, row_upper = original.entries, original.row_lower, original.row_upper
        self._origin = np.where(np.isfinite(original.lower), original.lower, 0.0)
        has_upper_side = np.isfinite(row_upper)
        self._free = free = np.flatnonzero(np.isinf(original.lower))
        self._inequalities = rows = np.flatnonzero(row_lower < row_upper)
        slack_entries = np.where(has_upper_side[rows], 1.0, -1.0)
        places = rows.astype(np.int32), np.arange(len(rows), dtype=np.int32)
        slacks = sparse.csr_array((slack_entries, places), (len(row_lower), len(rows)))
        matrix = sparse.hstack([entries, slacks, -entries[:, free]], format="csr")
        cost = np.concatenate([original.cost, np.zeros(len(rows)), -original.cost[free]])
        upper = np.concatenate(
            [original.upper - self._origin, (row_upper - row_lower)[rows], np.full(len(free), np.inf)]
        )
        upper[free] = np.inf

        self._row_scale, column_scale = _scale(matrix, entries)
        side = (np.where(has_upper_side, row_upper, row_lower) - entries @ self._origin) * self._row_scale
        cost, upper = cost * column_scale, upper / column_scale
        flow_unit = power_of_two(typical_size(side if side.any() else upper))
        self._cost_unit = power_of_two(typical_size(cost))
        self._column_unit = column_scale * flow_unit
        self.objective_unit = flow_unit * self._cost_unit
        offset = (original.offset + float(original.cost @ self._origin)) / self.objective_unit
        side /= flow_unit
        self.problem = LinearProgram(
            matrix, side, side, cost / self._cost_unit, offset, np.zeros(len(cost)), upper / flow_unit
        )

    def original_values(self, values: Floats) -> Floats:
        original = self._original
        own, _, negative_parts = self._by_kind(values * self._column_unit)
        own[self._free] -= negative_parts
        return np.clip(own + self._origin, original.lower, original.upper)

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        """A dual whose sign names a side that its row lacks is round-off, and becomes zero."""
        duals = duals * self._row_scale * self._cost_unit
        duals[np.isinf(np.where(duals > 0, self._original.row_lower, self._original.row_upper))] = 0.0
        return duals

    def reduced_duals(self, duals: Floats) -> Floats:
        return duals / (self._row_scale * self._cost_unit)

    def rows_with_room(self, values: Floats) -> Ints:
        """Return the inequalities whose slack is strictly between its bounds."""
        return self._inequalities[self._by_kind((values > 0) & (values < self.problem.upper))[1]]

    def _by_kind(self, per_column: np.ndarray) -> list[np.ndarray]:
        return np.split(per_column, np.cumsum([len(self._origin), len(self._inequalities)]))


def _scale(matrix: sparse.csr_array, without_slacks: sparse.csr_array) -> tuple[Floats, Floats]:
    """Scale a matrix in place, so that each column's entries have a geometric mean near one. Returns the factors."""
    of_rows = row_scales(without_slacks)
    matrix.data *= np.repeat(of_rows, np.diff(matrix.indptr))
    count = matrix.shape[1]
    uneven = np.flatnonzero(np.abs(matrix.data) != 1)
    logs = np.bincount(matrix.indices[uneven], np.log2(np.abs(matrix.data[uneven])), count)
    of_columns = np.exp2(-np.round(logs / np.maximum(np.bincount(matrix.indices, minlength=count), 1)))
    matrix.data *= of_columns[matrix.indices]
    return of_rows, of_columns
