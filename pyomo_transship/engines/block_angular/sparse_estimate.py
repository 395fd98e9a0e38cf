"""Estimate the optimal duals of a block-angular LP, by continuation on its entropically smoothed dual.

Newton's method maximises the smoothed dual at falling temperatures T, and the path is extrapolated to T = 0. No step
works on the whole LP. The hot phase uses a sample of the demands. The cold phase uses a restricted LP, chosen anew at
each T, of the columns with  |reduced cost| < threshold * T,  since the others carry no flow to speak of. This is the
kernel truncation of Schmitzer, "Stabilized sparse scaling algorithms for entropy regularized transport problems", SIAM
Journal on Scientific Computing 41 (2019).

The result is only an estimate: the simplex stages that follow reach the optimum from any duals.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.block_angular import BlockAngularSettings
from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.column_pricing import ColumnPricer, ReducedCosts
from pyomo_transship.engines.block_angular.equality_form import EqualityForm
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.sparse_dual import SparseKernel, SparsePoint, SparseSmoothedDual
from pyomo_transship.engines.block_angular.surrogate_lps import SurrogateLP, restricted, sampled, whole
from pyomo_transship.engines.smoothing.continuation import follow_path
from pyomo_transship.engines.smoothing.protocol import NewtonRun, Sharpness
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.floats import typical_size


class SparseEstimate(NamedTuple):
    """Estimated duals, with the smoothed primal solution that goes with them."""

    duals: Floats  # [rows]
    values: Floats  # [columns]
    error: float  # about how far the duals may be off
    cost: Floats  # [columns], the program's own, or a perturbed copy


def cost_scale(layout: BlockLayout) -> float:
    """Estimate an ordinary difference between the costs of a demand's deliveries, or else an ordinary cost."""
    cost, rows = layout.program.cost, layout.demand_rows
    level = typical_size(cost[:: len(cost) // 5000 + 1] if len(cost) > 5000 and cost[::7].any() else cost)
    if not rows.nnz:
        return level
    rows = rows[:: rows.shape[0] // 200 + 1]
    spread = cost[rows.indices] - np.repeat(
        np.minimum.reduceat(cost[rows.indices], rows.indptr[:-1]), np.diff(rows.indptr)
    )
    spread = spread[(spread > 1e-9 * level) & (spread < 1e5 * level)]
    return max(typical_size(spread), level / 20) if len(spread) else level


class DualEstimator:
    """Runs the two phases. ``report`` is told each pricing of all columns at their true costs."""

    def __init__(
        self,
        layout: BlockLayout,
        pricer: ColumnPricer,
        scale: float,
        settings: BlockAngularSettings,
        monitor: Monitor,
        report: Callable[[ReducedCosts], None],
    ) -> None:
        self._layout = layout
        self._pricer = pricer
        self._scale = scale
        self._settings = settings
        self._monitor = monitor
        self._report = report

    def run(self, start: Floats | None, may_sample: bool) -> SparseEstimate | None:
        """Estimate the duals, from ``start`` if that is near enough. Return None if no temperature is hot enough."""
        settings = self._settings.estimate
        if start is not None:
            estimate, has_converged = self._cold_phase(start, settings.warm_start_temperature * self._scale)
            if has_converged:
                return estimate
        sample = sampled(self._layout, settings) if may_sample else None
        found = self._hot_phase(sample or whole(self._layout))
        return None if found is None else self._cold_phase(*found)[0]

    def _hot_phase(self, view: SurrogateLP) -> tuple[Floats, float] | None:
        """Return duals for the first cold temperature, and that temperature."""
        settings, layout = self._settings.estimate, self._layout
        priced = self._pricer.price(np.zeros(len(layout.partition.is_demand)), layout.program.cost)
        self._report(priced)
        largest_cost = np.abs(view.layout.program.cost).max()
        schedule = replace(
            settings.hot,
            coldest=settings.first_temperature / settings.hot.cooling**settings.hot_coolings,
            hottest=min(settings.hot.hottest, settings.hottest_in_costs * largest_cost / self._scale),
        )
        dual = _HotDual(layout, view, self._settings)
        first = settings.first_temperature * self._scale
        end = follow_path(dual, priced.duals[view.rows], first, self._scale, schedule, self._monitor)
        if not end.has_converged:
            return None
        temperature = end.run.temperature / schedule.cooling
        priced.duals[view.rows] = dual.predict(end.run, temperature)
        return priced.duals, temperature

    def _cold_phase(self, duals: Floats, temperature: float) -> tuple[SparseEstimate, bool]:
        """Cool until few demands are fractional. Also return whether Newton's method converged at all."""
        settings = self._settings.estimate
        size = self._layout.partition.is_own.sum() / settings.rows_for_extra_temperature
        schedule = replace(settings.cold, extra_temperatures=int(math.log(max(size, 1), settings.cold.cooling)))
        dual = _ColdDual(self._layout, self._pricer, self._scale, self._settings, self._report)
        end = follow_path(dual, duals, temperature, self._scale, schedule, self._monitor)

        run, program = end.run, dual.layout.program
        duals = dual.of_all_rows(dual.predict(run, 0.0))
        has_slack = (program.row_lower < program.row_upper) & (np.abs(duals) < settings.tight_dual * run.temperature)
        duals[has_slack] = 0.0
        values = np.zeros(len(program.cost))
        values[dual.view.columns] = dual.function.form.values(run.point.flow)
        error = run.temperature * (schedule.cooling / settings.extra_sharpening) ** end.extra_temperatures
        return SparseEstimate(duals, values, error, program.cost), end.has_converged


class _HotDual(SparseSmoothedDual):
    """The smoothed dual of one fixed sample. Only the choice of coupled rows changes between temperatures."""

    def __init__(self, layout: BlockLayout, view: SurrogateLP, settings: BlockAngularSettings) -> None:
        self._layout = layout
        self._rows = view.rows
        self._settings = settings
        self._is_first_run = True
        longest = _best_linking_rows(layout, np.diff(layout.program.entries.indptr), settings.estimate.always_coupled)
        self.function = SparseKernel(EqualityForm(view.layout), longest[view.rows])

    def choose_lp(self, duals: Floats, temperature: float) -> Floats:
        if not self._is_first_run:
            of_all_rows = np.zeros(len(self._layout.partition.is_demand))
            of_all_rows[self._rows] = duals
            is_coupled = _coupled_rows(self._layout, of_all_rows, temperature, self._settings)[self._rows]
            if np.count_nonzero(is_coupled != self.function.is_coupled) > is_coupled.sum() / 5:
                self.function = SparseKernel(self.function.form, is_coupled)
        self._is_first_run = False
        return duals


class _ColdDual(SparseSmoothedDual):
    """The smoothed dual of a restricted LP, which is chosen anew for each run of Newton's method."""

    def __init__(
        self,
        layout: BlockLayout,
        pricer: ColumnPricer,
        scale: float,
        settings: BlockAngularSettings,
        report: Callable[[ReducedCosts], None],
    ) -> None:
        estimate = settings.estimate
        self.layout = layout  # its costs may become perturbed
        self.view = whole(layout)
        self.linking_weight = estimate.linking_weight
        self.reach = estimate.reach * estimate.threshold
        self._pricer = pricer
        self._settings = settings
        self._report = report
        self._sharp_below = scale * estimate.first_temperature / estimate.cold.cooling**estimate.least_coolings
        self._duals = np.zeros(len(layout.partition.is_demand))
        self._fractional_before = math.inf
        self._is_perturbed = False

    def of_all_rows(self, duals: Floats) -> Floats:
        """Complete duals of the restricted LP with those that the other rows had when it was chosen."""
        self._duals[self.view.rows] = duals
        return self._duals

    def choose_lp(self, duals: Floats, temperature: float) -> Floats:
        settings = self._settings
        priced = self._pricer.price(self.of_all_rows(duals), self.layout.program.cost)
        if not self._is_perturbed:
            self._report(priced)
        self._duals = priced.duals
        self.view = restricted(
            self.layout, priced, settings.estimate.threshold * temperature, settings.loose_thresholds
        )
        is_coupled = _coupled_rows(self.layout, priced.duals, temperature, settings)
        self.function = SparseKernel(EqualityForm(self.view.layout), is_coupled[self.view.rows])
        return priced.duals[self.view.rows]

    def assess(self, run: NewtonRun[SparsePoint]) -> Sharpness:
        """Count the fractional demands, which are those that keep a row in the restricted LP."""
        settings, is_demand = self._settings.estimate, self.layout.partition.is_demand
        fractional = int(np.count_nonzero(is_demand[self.view.rows]))
        has_stalled = fractional > settings.stalled_share * self._fractional_before
        self._fractional_before = fractional
        if run.temperature > self._sharp_below:
            return Sharpness()
        demands = int(np.count_nonzero(is_demand))
        few = max(
            settings.fractional_per_row * (len(is_demand) - demands),
            settings.fractional_share * demands,
            settings.few_fractional,
        )
        return Sharpness(is_sharp=True) if fractional <= few else Sharpness(has_stalled=has_stalled)

    def perturb_costs(self, size: float) -> None:
        """Raise each cost by Gumbel noise.

        A demand's best delivery is then a draw from the smoothed primal solution (the Gumbel-max trick), so the duals
        that balance that solution stay good.
        """
        program = self.layout.program
        noise = np.maximum(8 - np.random.default_rng(0).gumbel(size=len(program.cost)), 0)
        noise[~np.isfinite(program.lower)] = 0.0
        self.layout = replace(self.layout, program=replace(program, cost=program.cost + size * noise))
        self._is_perturbed = True
        self._fractional_before = math.inf


def _coupled_rows(layout: BlockLayout, duals: Floats, temperature: float, settings: BlockAngularSettings) -> Bools:
    """Choose the linking rows that enter Newton's dense Schur complement: those with the largest duals."""
    program = layout.program
    tightness = np.where(program.row_lower == program.row_upper, np.inf, np.abs(duals) / temperature)
    always = _best_linking_rows(layout, tightness, settings.estimate.always_coupled)
    at_most = _best_linking_rows(layout, tightness, settings.structure.most_coupled)
    return always | (at_most & (tightness > settings.estimate.tight_dual))


def _best_linking_rows(layout: BlockLayout, merit: Floats, count: int) -> Bools:
    """Mark the ``count`` linking rows with the most ``merit`` [rows]."""
    linking = np.flatnonzero(layout.partition.row_block == LINKING)
    is_chosen = np.zeros(len(merit), bool)
    is_chosen[linking[np.argsort(-merit[linking], kind="stable")[:count]]] = True
    return is_chosen
