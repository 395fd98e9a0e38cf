"""Step 3: read each balance as a depot, one product's stop at one hub, and find which way it is crossed."""

from __future__ import annotations

from typing import NoReturn

import numpy as np
from scipy import sparse

from pyomo_transship.modeling.recognition.unit_form import UnitForm
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.graphs import NONE, entry_rows, least_by, two_colour


class Depots:
    """The balances of a model. A model with a variable per route has none.

    Attributes:
        count: the number of depots.
        depot: per column, the depot that it enters or leaves, or ``NONE``.
        is_inbound, is_outbound: per column.
        inflow_sign: per depot, the sign of its inbound columns in its balance.
        draw: per depot, inflow less outflow. It is zero unless a flow is fixed.
        may_leak: per depot, whether the inflow may exceed that.
        is_partial: per sum, whether it holds only some of a depot's inbound or outbound columns. A capacity does not.
        touching: (sum, depot, whether outbound) for each side of a depot that a sum has a column of.
    """

    def __init__(self, form: UnitForm) -> None:
        balances, (sum_count, column_count) = form.balances, form.sums.shape
        self.count = count = balances.shape[0]
        self.depot = np.full(column_count, NONE)
        self.is_inbound, self.is_outbound = np.zeros((2, column_count), bool)
        self.is_partial = np.zeros(sum_count, bool)
        self.inflow_sign = self.draw = np.zeros(0)
        self.may_leak = np.zeros(0, bool)
        self.touching = np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0, bool)
        if not count:
            return

        legs, lower, upper = balances.indices, form.balance_lower, form.balance_upper
        for column in np.flatnonzero(np.bincount(legs) > 1)[:1]:
            form.refuse_column(column, "joins two constraints that balance flows, as a lane between hubs does")
        for depot in np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower < upper))[:1]:
            form.refuse_row(sum_count + depot, "keeps a difference of flows within a range")
        self.depot[legs] = depots = entry_rows(balances)
        sides = 2 * depots + (balances.data < 0)
        side_size = np.bincount(sides, minlength=2 * count)
        cover = form.sums @ sparse.csr_array((np.ones(len(legs)), (legs, sides)), (column_count, 2 * count))
        rows = entry_rows(cover)
        self.is_partial[rows[cover.data < side_size[cover.indices]]] = True

        enters_positive = self._orient(form, sides, side_size, rows, cover.indices)
        self.inflow_sign = np.where(enters_positive, 1.0, -1.0)
        self.is_inbound[legs] = balances.data == self.inflow_sign[depots]
        self.is_outbound[legs] = ~self.is_inbound[legs]
        self.draw = np.where(enters_positive, lower, -upper)
        self.may_leak = lower < upper
        self.touching = rows, cover.indices // 2, (cover.indices % 2 == 1) == enters_positive[cover.indices // 2]

    def total(self, values: Floats, side: Bools) -> Floats:
        """Per depot, the total of a value per column over one side."""
        return sum_by(self.depot[side], values[side], self.count)

    def least(self, values: Floats, side: Bools) -> Floats:
        return least_by(self.depot[side], values[side], self.count)

    def refuse_row(self, form: UnitForm, row: int | np.integer, fault: str) -> NoReturn:
        """Name a balance beside the sum, since a side constraint with both signs passes for one."""
        rows, depot, _ = self.touching
        balance = form.row_name(len(form.lower) + depot[rows == row][0])
        form.refuse_row(row, f"{fault}, with {balance} read as a hub's balance")

    def _orient(self, form: UnitForm, sides: Ints, side_size: Ints, rows: Ints, row_sides: Ints) -> Bools:
        """Whether each depot's positive columns are its inflow.

        A network run backwards has the same matrix, with customers for plants. So the depots that share plants or
        customers vote together, for the way in which the sums that must be reached lie downstream.
        """
        count, legs = self.count, form.balances.indices
        is_needed = form.lower > 0
        is_open_ended = is_needed & (form.upper == np.inf)
        downstream = np.minimum(form.total_by_column(is_needed), 1) + 100 * form.total_by_column(is_open_ended)
        evidence = sum_by(sides, downstream[legs], 2 * count) / side_size + 1e-3 * side_size / len(legs)
        # Where nothing must be reached, revenue marks the way: it is earned on the lanes to customers.
        evidence += 0.1 * (sum_by(sides, form.cost[legs] < 0, 2 * count) > 0)
        vote = evidence[1::2] - evidence[::2]

        # A hub's row links nothing, unless it must be met, and then only when it is on one side.
        links = self.is_partial | is_needed
        keys = np.sort(rows.astype(np.int64) * count + row_sides // 2)
        links[keys[1:][np.diff(keys) == 0] // count] = False
        on_link = links[rows]
        is_direct = self.depot == NONE
        start, end = column_pairs(form.by_column, links | (np.bincount(rows, minlength=len(links)) == 0), is_direct)
        first = np.concatenate([row_sides[on_link] // 2, count + start])
        second = count + np.concatenate([rows[on_link], end])
        differ = np.concatenate([row_sides[on_link] % 2 == 1, np.ones(len(start), bool)])
        group, flipped, torn = (part[:count] for part in two_colour(first, second, differ, count + len(links)))

        is_bounded_below, is_bounded_above = np.isfinite(form.balance_lower), np.isfinite(form.balance_upper)
        vote += 1e4 * (is_bounded_below.astype(float) - is_bounded_above)
        sense = np.where(flipped, -1, 1)
        joint = (np.bincount(group, vote * sense)[group] >= 0) != flipped
        return np.where(is_bounded_below != is_bounded_above, is_bounded_below, np.where(torn, vote >= 0, joint))


def column_pairs(by_column: sparse.csc_array, rows: Bools, columns: Bools) -> tuple[Ints, Ints]:
    """For each of ``columns`` that is in exactly two of ``rows``, those two."""
    if not columns.any():
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    number = np.arange(len(rows), dtype=np.float64) * rows
    paired = columns & (by_column @ rows.astype(np.float64) == 2)
    # Two whole numbers follow from their sum and the sum of their squares, and both are one quick product away.
    total, squares = (by_column @ number)[paired], (by_column @ number**2)[paired]
    first = (total - np.sqrt(2 * squares - total**2)) / 2
    return first.astype(np.intp), (total - first).astype(np.intp)
