"""Cross over from a point near the end of the central path to an optimal vertex, by sifting.

Near the optimum, each variable is either far above its dual or far below it. The columns of the second kind are fixed
at their bounds, and HiGHS's presolve and simplex method solve the small LP of the others. Its costs are the reduced
costs c - Aᵀy at the barrier's duals, enlarged to suit HiGHS's tolerances. So the duals of that LP only correct y, and
a row that the small LP leaves undecided keeps a dual at which the fixed columns still do not gain.

Any fixed column that gains after all joins the LP, which is solved again from its basis.

Sources: Mehrotra and Ye, "Finding an interior point in the optimal face of linear programs", Mathematical Programming
62 (1993); Bixby, Gregory, Lustig, Marsten and Shanno, "Very large-scale linear programming", Operations Research 40
(1992).
"""

from __future__ import annotations

import logging

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.barrier.newton_system import InteriorPoint
from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING, less

_log = logging.getLogger(__name__)


class FaceLP:
    """An LP in standard form over some of its columns. Each of the others rests at one of its bounds."""

    def __init__(self, program: LinearProgram, point: InteriorPoint, least_ratio: float, cost_unit: float) -> None:
        """A column is in the LP if it is further from each bound than ``least_ratio`` times that bound's dual."""
        self._program, self._cost_unit = program, cost_unit
        self._by_column = program.entries.tocsc()
        self._first_duals = point.row_duals
        self._shifted_cost = program.reduced_costs(program.cost, point.row_duals) / cost_unit
        count = len(program.cost)
        is_away = point.primal > least_ratio * point.dual
        self._is_at_upper = np.zeros(count, bool)
        self._is_at_upper[: len(is_away) - count] = ~is_away[count:]
        is_free = is_away[:count] == ~self._is_at_upper
        self._is_at_upper &= ~is_free
        self._resting = np.where(self._is_at_upper, program.upper, 0.0)
        self._columns: Ints = np.zeros(0, np.intp)

        self._lp = HighsLP(presolve="on")
        side = less(program.row_lower, program.entries @ self._resting)
        self._lp.add_rows(side, side)
        self._add(np.flatnonzero(is_free))

    def solve(self, monitor: Monitor) -> tuple[Floats, Floats] | None:
        """Return the optimal values and duals of the whole LP, or None if the fixed columns leave it no optimum."""
        while self._lp.solve(monitor) == "optimal":
            moves, correction = self._lp.solution()
            duals = less(self._first_duals, -self._cost_unit * correction)
            gains = self._gains(duals)
            _log.debug("Sifting has %d columns, and %d more gain", len(self._columns), np.count_nonzero(gains))
            if not gains.any():
                values = self._resting.copy()
                values[self._columns] += np.where(np.abs(moves) > ROUNDING, moves, 0.0)
                return values, np.where(np.abs(duals) > ROUNDING, duals, 0.0)
            self._add(np.flatnonzero(gains))
        return None

    def _gains(self, duals: Floats) -> Bools:
        program = self._program
        reduced = less(program.cost, duals @ self._by_column)
        gains = np.where(self._is_at_upper, reduced > 0, reduced < 0)
        gains[self._columns] = False
        return gains

    def _add(self, columns: Ints) -> None:
        """A column counts from the bound at which it rested, so that the sides stay as they are."""
        part, resting = self._by_column[:, columns], self._resting[columns]
        matrix = Columns(part.indptr, part.indices, part.data)
        self._lp.add_columns(self._shifted_cost[columns], matrix, -resting, self._program.upper[columns] - resting)
        self._columns = np.append(self._columns, columns)
