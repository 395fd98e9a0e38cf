"""Reduce the restricted LP of a sifting round before HiGHS gets it, by substituting out its doubleton demand rows.

A demand (GUB row) with two listed columns reads  x1 + x2 = need.  Substituting x1 = need - x2 removes the row and the
key column x1. What is left is one bounded non-key column, called a *swap* here, with the entries and the cost of x2
less those of x1. The dual simplex method flips such a column between its bounds without a pivot. ``put_back`` is the
postsolve: it recovers x1, the basis and the removed rows' duals.

Source for key columns: Dantzig and Van Slyke, "Generalized upper bounding techniques", Journal of Computer and System
Sciences 1 (1967).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.working_set import Restriction, WorkingSet
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import less

_LARGEST_SWAP = 1e3
"""In ordinary demands. A swap's flow is added to rows and taken off again, which must not drown their other flows."""


class WorkingLP:
    """The reduced LP. Its columns are the working set's other columns, and then the swaps.

    Attributes:
        rows: where its rows are in the program.
        entries: [rows, columns], by column.
        row_lower, row_upper, used: the sides, and what the columns outside the LP put into each row.
        columns: the program's column behind each. A swap has the value of its second delivery.
        cost, lower, upper, values, is_basic: per column.
    """

    def __init__(self, layout: BlockLayout, working_set: WorkingSet, cost: Floats) -> None:
        program = layout.program
        self._layout, self._working_set, self._cost = layout, working_set, cost
        self._restriction = restriction = Restriction(layout, working_set)
        first, second = self._find_pairs(restriction)
        is_plain = np.ones(len(restriction.columns), bool)
        is_plain[first] = is_plain[second] = False
        plain, self._first, self._second = (restriction.columns[at] for at in (is_plain, first, second))
        self._is_kept = np.ones(len(restriction.rows), bool)
        self._is_kept[np.searchsorted(restriction.rows, self._demands)] = False
        self.rows = restriction.rows[self._is_kept]
        self.row_lower, self.row_upper = program.row_lower[self.rows], program.row_upper[self.rows]

        entries = restriction.entries
        swaps = entries[:, second] - entries[:, first]
        self.entries = sparse.hstack([entries[:, is_plain], swaps], format="csc")[np.flatnonzero(self._is_kept)]
        self.used = (restriction.used + entries[:, first] @ self._need)[self._is_kept]
        self.columns, self._plain_count = np.append(plain, self._second), len(plain)
        self.cost = np.append(cost[plain], cost[self._second] - cost[self._first])
        least, most = self._swap_bounds(self._first, self._second, self._need)
        self.lower, self.upper = np.append(program.lower[plain], least), np.append(program.upper[plain], most)

        # Of a demand's row and its two deliveries, one is basic; or two, and then so is the swap.
        is_basic, values = working_set.is_basic, working_set.values
        basics = is_basic[self._first].astype(int) + is_basic[self._second] + working_set.is_pinned[self._demands]
        swapped = np.where(is_basic[self._second], self._need - values[self._first], values[self._second])
        self.is_basic = np.append(is_basic[plain], basics > 1)
        self.values = np.append(values[plain], np.where(swapped - least <= most - swapped, least, most))

    def reduced_costs(self, duals: Floats) -> Floats:
        """Compute the reduced costs at duals of this LP's rows."""
        return self.cost - duals @ self.entries

    def put_back(self, values: Floats, is_basic: Bools, duals: Floats) -> None:
        """Write this LP's solution and basis, and the duals of all rows, into the working set."""
        working_set, program, count = self._working_set, self._layout.program, self._plain_count
        first, second, swapped, is_split = self._first, self._second, values[count:], is_basic[count:]
        least, most = self.lower[count:], self.upper[count:]
        is_at_most = np.where(least == most, self.reduced_costs(duals)[count:] < 0, swapped >= most)
        second_rests = ~is_split & (swapped == np.where(is_at_most, program.upper[second], program.lower[second]))
        first_rests = ~is_split & ~second_rests & (swapped == np.where(is_at_most, most, least))
        resting = np.where(is_at_most, program.lower[first], program.upper[first])
        working_set.values[self.columns], working_set.is_basic[self.columns] = values, is_basic
        working_set.values[first] = np.where(first_rests, resting, less(self._need, swapped))
        working_set.is_basic[first], working_set.is_basic[second] = ~first_rests, ~second_rests
        working_set.is_pinned[self._demands] = False

        whole = np.zeros(len(working_set.duals))
        whole[self.rows] = duals
        restriction = self._restriction
        demands = np.append(restriction.settled, self._demands)
        bases = np.append(restriction.bases, np.where(first_rests, second, first))
        entries = self._layout.columns[bases]
        whole[demands] = (self._cost[bases] - entries @ whole) * self._layout.delivered[bases]
        working_set.duals = whole

    def _find_pairs(self, restriction: Restriction) -> tuple[Ints, Ints]:
        """The positions in the restriction of each swap's two deliveries. Sets ``_demands`` and their ``_need``."""
        layout, working_set, program = self._layout, self._working_set, self._layout.program
        count, used = np.zeros((2, len(working_set.duals) + 1))
        count[restriction.rows] = np.bincount(restriction.entries.indices, minlength=len(restriction.rows))
        used[restriction.rows] = restriction.used
        demand = layout.partition.column_demand[restriction.columns]
        at = np.flatnonzero((count[demand] == 2) & (demand != LINKING))
        at = at[np.argsort(demand[at], kind="stable")]
        is_equality = program.row_lower == program.row_upper
        is_pair = (demand[at[:-1]] == demand[at[1:]]) & is_equality[demand[at[1:]]]
        first, second = at[:-1][is_pair], at[1:][is_pair]
        rows, one, other = demand[first], restriction.columns[first], restriction.columns[second]
        need = less(program.row_lower[rows], used[rows]) * layout.delivered[one]
        least, most = self._swap_bounds(one, other, need)
        fits = ~working_set.stays_open[rows]
        fits &= (layout.delivered[one] == layout.delivered[other]) & (least <= most)
        fits &= np.maximum(np.maximum(-least, most), np.abs(need)) <= _LARGEST_SWAP * layout.flow
        fits &= ~(working_set.is_basic[one] & working_set.is_basic[other] & working_set.is_pinned[rows])
        self._demands, self._need = rows[fits], need[fits]
        return first[fits], second[fits]

    def _swap_bounds(self, first: Ints, second: Ints, need: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._layout.program.lower, self._layout.program.upper
        return np.maximum(lower[second], need - upper[first]), np.minimum(upper[second], need - lower[first])
