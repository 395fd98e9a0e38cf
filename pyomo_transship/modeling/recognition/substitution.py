"""Step 0: substitute out the variables that a row defines as a sum of flows, if the model does not fit as it stands.

A hub's throughput, a plant's output and a total cost are such variables. A row ``pivot * v + a @ x = side`` gives

    v = (side - a @ x) / pivot,

which replaces v in the objective and in every other row. This is the aggregation of a presolve, or one step of
Gaussian elimination. A row ``v >= sum of flows`` counts as such an equation if nothing gains from a larger v.

Rows and columns keep their places. The defining row takes over the bounds of v, and the column of v is left empty.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.control.settings.recognition import RecognitionSettings
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.reductions.interface import ReducedProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import ROUNDING, less
from pyomo_transship.support.graphs import entry_rows, keep_entries


class Substitution(ReducedProgram):
    """Some variables taken out of a matrix, each by its own row. No such row holds another of the variables.

    Attributes:
        original, problem: the matrices before and after, which have the same optimum.
        is_plain: whether the variables were in no other row with a flow, so that no lane can be among them.
    """

    problem: Matrix

    def __init__(self, matrix: Matrix, rows: Ints, columns: Ints, pivots: Floats, is_plain: bool) -> None:
        """``rows``, ``columns`` and ``pivots`` are [taken], with the defining entry of each variable."""
        self.original = matrix
        self.is_plain = is_plain
        self._rows, self._columns, self._pivots = rows, columns, pivots
        entries = matrix.entries
        is_taken = np.zeros(len(matrix.cost), bool)
        is_taken[columns] = True
        is_defining = np.zeros(len(matrix.row_lower), bool)
        is_defining[rows] = True
        rest = keep_entries(entries, ~is_taken[entries.indices])
        elsewhere = keep_entries(entries, ~is_defining[entry_rows(entries)])
        self._sums = rest[rows]  # [taken, columns]
        self._uses = elsewhere[:, columns] @ sparse.diags_array(1 / pivots)  # [rows, taken], in units of each sum
        self._sides = np.where(np.isfinite(matrix.row_lower), matrix.row_lower, matrix.row_upper)[rows]

        eliminated = rest - self._uses @ self._sums
        eliminated = sparse.csr_array(eliminated.multiply(abs(eliminated) > ROUNDING * abs(rest)))
        eliminated.sum_duplicates()
        eliminated.eliminate_zeros()
        row_lower, row_upper = self._sides_afterwards()
        cost_of_sums = matrix.cost[columns] / pivots
        cost = less(matrix.cost, cost_of_sums @ self._sums)
        cost[columns] = 0
        self.problem = replace(
            matrix,
            entries=eliminated,
            row_lower=row_lower,
            row_upper=row_upper,
            cost=cost,
            offset=matrix.offset + float(cost_of_sums @ self._sides),
            lower=np.where(is_taken, 0.0, matrix.lower),
            upper=np.where(is_taken, 0.0, matrix.upper),
        )

    def original_values(self, values: Floats) -> Floats:
        values = values.copy()
        values[self._columns] = less(self._sides, self._sums @ values) / self._pivots + 0.0
        return values

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        return duals + self._dual_shift(duals, is_ray)

    def reduced_values(self, values: Floats) -> Floats:
        values = values.copy()
        values[self._columns] = 0.0
        return values

    def reduced_duals(self, duals: Floats) -> Floats:
        return duals - self._dual_shift(duals, is_ray=False)

    def _dual_shift(self, duals: Floats, is_ray: bool) -> Floats:
        """Return each row's original dual less its dual afterwards. ``duals`` may be either of the two."""
        cost = np.zeros(len(self._columns)) if is_ray else self.original.cost[self._columns]
        shift = np.zeros(len(duals))
        shift[self._rows] = less(cost / self._pivots, duals @ self._uses)
        return shift

    def _sides_afterwards(self) -> tuple[Floats, Floats]:
        """Return the rows' new sides. Those of a defining row come from the bounds of its variable."""
        matrix, rows = self.original, self._rows
        moved = self._uses @ self._sides
        row_lower, row_upper = less(matrix.row_lower, moved), less(matrix.row_upper, moved)
        # A variable that only has to cover its sum is never held up by its bound at zero.
        covers = matrix.row_lower[rows] < matrix.row_upper[rows]
        least, most = matrix.lower[self._columns], matrix.upper[self._columns]
        least = np.where(covers & (least == 0), -np.inf, least)
        most = np.where(covers & (most == 0), np.inf, most)
        ends = [-less(self._pivots * bound, self._sides) for bound in (least, most)]
        row_lower[rows] = np.minimum(*ends)
        row_upper[rows] = np.maximum(*ends)
        return row_lower, row_upper


def next_substitution(matrix: Matrix, settings: RecognitionSettings) -> Substitution | None:
    """Take out the defined variables that are least like lanes, or return None when no variable is defined.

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
    in_sums = sum_by(columns, length > 1, column_count)  # [columns], how many rows hold it beside another
    in_balances = sum_by(columns, alike < length, column_count)  # [columns], how many of those have both signs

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
    if copies @ length[found] > settings.most_fill_in * matrix.entries.nnz:
        return None
    return Substitution(matrix, rows[found], columns[found], entries.data[found], is_plain=turn.min() == 0)


def _independent(entries: sparse.csr_array, rows: Ints, found: Ints) -> Ints:
    """Return those of the entries ``found`` that can be pivots together, preferring the earlier ones.

    No two share a row or a column, and the row of one does not hold the column of another.
    """
    columns = entries.indices
    for owner in (rows, columns):
        _, earliest = np.unique(owner[found], return_index=True)
        found = found[np.sort(earliest)]
    crossing = entries[rows[found]][:, columns[found]].tocoo()
    later = np.maximum(crossing.row, crossing.col)
    return np.delete(found, later[crossing.row != crossing.col])


def _covers(matrix: Matrix, rows: Ints, columns: Ints, is_positive: Bools) -> Bools:
    """Mark the entries that say ``variable >= sum of flows``, of a variable that nothing else wants any larger."""
    fixed = np.where(matrix.lower == matrix.upper, matrix.lower, 0.0)
    lower, upper = (side[rows] for side in matrix.sides_less(fixed))
    floor = np.where(is_positive, lower, -upper)
    ceiling = np.where(is_positive, upper, -lower)
    is_held_once = sum_by(columns, floor > -np.inf, len(matrix.cost)) == 1
    sinks = is_held_once & np.where(matrix.upper > 0, matrix.cost >= 0, matrix.cost <= 0)
    is_flow = (matrix.lower == 0) | (matrix.upper == 0)
    of_flows = sum_by(rows, ~is_flow[columns], len(matrix.row_lower)) == 0
    return sinks[columns] & of_flows[rows] & (floor >= 0) & (ceiling == np.inf)
