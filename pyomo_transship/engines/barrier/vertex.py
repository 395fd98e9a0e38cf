"""Cross over from a point near the end of the central path to an optimal vertex, by sifting.

Near the optimum, each variable is either far above its dual or far below it. The columns of the second kind rest at
their bounds. ``peeling`` solves most of the LP of the others by substitution, and HiGHS's simplex method solves the
rest. Its costs are the reduced costs c - Aᵀy at the barrier's duals, enlarged to suit HiGHS's tolerances. So the duals
of that LP only correct y, and a row that it leaves undecided keeps a dual at which the resting columns do not gain.
Any resting column that gains after all joins the LP, which is solved again.

Sources: Mehrotra and Ye, "Finding an interior point in the optimal face of linear programs", Mathematical Programming
62 (1993); Bixby, Gregory, Lustig, Marsten and Shanno, "Very large-scale linear programming", Operations Research 40
(1992).
"""

from __future__ import annotations

import logging
import math

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.barrier import CrossoverSettings
from pyomo_transship.engines.barrier.peeling import Peeled
from pyomo_transship.engines.barrier.starting_point import InteriorPoint
from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import ROUNDING, less, power_of_two

_log = logging.getLogger(__name__)


class Crossover:
    """Finds vertices of one LP in standard form."""

    def __init__(self, program: LinearProgram, settings: CrossoverSettings, monitor: Monitor) -> None:
        self._program, self._settings, self._monitor = program, settings, monitor
        self._by_column = program.by_columns

    def from_point(self, point: InteriorPoint, mu: float) -> tuple[Floats, Floats] | None:
        """Return optimal values and duals, or None if the point is not yet near enough to tell the columns apart."""
        program, ratio = self._program, self._settings.least_ratio
        is_off_upper = point.room > ratio * point.room_dual
        is_resting = (point.flow > ratio * point.flow_dual) != is_off_upper
        for _ in range(self._settings.sifting_rounds):
            self._monitor.check()
            values = np.where(is_resting & ~is_off_upper, program.upper, 0.0)
            duals = point.row_duals.copy()
            if not self._solve_face(np.flatnonzero(~is_resting), values, duals, power_of_two(math.sqrt(mu))):
                _log.debug("The columns that carry flow at μ = %g have no optimum", mu)
                return None
            reduced = less(program.cost, duals @ self._by_column)
            gains = is_resting & np.where(is_off_upper, reduced < 0, reduced > 0)
            _log.debug(
                "Sifting has %d columns, and %d more gain", np.count_nonzero(~is_resting), np.count_nonzero(gains)
            )
            if not gains.any():
                return values, duals
            is_resting &= ~gains
        return None

    def _solve_face(self, columns: Ints, values: Floats, duals: Floats, cost_unit: float) -> bool:
        """Optimise these columns while the others keep their values, in place. Returns whether there is an optimum."""
        program, by_column = self._program, self._by_column[:, columns]
        cost, upper, capped = program.cost[columns], program.upper[columns], np.flatnonzero(values)
        at_upper = self._by_column[:, capped]
        side = program.row_lower - at_upper @ values[capped]
        peeled = Peeled(by_column, side, np.abs(program.row_lower) + abs(at_upper) @ values[capped], upper)
        if not peeled.is_feasible:
            return False
        values[columns] = peeled.values
        rows, core = peeled.core_rows, peeled.core_columns
        if len(core):
            entries = by_column[:, core]
            shifted_cost = (cost[core] - duals @ entries) / cost_unit
            solved = self._solve_core(sparse.csc_array(entries[rows]), peeled.side[rows], shifted_cost, upper[core])
            if solved is None:
                return False
            values[columns[core]] = np.where(solved[0] > ROUNDING, solved[0], 0.0)
            duals[rows] = less(duals[rows], -cost_unit * solved[1])
        duals[np.abs(duals) <= ROUNDING] = 0.0
        peeled.price(cost, duals)
        return True

    def _solve_core(
        self, entries: sparse.csc_array, side: Floats, cost: Floats, upper: Floats
    ) -> tuple[Floats, Floats] | None:
        lp = HighsLP(presolve="on")
        lp.add_rows(side, side)
        lp.add_columns(cost, Columns(entries.indptr, entries.indices, entries.data), upper=upper)
        return lp.solution() if lp.solve(self._monitor) == "optimal" else None
