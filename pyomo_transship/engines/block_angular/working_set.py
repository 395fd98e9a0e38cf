"""Hold the working set of a sifting method, with a simplex basis, and form the restricted LP over that set.

The working set starts as the columns with  |reduced cost| < threshold  at estimated duals. Every other column is fixed
at the bound that its reduced cost names, and moves to the right-hand side. A demand (GUB row) with one listed column is
a singleton row: that column's value follows from the row, and both leave the restricted LP.

Source for sifting: Bixby, Gregory, Lustig, Marsten and Shanno, "Very large-scale linear programming: a case study in
combining interior point and simplex methods", Operations Research 40 (1992).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.column_pricing import ReducedCosts
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING


@dataclass(eq=False)
class WorkingSet:
    """The listed columns and a basis. A non-basic column is at a bound, and only such a column may be unlisted.

    A row counts in the basis through its activity, or else as *pinned*: its dual then stays as it is.
    """

    is_listed: Bools  # [columns]
    is_basic: Bools  # [columns]
    values: Floats  # [columns]
    duals: Floats  # [rows]
    is_slack: Bools  # [rows], whether the activity is basic
    is_pinned: Bools  # [rows]
    stays_open: Bools  # [rows], demands that must keep their row


def first_working_set(layout: BlockLayout, priced: ReducedCosts, threshold: float, wider: float) -> WorkingSet:
    """List the columns with reduced costs within ``threshold`` of zero, or ``wider`` times that if in no demand."""
    program, (duals, reduced) = layout.program, priced
    values = np.where(reduced < 0, program.upper, program.lower)
    is_listed = np.abs(reduced) < threshold
    loose = layout.loose_columns
    is_listed[loose] = (np.abs(reduced[loose]) < wider * threshold) | layout.partition.is_linking_column[loose]
    endless = np.flatnonzero(np.isinf(values))
    is_listed[endless] = True
    values[endless] = np.where(np.isinf(program.lower[endless]), 0.0, program.lower[endless])
    is_inequality = program.row_lower < program.row_upper
    is_slack, stays_open = is_inequality & (duals == 0), is_inequality & (np.abs(duals) < threshold)
    return WorkingSet(is_listed, np.zeros(len(values), bool), values, duals, is_slack, ~is_slack, stays_open)


class Restriction:
    """The LP over a working set. A demand with one listed delivery is settled on it, and has neither row nor column.

    Attributes:
        rows, columns: where the LP's are in the program.
        entries: [rows, columns], by column.
        used: what the unlisted and the settled columns put into each row.
        settled, bases: the settled demands, and their deliveries.
    """

    def __init__(self, layout: BlockLayout, working_set: WorkingSet) -> None:
        """The settled deliveries get their values in ``working_set``."""
        program, self._layout = layout.program, layout
        listed = np.flatnonzero(working_set.is_listed)
        part = layout.columns[listed]
        at_rest = np.where(working_set.is_listed, 0.0, working_set.values)
        used = program.entries @ at_rest if at_rest.any() else np.zeros(len(working_set.duals))
        is_settled = self._settle(working_set, listed, part, used)
        used += (working_set.values[listed] * is_settled) @ part

        is_kept = np.ones(len(used), bool)
        is_kept[self.settled] = False
        self.rows, self.columns = np.flatnonzero(is_kept), listed[~is_settled]
        part = part[np.flatnonzero(~is_settled)]
        position = (np.cumsum(is_kept) - 1).astype(np.int32)
        self.entries = sparse.csc_array(
            (part.data, position[part.indices], part.indptr), (len(self.rows), part.shape[0])
        )
        self.used = used[self.rows]

    def _settle(self, working_set: WorkingSet, listed: Ints, part: sparse.csr_array, used: Floats) -> Bools:
        """Mark the listed columns that are their demand's only one and can meet it, and give them their values."""
        program, demand = self._layout.program, self._layout.partition.column_demand[listed]
        is_single = np.bincount(part.indices, minlength=len(used)) == 1
        is_single &= self._layout.partition.is_demand & ~working_set.stays_open
        at = np.flatnonzero(np.append(is_single, False)[demand])
        rows, columns = demand[at], listed[at]
        entry = self._layout.delivered[columns]
        side = np.where(working_set.duals[rows] > 0, program.row_lower[rows], program.row_upper[rows])
        value = (side - used[rows]) * entry
        value[np.abs(value) <= ROUNDING * np.abs(used[rows])] = 0.0
        fits = (value >= program.lower[columns]) & (value <= program.upper[columns]) & np.isfinite(value)
        self.settled, self.bases = rows[fits], columns[fits]
        working_set.values[self.bases], working_set.is_basic[self.bases] = value[fits], True
        working_set.is_slack[self.settled] = working_set.is_pinned[self.settled] = False
        is_settled = np.zeros(len(listed), bool)
        is_settled[at[fits]] = True
        return is_settled
