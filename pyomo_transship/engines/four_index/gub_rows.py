"""Maintain what is left of the demand rows of a restricted LP, once each demand's key column is substituted out.

A demand row is a generalised upper bound (GUB): its columns add up to the demand d, and are in no other demand row.
Substituting  key = d - sum(non-key columns)  leaves the constraint  sum(non-key columns) <= d.  With no non-key column
that is void, with one it is a simple upper bound, and only with several does it need a row. Most split demands have
one, so the LP is a third of the size, and the dual simplex method flips such a column between its bounds without a
pivot. This module turns a bound into a row when column generation brings a second column, and keeps the basis valid.

Source: Dantzig and Van Slyke, "Generalized upper bounding techniques", Journal of Computer and System Sciences 1
(1967).
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.support.arrays import Bools, Floats, Ints

NO_ROW = -1


class GubRows:
    """The non-key columns are the LP's last columns. A spare last demand, without a limit, stands for none.

    Attributes:
        row: each customer's row, or ``NO_ROW``.
        customer: each non-key column's customer.
    """

    def __init__(self, lp: HighsLP, demand: Floats) -> None:
        self._lp = lp
        self._demand = demand
        self.row = np.full(len(demand), NO_ROW)
        self.customer = np.zeros(0, np.intp)

    def admit(self, customer: Ints, values: Floats) -> Floats:
        """Make the rows that new non-key columns of these customers need, and return the columns' upper bounds.

        ``values`` are those of the earlier non-key columns in the LP's last solution.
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
        """Translate HiGHS's basis: say which customers' key columns are basic, and which non-key columns are."""
        is_basic = columns[len(columns) - len(self.customer) :]
        is_full = self._is_full(is_basic, values)
        key_is_basic = (self.row == NO_ROW) | rows[self.row]
        key_is_basic[self.customer[is_full]] = False
        return key_is_basic, is_basic | is_full

    def _is_full(self, is_basic: Bools, values: Floats) -> Bools:
        """Mark the non-key columns that rest at their upper bound, and so carry their whole demand."""
        return ~is_basic & (values > 0) & (self._upper() < np.inf)

    def _upper(self) -> Floats:
        is_lone = (self.row[self.customer] == NO_ROW) & (self.customer < len(self.row) - 1)
        return np.where(is_lone, self._demand[self.customer], np.inf)

    def _add_rows(self, customers: Ints, entries: Columns | None = None) -> None:
        if len(customers):
            self.row[customers] = self._lp.row_count + np.arange(len(customers))
            self._lp.add_rows(np.full(len(customers), -np.inf), self._demand[customers], entries)

    def _unbind(self, non_keys: Ints, values: Floats) -> None:
        """Turn these columns' bounds into rows. A column at its upper bound becomes basic in its row's place."""
        lp = self._lp
        columns, rows = lp.basis()
        first = len(columns) - len(self.customer)
        is_full = np.append(np.zeros(first, bool), self._is_full(columns[first:], values))
        entries = Columns(np.arange(len(non_keys) + 1), first + non_keys, np.ones(len(non_keys)))
        self._add_rows(self.customer[non_keys], entries)
        lp.set_bounds(np.zeros(len(columns)), np.append(np.full(first, np.inf), self._upper()))
        if (was_full := is_full[first + non_keys]).any():
            columns[first + non_keys] |= was_full
            lp.set_basis(columns, np.append(rows, ~was_full), is_full)
