"""Price every column of a block-angular LP, and compute the Lagrangian bound at given duals.

The demands are GUB rows, which share no column. So, given the other rows' duals, each demand's best dual has a closed
form: the least reduced cost of its columns, the *deliveries*. If those have upper bounds, it is the reduced cost of the
marginal delivery in a greedy continuous knapsack. For any duals y, with reduced costs d = c - A'y, the bound is

    sum over rows of y * (the side that the sign of y names) + sum over columns of min(d * lower, d * upper).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import CANCELLATION
from pyomo_transship.support.graphs import entry_rows

_NOISE = 10 * CANCELLATION
"""The share of a sum that may be rounding, when the duals in it are a solver's."""

_FILLING_ROUNDS = 12
"""A demand that needs more of its bounded deliveries than this is priced at the last of them."""


class ReducedCosts(NamedTuple):
    """Duals [rows], and the reduced costs [columns] at them."""

    duals: Floats
    reduced: Floats


class ColumnPricer:
    """Prices the columns of one LP."""

    def __init__(self, layout: BlockLayout) -> None:
        self._layout, self._program = layout, layout.program
        program, rows = layout.program, layout.demand_rows
        self._demands = demands = np.flatnonzero(layout.partition.is_demand)
        lower, upper = program.row_lower[demands], program.row_upper[demands]
        side = np.where(np.abs(upper) <= np.abs(lower), upper, lower)
        self._sign = np.where(side < 0, -1.0, 1.0)  # of the entries that fill a demand
        self._lengths, self._starts = np.diff(rows.indptr), rows.indptr[:-1]
        self._columns = rows.indices.astype(np.intp)
        fills = rows.data * np.repeat(self._sign, self._lengths) > 0
        fills &= ~layout.partition.is_linking_column[self._columns]
        self._not_filling = np.flatnonzero(~fills)
        self._need = np.abs(side - rows @ np.where(np.isfinite(program.lower), program.lower, 0.0))
        self._room: Floats | None = None
        if program.upper.min(initial=np.inf) < np.inf:
            self._room = (program.upper - program.lower).take(self._columns)

    def price(self, duals: Floats, cost: Floats) -> ReducedCosts:
        """Set each demand's dual to where its cheapest deliveries just fill it, and keep the other duals."""
        columns, program, demands = self._layout.columns, self._program, self._demands
        duals = duals.copy()
        duals[demands] = 0.0
        if len(demands):
            duals[demands] = self._sign * self._marginal((cost - columns @ duals).take(self._columns))
            # A demand that may get less takes nothing at a loss, and one that may get more has no gain to give.
            side = np.where(duals[demands] > 0, program.row_lower[demands], program.row_upper[demands])
            duals[demands[np.isinf(side)]] = 0.0
        return ReducedCosts(duals, cost - columns @ duals)

    def _marginal(self, reduced: Floats) -> Floats:
        """Find each demand's marginal reduced cost, from that of each entry of the demands' rows."""
        reduced[self._not_filling] = np.inf
        least = np.minimum.reduceat(reduced, self._starts)
        if self._room is not None:
            least = self._filling(reduced, least, self._room)
        return np.where(least < np.inf, least, 0.0)

    def _filling(self, reduced: Floats, least: Floats, room: Floats) -> Floats:
        """Use up each demand's cheapest deliveries in turn. Returns the reduced cost of the last that it needs."""
        need = self._need.copy()
        for _ in range(_FILLING_ROUNDS):
            taken = np.flatnonzero(reduced == np.repeat(np.where(need > 0, least, np.nan), self._lengths))
            need -= np.bincount(self._demand_of[taken], room[taken], len(need))
            reduced[taken] = np.inf
            if not (need > 0).any():
                break
            dearer = np.minimum.reduceat(reduced, self._starts)
            need[dearer == np.inf] = 0
            least = np.where(need > 0, dearer, least)
        return least

    @cached_property
    def _demand_of(self) -> Ints:
        return entry_rows(self._layout.demand_rows)

    def signed(self, duals: Floats) -> Floats:
        """Return the duals, with zero for those whose sign names a side that their row lacks."""
        return np.where(np.isinf(np.where(duals > 0, self._program.row_lower, self._program.row_upper)), 0.0, duals)

    def bound(self, priced: ReducedCosts) -> float:
        """Compute the Lagrangian bound, rounded down.

        It is -inf when a column with a negative reduced cost has no upper bound, given or implied by one row.
        """
        program, (duals, reduced) = self._program, priced
        if ((signed := self.signed(duals)) != duals).any():
            duals, reduced = signed, program.cost - self._layout.columns @ signed
        rows, gaining = np.flatnonzero(duals), np.flatnonzero(reduced < 0)
        part = self._layout.columns[gaining]
        is_real = reduced[gaining] < -_NOISE * (np.abs(program.cost[gaining]) + abs(part) @ np.abs(duals))
        gaining = gaining[is_real]
        held = self._held[reduced[self._held] > 0]
        of_rows = duals[rows] * np.where(duals > 0, program.row_lower, program.row_upper)[rows]
        terms = np.concatenate([of_rows, reduced[gaining] * self._most(gaining), reduced[held] * program.lower[held]])
        return float(terms.sum() - _NOISE * np.abs(terms).sum()) + program.offset

    @cached_property
    def _held(self) -> Ints:
        return np.flatnonzero(self._program.lower)

    def _most(self, columns: Ints) -> Floats:
        """Bound some columns from above: by their own bounds, or by a limit on a sum of flows that holds them."""
        part, most = self._layout.columns[columns], self._program.upper[columns]
        np.minimum.at(most, entry_rows(part), self._most_in_row[part.indices] / np.abs(part.data))
        return most

    @cached_property
    def _most_in_row(self) -> Floats:
        """Per row that sums flows of one sign, how large that sum may be; infinite for any other."""
        program, entries = self._program, self._program.entries
        if not entries.nnz:
            return np.zeros(0)
        least, most = (how.reduceat(entries.data, entries.indptr[:-1]) for how in (np.minimum, np.maximum))
        room = np.select([least > 0, most < 0], [program.row_upper, -program.row_lower], np.inf)
        if (program.lower < 0).any():
            room[abs(entries) @ (program.lower < 0) > 0] = np.inf
        return np.maximum(room, 0)
