"""The LP that HiGHS gets for a shortlist.

A demand with two listed deliveries needs no row either: one bounded column swaps flow from the first to the second. The
dual simplex method flips such a column from bound to bound without a pivot.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.layout import Layout
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.shortlist import Restriction, Shortlist
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import less

_LARGEST_SWAP = 1e3
"""In ordinary demands. A swap's flow is added to rows and taken off again, which must not drown their other flows."""


class ShortLP:
    """Its columns are the shortlist's other columns, and then the swaps.

    Attributes:
        rows: where its rows are in the program.
        entries: [rows, columns], by column.
        row_lower, row_upper, used: the sides, and what the columns outside the LP put into each row.
        columns: the program's column behind each. A swap has the value of its second delivery.
        cost, lower, upper, values, is_basic: per column.
    """

    def __init__(self, layout: Layout, shortlist: Shortlist, cost: Floats) -> None:
        program = layout.program
        self._layout, self._shortlist, self._cost = layout, shortlist, cost
        self._restriction = restriction = Restriction(layout, shortlist)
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
        is_basic, values = shortlist.is_basic, shortlist.values
        basics = is_basic[self._first].astype(int) + is_basic[self._second] + shortlist.is_pinned[self._demands]
        swapped = np.where(is_basic[self._second], self._need - values[self._first], values[self._second])
        self.is_basic = np.append(is_basic[plain], basics > 1)
        self.values = np.append(values[plain], np.where(swapped - least <= most - swapped, least, most))

    def reduced_costs(self, duals: Floats) -> Floats:
        """At duals of the LP's rows."""
        return self.cost - duals @ self.entries

    def put_back(self, values: Floats, is_basic: Bools, duals: Floats) -> None:
        """Write the LP's columns, and the duals of all rows, into the shortlist."""
        shortlist, program, count = self._shortlist, self._layout.program, self._plain_count
        first, second, swapped, is_split = self._first, self._second, values[count:], is_basic[count:]
        least, most = self.lower[count:], self.upper[count:]
        is_at_most = np.where(least == most, self.reduced_costs(duals)[count:] < 0, swapped >= most)
        second_rests = ~is_split & (swapped == np.where(is_at_most, program.upper[second], program.lower[second]))
        first_rests = ~is_split & ~second_rests & (swapped == np.where(is_at_most, most, least))
        resting = np.where(is_at_most, program.lower[first], program.upper[first])
        shortlist.values[self.columns], shortlist.is_basic[self.columns] = values, is_basic
        shortlist.values[first] = np.where(first_rests, resting, less(self._need, swapped))
        shortlist.is_basic[first], shortlist.is_basic[second] = ~first_rests, ~second_rests
        shortlist.is_pinned[self._demands] = False

        whole = np.zeros(len(shortlist.duals))
        whole[self.rows] = duals
        restriction = self._restriction
        demands = np.append(restriction.settled, self._demands)
        bases = np.append(restriction.bases, np.where(first_rests, second, first))
        entries = self._layout.columns[bases]
        whole[demands] = (self._cost[bases] - entries @ whole) * self._layout.delivered[bases]
        shortlist.duals = whole

    def _find_pairs(self, restriction: Restriction) -> tuple[Ints, Ints]:
        """The positions in the restriction of each swap's two deliveries. Sets ``_demands`` and their ``_need``."""
        layout, shortlist, program = self._layout, self._shortlist, self._layout.program
        count, used = np.zeros((2, len(shortlist.duals) + 1))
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
        fits = ~shortlist.stays_open[rows]
        fits &= (layout.delivered[one] == layout.delivered[other]) & (least <= most)
        fits &= np.maximum(np.maximum(-least, most), np.abs(need)) <= _LARGEST_SWAP * layout.flow
        fits &= ~(shortlist.is_basic[one] & shortlist.is_basic[other] & shortlist.is_pinned[rows])
        self._demands, self._need = rows[fits], need[fits]
        return first[fits], second[fits]

    def _swap_bounds(self, first: Ints, second: Ints, need: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._layout.program.lower, self._layout.program.upper
        return np.maximum(lower[second], need - upper[first]), np.minimum(upper[second], need - lower[first])
