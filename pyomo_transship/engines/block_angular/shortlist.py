"""The columns that may move, a basis among them, and the small LP that they leave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.layout import Layout
from pyomo_transship.engines.block_angular.pricing import Priced
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING


@dataclass(eq=False)
class Shortlist:
    """A column that is not basic has its value at a bound, and only such a column may be unlisted.

    A row counts in the basis through its activity, or else as ``pinned``: its dual then stays as it is.
    """

    is_listed: Bools  # [columns]
    is_basic: Bools  # [columns]
    values: Floats  # [columns]
    duals: Floats  # [rows]
    is_slack: Bools  # [rows], whether the activity is basic
    is_pinned: Bools  # [rows]
    stays_open: Bools  # [rows], demands that must keep their row


def first_shortlist(layout: Layout, priced: Priced, window: float, wider: float) -> Shortlist:
    """List the columns within ``window`` of gaining. Those other than deliveries get ``wider`` times that."""
    program, (duals, reduced) = layout.program, priced
    values = np.where(reduced < 0, program.upper, program.lower)
    is_listed = np.abs(reduced) < window
    loose = layout.loose_columns
    is_listed[loose] = (np.abs(reduced[loose]) < wider * window) | layout.partition.is_linking_column[loose]
    endless = np.flatnonzero(np.isinf(values))
    is_listed[endless] = True
    values[endless] = np.where(np.isinf(program.lower[endless]), 0.0, program.lower[endless])
    is_inequality = program.row_lower < program.row_upper
    is_slack, stays_open = is_inequality & (duals == 0), is_inequality & (np.abs(duals) < window)
    return Shortlist(is_listed, np.zeros(len(values), bool), values, duals, is_slack, ~is_slack, stays_open)


class Restriction:
    """The LP over a shortlist. A demand with one listed delivery is settled on it, and has neither row nor column.

    Attributes:
        rows, columns: where the LP's are in the program.
        entries: [rows, columns], by column.
        used: what the unlisted and the settled columns put into each row.
        settled, bases: the settled demands, and their deliveries.
    """

    def __init__(self, layout: Layout, shortlist: Shortlist) -> None:
        """The settled deliveries get their values in ``shortlist``."""
        program, self._layout = layout.program, layout
        listed = np.flatnonzero(shortlist.is_listed)
        part = layout.columns[listed]
        at_rest = np.where(shortlist.is_listed, 0.0, shortlist.values)
        used = program.entries @ at_rest if at_rest.any() else np.zeros(len(shortlist.duals))
        is_settled = self._settle(shortlist, listed, part, used)
        used += (shortlist.values[listed] * is_settled) @ part

        is_kept = np.ones(len(used), bool)
        is_kept[self.settled] = False
        self.rows, self.columns = np.flatnonzero(is_kept), listed[~is_settled]
        part = part[np.flatnonzero(~is_settled)]
        position = (np.cumsum(is_kept) - 1).astype(np.int32)
        self.entries = sparse.csc_array(
            (part.data, position[part.indices], part.indptr), (len(self.rows), part.shape[0])
        )
        self.used = used[self.rows]

    def _settle(self, shortlist: Shortlist, listed: Ints, part: sparse.csr_array, used: Floats) -> Bools:
        """Which of the listed columns are their demand's only one, and can meet it."""
        program, demand = self._layout.program, self._layout.partition.column_demand[listed]
        is_single = np.bincount(part.indices, minlength=len(used)) == 1
        is_single &= self._layout.partition.is_demand & ~shortlist.stays_open
        at = np.flatnonzero(np.append(is_single, False)[demand])
        rows, columns = demand[at], listed[at]
        entry = self._layout.delivered[columns]
        side = np.where(shortlist.duals[rows] > 0, program.row_lower[rows], program.row_upper[rows])
        value = (side - used[rows]) * entry
        value[np.abs(value) <= ROUNDING * np.abs(used[rows])] = 0.0
        fits = (value >= program.lower[columns]) & (value <= program.upper[columns]) & np.isfinite(value)
        self.settled, self.bases = rows[fits], columns[fits]
        shortlist.values[self.bases], shortlist.is_basic[self.bases] = value[fits], True
        shortlist.is_slack[self.settled] = shortlist.is_pinned[self.settled] = False
        is_settled = np.zeros(len(listed), bool)
        is_settled[at[fits]] = True
        return is_settled
