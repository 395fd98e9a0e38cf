"""Control one step of a restricted LP's duals: how far they may go, what counts as zero, and when to solve again.

The LP is solved in reduced costs, so its duals are a step from the current ones. ``DualBox`` bounds that step by the
box step of Marsten, Hogan and Blankenship, "The Boxstep method for large-scale optimization", Operations Research 23
(1975). For a row  a.x + slack - overuse = limit  with dual y <= 0, overuse costs ``width`` a unit and slack costs
min(-y, width), which keeps the new dual in  [y - width, min(y + width, 0)].  ``DualRefinement`` asks for a step of
iterative refinement when a long step has left its round-off in the duals.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index.best_solution import Infeasible
from pyomo_transship.engines.four_index.units import LPScales
from pyomo_transship.engines.highs.incremental import TOLERANCE
from pyomo_transship.engines.smoothing.box_step import LARGEST_BOX, widened
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.errors import SolveError

NOISE = 16 * TOLERANCE
"""Duals below this many cost units are zero, and a reduced cost must be below minus this to count as negative."""

_MOST_REFINEMENTS = 2


def check_width(width: float, scales: LPScales) -> None:
    """Raise ``Infeasible`` if limits are still overused in a box far wider than the costs, which suggests no plan."""
    if width > scales.settings.suspicious_box * scales.scale and not scales.is_known_feasible:
        raise Infeasible
    if width > LARGEST_BOX * scales.scale:
        raise SolveError("Prices grew without end on a feasible problem; check the data for numbers of extreme size")


class LimitCosts(NamedTuple):
    """What a unit of each limit's two elastic columns costs in one solve."""

    slack: Floats
    overuse: Floats
    is_capped: Bools  # the box does not reach to a dual of zero, so the slack costs less than it should


class DualBox:
    """Keeps the dual of each supply or hub limit within ``width`` of where it was before a solve.

    Invariant: unless the box ``is_binding``, the last solution is optimal without the box too.
    """

    def __init__(self, scales: LPScales) -> None:
        self._scales = scales
        self._first_width = scales.settings.first_box * scales.threshold
        self.width = self._first_width
        self.is_overused = False
        self.is_binding = False

    def restart(self, least_width: float) -> None:
        self.width = max(self._first_width, least_width)

    def widen_to(self, least_width: float) -> None:
        self.width = max(self.width, least_width)

    def grow(self, is_only_obstacle: bool) -> None:
        """Widen a binding box before a solve. It ``is_only_obstacle`` if the LP is unchanged since the last one."""
        if is_only_obstacle or self.is_binding:
            self.width = widened(self.width, self._scales.settings.box_growth, has_new_columns=not is_only_obstacle)
        if self.is_overused:
            check_width(self.width, self._scales)

    def costs(self, limit_dual: Floats) -> LimitCosts:
        to_zero = -limit_dual
        return LimitCosts(np.minimum(to_zero, self.width), np.full(len(to_zero), self.width), to_zero > self.width)

    def observe(self, costs: LimitCosts, slack: Floats, overuse: Floats) -> None:
        """Note, after a solve, whether the solution depends on the box."""
        self.is_overused = not overuse.max() <= TOLERANCE
        self.is_binding = self.is_overused or bool((slack[costs.is_capped] > TOLERANCE).any())


class DualRefinement:
    """Counts the solves in a row that left round-off in the duals. Solving again takes no pivot and removes it.

    Invariant: unless a solve ``is_due``, the basic arcs have no reduced cost beyond noise, or repeating has not helped.
    """

    def __init__(self) -> None:
        self._inexact_in_a_row = 0

    @property
    def is_due(self) -> bool:
        return 0 < self._inexact_in_a_row <= _MOST_REFINEMENTS

    def observe(self, error: float, noise: float) -> None:
        self._inexact_in_a_row = self._inexact_in_a_row + 1 if error > noise else 0


def snapped(limit_dual: Floats, has_slack: Bools, heaviest_use: Floats, cost_unit: float) -> Floats:
    """Return the limits' duals with exact zeros where round-off left nearly zero.

    Afterwards no dual is positive, a limit with slack has none, and any other changes some arc's reduced cost by more
    than noise. ``heaviest_use`` is the largest entry of each limit's row.
    """
    is_noise = limit_dual * heaviest_use > -NOISE * cost_unit
    return np.where(has_slack | is_noise, 0.0, limit_dual)
