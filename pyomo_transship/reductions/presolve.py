"""A light presolve for linear programs, with its postsolve (Andersen and Andersen, 1995).

Fixed columns move into the sides, singleton rows become bounds, and empty and free rows go. A column that runs down
from its bound is negated. The postsolve gives each singleton row the reduced cost that bears on its bound as its dual.
"""

from __future__ import annotations

from bisect import bisect_left

import numpy as np
from scipy import sparse

from pyomo_transship.certify.infeasibility.conflict import Move
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.interface import ReducedProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING, less
from pyomo_transship.support.graphs import with_data


class Presolve(ReducedProgram):
    """A presolved program. It is linear, whatever the original's integers.

    Attributes:
        problem: the result, with the same optimum.
        rows, columns: where its rows and columns are in the original.
        conflict: a Farkas ray of the original, if an empty row or two crossed bounds make that infeasible.
        plain_moves: what would mend every such conflict.
    """

    def __init__(self, original: LinearProgram) -> None:
        self.original = original
        self.conflict: Floats | None = None
        is_fixed = original.lower == original.upper
        self._fixed = np.where(is_fixed, original.lower, 0.0)
        self.columns = np.flatnonzero(~is_fixed)
        entries = original.entries[:, self.columns] if is_fixed.any() else original.entries
        row_lower, row_upper = original.sides_less(self._fixed)
        length = np.diff(entries.indptr)
        self._bounds = _SingletonRows(entries, np.flatnonzero(length == 1), row_lower, row_upper)
        lower, upper = self._bounds.tighten(original.lower[self.columns], original.upper[self.columns])
        self.plain_moves = self._mend_empty_rows(length == 0, row_lower, row_upper) + self._mend_bounds(lower, upper)

        self.rows = np.flatnonzero((length > 1) & (np.isfinite(row_lower) | np.isfinite(row_upper)))
        if len(self.rows) < len(length):
            entries = entries[self.rows]
        cost = original.cost[self.columns]
        self._sign: Floats | float = 1.0
        runs_down = (upper < np.inf) & ((lower == -np.inf) | ((upper <= 0) & (lower < 0)))
        if runs_down.any():
            self._sign = sign = np.where(runs_down, -1.0, 1.0)
            entries = with_data(entries, entries.data * sign[entries.indices])
            cost = cost * sign
            lower, upper = np.where(runs_down, -upper, lower), np.where(runs_down, -lower, upper)
        offset = original.offset + float(original.cost @ self._fixed)
        self.problem = LinearProgram(entries, row_lower[self.rows], row_upper[self.rows], cost, offset, lower, upper)

    def original_values(self, values: Floats) -> Floats:
        whole = self._fixed.copy()
        whole[self.columns] = values * self._sign + 0.0
        return whole

    def original_duals(self, duals: Floats, is_ray: bool = False) -> Floats:
        cost = np.zeros(len(self.original.cost)) if is_ray else self.original.cost
        whole = np.zeros(len(self.original.row_lower))
        whole[self.rows] = duals
        if len(self._bounds.rows):
            reduced = self.original.reduced_costs(cost, whole)
            size = np.abs(cost) + np.abs(whole) @ abs(self.original.entries)
            self._bounds.price(whole, np.where(np.abs(reduced) > ROUNDING * size, reduced, 0.0)[self.columns])
        return whole

    def reduced_values(self, values: Floats) -> Floats:
        return values[self.columns] * self._sign

    def reduced_duals(self, duals: Floats) -> Floats:
        return duals[self.rows]

    def bound_move(self, column: int, amount: float) -> Move:
        """Return what moves in the original when one of ``problem``'s columns gets this much more room, up or down."""
        return self._move(column, amount * np.broadcast_to(self._sign, len(self.columns))[column])

    def _mend_empty_rows(self, is_empty: Bools, row_lower: Floats, row_upper: Floats) -> list[Move]:
        amounts = -np.clip(0.0, row_lower, row_upper) * is_empty
        broken = np.flatnonzero(amounts)
        if len(broken):
            self.conflict = np.zeros(len(is_empty))
            self.conflict[broken[0]] = -np.sign(amounts[broken[0]])
        return [Move(row, None, amounts.item(row)) for row in broken.tolist()]

    def _mend_bounds(self, lower: Floats, upper: Floats) -> list[Move]:
        """Of two bounds that cross, the upper one gives way, unless it is zero."""
        crossed, moves = np.flatnonzero(lower > upper), []
        if len(crossed) and self.conflict is None:
            self.conflict, pull = np.zeros(len(self.original.row_lower)), np.zeros(len(lower))
            pull[crossed[0]] = 1.0
            self._bounds.price(self.conflict, pull)
            self._bounds.price(self.conflict, -pull)
        for column in crossed.tolist():
            moves.append(self._move(column, (lower[column] - upper[column]) * (1 if upper[column] else -1)))
        return moves

    def _move(self, column: int, amount: float) -> Move:
        """Do as ``bound_move``, for a column that is not negated."""
        if holder := self._bounds.holder(column, is_upper=bool(amount > 0)):
            return Move(holder[0], None, float(amount * holder[1]))
        return Move(None, int(self.columns[column]), float(amount))


class _SingletonRows:
    """The rows on one column, as bounds."""

    def __init__(self, entries: sparse.csr_array, rows: Ints, row_lower: Floats, row_upper: Floats) -> None:
        self.rows = rows
        self._column, self._entry = entries.indices[entries.indptr[rows]], entries.data[entries.indptr[rows]]
        ends = row_lower[rows] / self._entry, row_upper[rows] / self._entry
        self._least, self._most = np.where(self._entry > 0, ends, ends[::-1])
        self._holding: list[Ints] = []  # by column: the rows that set a lower bound, and those that set an upper one

    def tighten(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the bounds with these rows. Two that cross only by rounding meet."""
        new_lower, new_upper = lower.copy(), upper.copy()
        np.maximum.at(new_lower, self._column, self._least)
        np.minimum.at(new_upper, self._column, self._most)
        for own, old, new in ((self._least, lower, new_lower), (self._most, upper, new_upper)):
            tighter = np.flatnonzero((own == new[self._column]) & (own != old[self._column]))
            self._holding.append(tighter[np.unique(self._column[tighter], return_index=True)[1]])
        crossed = np.flatnonzero(new_lower > new_upper)
        meeting = crossed[less(new_lower[crossed], new_upper[crossed]) == 0]
        new_upper[meeting] = new_lower[meeting]
        return new_lower, new_upper

    def holder(self, column: int, is_upper: bool) -> tuple[int, float] | None:
        """Return the row that sets a column's bound, and its entry; None for a plain bound."""
        holding = self._holding[is_upper]
        at = bisect_left(holding, column, key=self._column.item)
        if at == len(holding) or self._column[holding[at]] != column:
            return None
        return int(self.rows[holding[at]]), float(self._entry[holding[at]])

    def price(self, duals: Floats, reduced: Floats) -> None:
        """Give each reduced cost that bears on one of these bounds to its row, as a dual."""
        for holding, sign in zip(self._holding, (1, -1), strict=True):
            bearing = holding[sign * reduced[self._column[holding]] > 0]
            duals[self.rows[bearing]] += reduced[self._column[bearing]] / self._entry[bearing]
