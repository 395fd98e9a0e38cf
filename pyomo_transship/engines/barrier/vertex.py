"""Cross over from a point near the end of the central path to an optimal vertex, by sifting.

Near the optimum, each variable is either far above its dual or far below it. The columns of the second kind rest at
their bounds. ``peeling`` solves most of the LP of the others by substitution, and HiGHS's simplex method solves the
rest. Its costs are the reduced costs c - Aᵀy at the barrier's duals, enlarged to suit HiGHS's tolerances. So the duals
of that LP only correct y, and a row that it leaves undecided keeps a dual at which the resting columns do not gain.
A resting column *gains* if its reduced cost has the wrong sign for its bound. Any that does after all joins the LP,
which is solved again. Where ties leave HiGHS a large LP, ``tie_breaking`` gives it a basis to start from.

Sources: Mehrotra and Ye, "Finding an interior point in the optimal face of linear programs", Mathematical Programming
62 (1993); Bixby, Gregory, Lustig, Marsten and Shanno, "Very large-scale linear programming", Operations Research 40
(1992).
"""

from __future__ import annotations

import logging
import math

import numpy as np

from pyomo_transship.engines.barrier.peeling import Peeled
from pyomo_transship.engines.barrier.starting_point import InteriorPoint
from pyomo_transship.engines.barrier.tie_breaking import guess_basis, solve_from_guess
from pyomo_transship.engines.highs.incremental import HighsLP
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import ROUNDING, less, power_of_two

_log = logging.getLogger(__name__)


class Crossover:
    """Finds vertices of one LP in standard form."""

    def __init__(self, program: LinearProgram, context: Context) -> None:
        self._program, self._context = program, context
        self._settings, self._monitor = context.settings.barrier.crossover, context.monitor
        self._by_column = program.by_columns

    def from_point(self, point: InteriorPoint, mu: float) -> tuple[Floats, Floats] | None:
        """Return optimal values and duals, or None if the point is not yet near enough to tell the columns apart."""
        program, ratio = self._program, self._settings.least_ratio
        is_at_lower, is_at_upper = point.flow <= ratio * point.flow_dual, point.room <= ratio * point.room_dual
        is_resting = is_at_lower ^ is_at_upper  # A column that seems to be at both is left free.
        cost_unit = power_of_two(math.sqrt(mu))
        for _ in range(self._settings.sifting_rounds):
            self._monitor.check()
            values = np.where(is_resting & is_at_upper, program.upper, 0.0)
            duals = point.row_duals.copy()
            if not self._solve_face(np.flatnonzero(~is_resting), point.flow, values, duals, cost_unit):
                _log.debug("The columns that carry flow at μ = %g have no optimum", mu)
                return None
            reduced = less(program.cost, duals @ self._by_column)
            gains = is_resting & np.where(is_at_upper, reduced > 0, reduced < 0)
            _log.debug(
                "Sifting has %d columns, and %d more gain", np.count_nonzero(~is_resting), np.count_nonzero(gains)
            )
            if not gains.any():
                return values, duals
            is_resting &= ~gains
        return None

    def _solve_face(self, columns: Ints, flow: Floats, values: Floats, duals: Floats, cost_unit: float) -> bool:
        """Optimise these columns while the others keep their values, in place. Returns whether there is an optimum.

        ``flow`` is that of the interior point.
        """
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
            side, lower = peeled.side[rows], np.zeros(len(core))
            core_lp = LinearProgram(entries.tocsr()[rows], side, side, shifted_cost, 0.0, lower, upper[core])
            solved = self._solve_core(core_lp, flow[columns[core]])
            if solved is None:
                return False
            values[columns[core]] = np.where(solved[0] > ROUNDING, solved[0], 0.0)
            duals[rows] = less(duals[rows], -cost_unit * solved[1])  # a sum that cancels to exactly zero
        duals[np.abs(duals) <= ROUNDING] = 0.0
        peeled.price(cost, duals)
        return True

    def _solve_core(self, core: LinearProgram, flow: Floats) -> tuple[Floats, Floats] | None:
        """Return the optimal values and duals of what peeling has left, or None if it has none."""
        rows, columns = core.entries.shape
        _log.debug("The core has %d rows and %d columns", rows, columns)
        if columns - rows >= self._settings.least_ties and (guess := guess_basis(core, flow, self._context)):
            return solve_from_guess(core, guess, self._monitor)
        lp = HighsLP(presolve="on")
        lp.add_rows(core.row_lower, core.row_upper)
        lp.add_columns(core.cost, core.by_columns, upper=core.upper)
        return lp.solution() if lp.solve(self._monitor) == "optimal" else None
