"""Presolve and postsolve for the LP of the columns that carry flow, which is nearly a triangular system.

A row with one undecided column fixes that column, which may leave other rows with one. In a network this *peels* the
trees of the basis from their leaves inwards, and leaves a small *core* of cycles and ties for the simplex method.
Postsolve goes through the peeled rows backwards, and gives each the dual at which its column does not gain.

Source: Andersen and Andersen, "Presolving in linear programming", Mathematical Programming 71 (1995).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.engines.barrier.part_matrix import Compressed
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING

_SLACK = 1e-10
"""A peeled column may miss its bounds, and a spent row its side, by this share of the row's terms."""


class Peeled:
    """What is left of  A x = b,  0 <= x <= u  without its singleton rows. ``size`` has each side's absolute terms.

    Attributes:
        values: [columns], those of the peeled columns, and zero for the others.
        side: [rows], what the peeled columns leave of b.
        core_rows, core_columns: the rows and columns that are left.
        is_feasible: whether the peeled columns keep their bounds, and the rows without a column in the core hold.
    """

    def __init__(self, by_column: sparse.csc_array, side: Floats, size: Floats, upper: Floats) -> None:
        self._columns, self._upper = Compressed.of(by_column), upper
        by_row = by_column.tocsr()
        self.side, self.values, size = side.copy(), np.zeros(len(upper)), size.copy()
        undecided, is_peeled = np.diff(by_row.indptr).astype(np.int64), np.zeros(len(upper), bool)
        pivots = np.empty((len(side), 2), np.int64)  # a row, and the column that it fixed
        state = self.side, size, undecided, self.values, is_peeled
        count = _peel(Compressed.of(by_row), self._columns, upper, *state, np.empty(len(side), np.int64), pivots)
        self._pivots = pivots[:count]
        self.side[np.abs(self.side) <= ROUNDING * size] = 0.0
        self.core_rows, self.core_columns = np.flatnonzero(undecided), np.flatnonzero(~is_peeled)
        self.is_feasible = bool((np.abs(self.side) <= _SLACK * size)[undecided == 0].all())

    def price(self, cost: Floats, duals: Floats) -> None:
        """Change the duals of the peeled rows in place, each as little as its column allows."""
        _price(self._columns, self._pivots, cost, self._upper, self.values, duals)


@compiled
def _peel(
    rows: Compressed,
    columns: Compressed,
    upper: Floats,
    side: Floats,
    size: Floats,
    undecided: Ints,
    values: Floats,
    is_peeled: Bools,
    queue: Ints,
    pivots: Ints,
) -> int:
    """Return the count of peeled columns. A value beyond a bound is cut to it, which leaves its row unmet."""
    queued = count = taken = 0
    for row in range(len(side)):
        if undecided[row] == 1:
            queue[queued] = row
            queued += 1
    while taken < queued:
        row = queue[taken]
        taken += 1
        for at in range(rows.start[row], rows.start[row + 1]):
            column = rows.other[at]
            if is_peeled[column]:
                continue
            is_peeled[column] = True
            if abs(side[row]) > ROUNDING * size[row]:
                values[column] = min(max(side[row] / rows.value[at], 0.0), upper[column])
            if abs(side[row] - rows.value[at] * upper[column]) <= ROUNDING * size[row]:
                values[column] = upper[column]
            pivots[count, 0], pivots[count, 1] = row, column
            count += 1
            for entry in range(columns.start[column], columns.start[column + 1]):
                other, term = columns.other[entry], columns.value[entry] * values[column]
                side[other] -= term
                size[other] += abs(term)
                undecided[other] -= 1
                if undecided[other] == 1:
                    queue[queued] = other
                    queued += 1
    return count


@compiled
def _price(columns: Compressed, pivots: Ints, cost: Floats, upper: Floats, values: Floats, duals: Floats) -> None:
    for at in range(len(pivots) - 1, -1, -1):
        row, column = pivots[at, 0], pivots[at, 1]
        reduced, pivot = cost[column], 1.0
        for entry in range(columns.start[column], columns.start[column + 1]):
            if columns.other[entry] == row:
                pivot = columns.value[entry]
            else:
                reduced -= columns.value[entry] * duals[columns.other[entry]]
        wants_less = reduced > pivot * duals[row]
        breaks_complementarity = values[column] > 0 if wants_less else values[column] < upper[column]
        if breaks_complementarity:
            duals[row] = reduced / pivot
