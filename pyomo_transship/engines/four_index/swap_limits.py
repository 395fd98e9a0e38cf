"""Keep each customer's swaps within its demand: a lone swap by a bound, and several by a row.

Most customers in doubt have one swap. Without their rows the LP is a third of the size, and the dual simplex method
moves such a swap from bound to bound without a pivot.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.support.arrays import Bools, Floats, Ints

NO_ROW = -1


class SwapLimits:
    """The swaps are the LP's last columns. The last customer stands for none, and has no limit.

    Attributes:
        row: per customer.
        customer: per swap.
    """

    def __init__(self, lp: HighsLP, demand: Floats) -> None:
        self._lp, self._demand = lp, demand
        self.row, self.customer = np.full(len(demand), NO_ROW), np.zeros(0, np.intp)

    def admit(self, customer: Ints, values: Floats) -> Floats:
        """Make the rows that new swaps of these customers need, and return their upper bounds.

        ``values`` are those of the earlier swaps in the LP's last solution.
        """
        count = np.bincount(np.concatenate([self.customer, customer]), minlength=len(self.row))
        count[-1] = 0
        needs_row = (count > 1) & (self.row == NO_ROW)
        lone = np.flatnonzero(needs_row[self.customer])
        if len(lone):
            self._unbind(lone[np.argsort(self.customer[lone])], values)
            needs_row[self.customer[lone]] = False
        new = np.flatnonzero(needs_row)
        self._add_rows(new)
        self.customer = np.concatenate([self.customer, customer])
        return np.where(count[customer] == 1, self._demand[customer], np.inf)

    def basic_arcs(self, columns: Bools, rows: Bools, values: Floats) -> tuple[Bools, Bools]:
        """From the LP's basis: for each customer whether its base is basic, and for each swap whether it is."""
        is_basic = columns[len(columns) - len(self.customer) :]
        is_full = self._is_full(is_basic, values)
        keeps_base = (self.row == NO_ROW) | rows[self.row]
        keeps_base[self.customer[is_full]] = False
        return keeps_base, is_basic | is_full

    def _is_full(self, is_basic: Bools, values: Floats) -> Bools:
        return ~is_basic & (values > 0) & (self._upper() < np.inf)

    def _upper(self) -> Floats:
        is_lone = (self.row[self.customer] == NO_ROW) & (self.customer < len(self.row) - 1)
        return np.where(is_lone, self._demand[self.customer], np.inf)

    def _add_rows(self, customers: Ints, entries: Columns | None = None) -> None:
        if len(customers):
            self.row[customers] = self._lp.row_count + np.arange(len(customers))
            self._lp.add_rows(np.full(len(customers), -np.inf), self._demand[customers], entries)

    def _unbind(self, swaps: Ints, values: Floats) -> None:
        """Turn these swaps' bounds into rows. One that was full becomes basic in its row's place."""
        lp, (columns, rows) = self._lp, self._lp.basis()
        first = len(columns) - len(self.customer)
        is_full = np.append(np.zeros(first, bool), self._is_full(columns[first:], values))
        self._add_rows(self.customer[swaps], Columns(np.arange(len(swaps) + 1), first + swaps, np.ones(len(swaps))))
        lp.set_bounds(np.zeros(len(columns)), np.append(np.full(first, np.inf), self._upper()))
        if (was_full := is_full[first + swaps]).any():
            columns[first + swaps] |= was_full
            lp.set_basis(columns, np.append(rows, ~was_full), is_full)
