"""Step 0, for a model that does not fit as it stands: put sums of flows in place of the variables defined by them.

A hub's throughput, a plant's output and a total cost are such variables. Rows and columns keep their places: the
defining row takes over the variable's bounds, and the variable's column is left empty.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import ROUNDING, less
from pyomo_transship.support.graphs import entry_rows, keep_entries

_GROWTH = 3
"""A sum is copied to its variable's other rows: a capacity, a balance. Far more copies mean another kind of model."""


class Substitution:
    """Some variables taken out of a matrix, each by its own row. No such row holds another of the variables.

    Attributes:
        before, after: the two matrices, which have the same optimum.
        is_plain: whether the variables were in no other row with a flow, so that no lane can be among them.
    """

    def __init__(self, matrix: Matrix, rows: Ints, columns: Ints, pivots: Floats, is_plain: bool) -> None:
        self.before, self.is_plain = matrix, is_plain
        self._rows, self._columns, self._pivots = rows, columns, pivots
        entries = matrix.entries
        is_taken, is_defining = np.zeros(len(matrix.cost), bool), np.zeros(len(matrix.row_lower), bool)
        is_taken[columns] = is_defining[rows] = True
        rest = keep_entries(entries, ~is_taken[entries.indices])
        self._sums = rest[rows]  # [taken, columns]
        elsewhere = keep_entries(entries, ~is_defining[entry_rows(entries)])
        self._uses = elsewhere[:, columns] @ sparse.diags_array(1 / pivots)  # [rows, taken], in units of each sum
        self._sides = sides = np.where(np.isfinite(matrix.row_lower), matrix.row_lower, matrix.row_upper)[rows]

        changed = rest - self._uses @ self._sums
        changed = sparse.csr_array(changed.multiply(abs(changed) > ROUNDING * abs(rest)))
        changed.sum_duplicates()
        changed.eliminate_zeros()
        row_lower, row_upper = (less(side, self._uses @ sides) for side in (matrix.row_lower, matrix.row_upper))
        # A variable that only has to cover its sum is never held up by its bound at zero.
        covers = matrix.row_lower[rows] < matrix.row_upper[rows]
        least, most = matrix.lower[columns], matrix.upper[columns]
        bounds = np.where(covers & (least == 0), -np.inf, least), np.where(covers & (most == 0), np.inf, most)
        ends = [-less(pivots * bound, sides) for bound in bounds]
        row_lower[rows], row_upper[rows] = np.minimum(*ends), np.maximum(*ends)
        self.after = replace(
            matrix,
            entries=changed,
            row_lower=row_lower,
            row_upper=row_upper,
            cost=self.cost(matrix.cost),
            offset=matrix.offset + float(matrix.cost[columns] / pivots @ sides),
            lower=np.where(is_taken, 0.0, matrix.lower),
            upper=np.where(is_taken, 0.0, matrix.upper),
        )

    def cost(self, cost: Floats) -> Floats:
        """The costs afterwards, for these costs before."""
        after = less(cost, cost[self._columns] / self._pivots @ self._sums)
        after[self._columns] = 0
        return after

    def complete_values(self, values: Floats) -> None:
        values[self._columns] = less(self._sides, self._sums @ values) / self._pivots + 0.0

    def dual_shift(self, duals: Floats, cost: Floats) -> Floats:
        """Each row's dual before less its dual afterwards. ``duals`` may be either, and ``cost`` is that before."""
        shift = np.zeros(len(duals))
        shift[self._rows] = less(cost[self._columns] / self._pivots, duals @ self._uses)
        return shift


def duals_before(steps: list[Substitution], duals: Floats, cost: Floats) -> Floats:
    """The first matrix's duals, out of the last one's. ``cost`` is the first matrix's own, or zero."""
    if not steps:
        return duals
    duals = duals_before(steps[1:], duals, steps[0].cost(cost))
    return duals + steps[0].dual_shift(duals, cost)


def next_substitution(matrix: Matrix) -> Substitution | None:
    """Take out the variables that are least like lanes, or return None when no variable is defined.

    The only lane into a hub equals a sum too. Taking it out is as exact, but blurs the hub, so it comes last.
    """
    is_open = matrix.lower < matrix.upper
    entries = keep_entries(matrix.entries, is_open[matrix.entries.indices])
    row_count, column_count = entries.shape
    rows, columns = entry_rows(entries), entries.indices  # [entries], as are the next four
    length = np.diff(entries.indptr)[rows]
    is_positive = (entries.data > 0) == (matrix.upper > 0)[columns]
    positives = sum_by(rows, is_positive, row_count)[rows]
    alike = np.where(is_positive, positives, length - positives)  # how many in its row have its sign
    in_sums = sum_by(columns, length > 1, column_count)
    in_balances = sum_by(columns, alike < length, column_count)

    # A defined variable is the only one of its sign in its row, or is free and in no other row with a flow.
    is_free_total = np.isinf(matrix.lower) & np.isinf(matrix.upper) & (in_sums == 1)
    stands_out = (alike == 1) | is_free_total[columns]
    is_equation = (matrix.row_lower == matrix.row_upper)[rows]
    is_cover = (length > 1) & _covers(matrix, rows, columns, is_positive)
    found = np.flatnonzero(stands_out & (is_equation | is_cover))
    if not len(found):
        return None
    # First come the variables in no other row with a flow, then those between two balances, then the rest.
    turn = np.select([in_sums <= 1, in_balances > 1], [0, 1], 2)[columns[found]]
    found = found[turn == turn.min()]
    found = found[np.argsort(in_sums[columns[found]], kind="stable")]
    found = _independent(entries, rows, found)
    copies = np.bincount(columns)[columns[found]] - 1
    if copies @ length[found] > _GROWTH * matrix.entries.nnz:
        return None
    return Substitution(matrix, rows[found], columns[found], entries.data[found], is_plain=turn.min() == 0)


def _independent(entries: sparse.csr_array, rows: Ints, found: Ints) -> Ints:
    """Of these entries, the earliest of each row and column, less any that crosses an earlier one's row or column."""
    columns = entries.indices
    for owner in (rows, columns):
        _, earliest = np.unique(owner[found], return_index=True)
        found = found[np.sort(earliest)]
    crossing = entries[rows[found]][:, columns[found]].tocoo()
    later = np.maximum(crossing.row, crossing.col)
    return np.delete(found, later[crossing.row != crossing.col])


def _covers(matrix: Matrix, rows: Ints, columns: Ints, is_positive: Bools) -> Bools:
    """The entries that say ``variable >= sum of flows``, of a variable that nothing else wants any larger."""
    fixed = np.where(matrix.lower == matrix.upper, matrix.lower, 0.0)
    lower, upper = (side[rows] for side in matrix.sides_less(fixed))
    floor, ceiling = np.where(is_positive, lower, -upper), np.where(is_positive, upper, -lower)
    is_held_once = sum_by(columns, floor > -np.inf, len(matrix.cost)) == 1
    sinks = is_held_once & np.where(matrix.upper > 0, matrix.cost >= 0, matrix.cost <= 0)
    is_flow = (matrix.lower == 0) | (matrix.upper == 0)
    of_flows = sum_by(rows, ~is_flow[columns], len(matrix.row_lower)) == 0
    return sinks[columns] & of_flows[rows] & (floor >= 0) & (ceiling == np.inf)
