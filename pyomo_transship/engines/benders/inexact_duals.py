"""Estimate the duals of a Benders subproblem, the LP of the flows at a fractional choice of sites, for an inexact cut.

Any duals give a valid cut, and better duals give a tighter one. So the LP is not solved. A few Newton steps maximise
its entropically smoothed dual at falling temperatures, from the duals of the nearest earlier choice, and the path is
extrapolated to zero. The cut then falls short of the LP's optimum by an amount in proportion to the last temperature.
The steps work on a restricted LP, of the flows with small reduced costs, which is chosen anew as the temperature falls.
This module serves any sparse subproblem; ``leg_cuts`` is the faster way for plain two-echelon flows.

Source for inexact cuts: Zakeri, Philpott and Ryan, "Inexact cuts in Benders decomposition", SIAM Journal on
Optimization 10 (2000).
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.smoothing import InexactCutSettings
from pyomo_transship.engines.benders.lagrangian import Lagrangian, Multipliers
from pyomo_transship.engines.benders.restricted_flows import FlowRestrictor
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.engines.block_angular.equality_form import EqualityForm
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.sparse_dual import SparseKernel, SparsePoint, SparseSmoothedDual
from pyomo_transship.engines.block_angular.sparse_estimate import cost_scale
from pyomo_transship.engines.smoothing.continuation import follow_path
from pyomo_transship.engines.smoothing.protocol import NewtonRun, logged_float_errors
from pyomo_transship.support.arrays import Floats

_log = logging.getLogger(__name__)


class _FarkasRayFound(Exception):
    """The duals prove the choice infeasible, so no higher temperature can make them converge."""


class InexactDuals:
    """Estimates the subproblem's duals at one choice of sites after another, and learns how hot to start."""

    def __init__(
        self,
        sub: Subproblem,
        lagrangian: Lagrangian,
        monitor: Monitor,
        settings: InexactCutSettings,
    ) -> None:
        self.sub = sub
        self.lagrangian = lagrangian
        self.settings = settings
        self.viewer = FlowRestrictor(sub)
        self.scale = cost_scale(sub.blocks.layout)
        self._monitor = monitor
        is_cheap = sub.blocks.is_smoothing_cheap or sub.blocks.step_operations < settings.cheap_operations
        self._takes_steps = sub.row_count > 0 and is_cheap
        self._heat_per_distance = settings.heat_per_distance

    def prices(self, choice: Floats, start: Floats | None, distance: float, last: float) -> tuple[Multipliers, bool]:
        """Estimate the duals at ``choice``, cooling to the ``last`` temperature, which is in cost scales.

        ``start`` has the rows' duals at a choice whose sites differ by ``distance`` at most. Also returns whether
        Newton's method converged, which it does not at a choice whose LP is infeasible.
        """
        settings = self.settings
        multipliers = self.lagrangian.multipliers(np.zeros(self.sub.row_count) if start is None else start, choice)
        if not self._takes_steps:
            return multipliers, True
        if not np.isfinite(multipliers.demands).all():
            return multipliers, False
        first = settings.cold_start
        if start is not None:
            first = max(min(self._heat_per_distance * distance, settings.sparse_warmest_start), last)
        schedule = replace(
            settings.sparse,
            coldest=last,
            hottest=min(settings.sparse.hottest, first * settings.sparse.heating ** (settings.sparse_heatings + 0.5)),
            first_max_steps=settings.hot_max_steps if first >= settings.hot_from else None,
        )
        dual = _FlowDual(self, choice, multipliers)
        try:
            with logged_float_errors(_log):
                end = follow_path(dual, multipliers.rows, first * self.scale, self.scale, schedule, self._monitor)
                duals = dual.predict(end.run, 0.0) if end.has_converged else end.run.point.duals
        except _FarkasRayFound:
            return dual.multipliers, False
        except np.linalg.LinAlgError as error:
            _log.info("A Newton system for an inexact cut could not be solved: %s", error)
            return dual.multipliers, False
        if distance and first < settings.sparse_warmest_start:
            self._learn_heat(end.first_steps, may_fall=first > last)
        dual.reprice(duals)
        return dual.multipliers, dual.has_converged

    def _learn_heat(self, first_steps: float, may_fall: bool) -> None:
        """Start hotter after a first temperature that failed, and a little colder after an easy one."""
        if first_steps == np.inf:
            self._heat_per_distance *= 1.4
        elif first_steps <= self.settings.easy_steps and may_fall:
            self._heat_per_distance *= 0.93


class _FlowDual(SparseSmoothedDual):
    """The smoothed dual of a restricted LP of the flows. One restriction serves two or three temperatures."""

    may_shift = True

    def __init__(self, owner: InexactDuals, choice: Floats, multipliers: Multipliers) -> None:
        self.multipliers = multipliers  # of the whole subproblem, at which the restriction was chosen
        self.has_converged = False  # whether Newton's method did at the first temperature of the last restriction
        self._is_new_restriction = False
        self._owner = owner
        self._choice = choice
        self._rows: np.ndarray | None = None  # where the restriction's rows, but for its demands, are in the subproblem
        self._reuses_left = 0
        self._has_failed = False

    def reprice(self, duals: Floats) -> None:
        """Price the whole subproblem at these duals of the restriction, unless they have overflowed."""
        if self._rows is None:
            return
        of_all_rows = self.multipliers.rows.copy()
        of_all_rows[self._rows] = duals[: len(self._rows)]
        if np.isfinite(of_all_rows).all():
            self.multipliers = self._owner.lagrangian.multipliers(of_all_rows, self._choice)

    def choose_lp(self, duals: Floats, temperature: float) -> Floats:
        owner, settings = self._owner, self._owner.settings
        self._is_new_restriction = not self._reuses_left
        is_hot = self._is_new_restriction and temperature >= settings.hot_from * owner.scale
        self.linking_weight = settings.hot_linking_weight if is_hot else settings.linking_weight
        self.reach = np.inf if is_hot else settings.reach
        if not self._is_new_restriction:
            self._reuses_left -= 1
            return duals
        self.reprice(duals)
        if self._has_failed and owner.lagrangian.violated_ray_cut(self.multipliers.rows, self._choice):
            raise _FarkasRayFound
        self._has_failed = False
        view, self._rows, start = owner.viewer.view(self.multipliers, self._choice, settings.threshold * temperature)
        is_linking = view.partition.row_block == LINKING
        is_coupled = is_linking & (np.cumsum(is_linking) <= owner.sub.blocks.settings.most_coupled)
        self.function = SparseKernel(EqualityForm(view), is_coupled)
        self._reuses_left = 2 if len(view.program.cost) < settings.small_restriction else 1
        return start

    def duals_at(self, point: SparsePoint) -> Floats:
        """A run that starts again from a failed one gets a new restriction."""
        self._reuses_left = 0
        self._has_failed = True
        return point.duals

    def predict(self, run: NewtonRun[SparsePoint], temperature: float) -> Floats:
        """A new restriction is chosen by the LP's own reduced costs, and so at the duals for zero temperature."""
        if self._is_new_restriction:
            self.has_converged = run.has_converged
        return super().predict(run, temperature if self._reuses_left else 0.0)
