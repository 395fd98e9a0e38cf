"""A cut oracle for Benders' decomposition that takes its duals from an entropy-smoothed subproblem.

At a temperature T, the dual of the subproblem Q(y) is smooth, and a few Newton steps from the duals of the nearest
earlier choice y nearly maximise it. The Lagrangian bound at those duals is an inexact optimality cut, with

    Q(y) - cut(y)  about equal to  loss rate * T.

So T follows from the accuracy that the master asks for. The loss rate is estimated as the search goes, by making some
cuts again at a lower temperature. Duals that diverge point along a Farkas ray, which gives a feasibility cut.

Two kernels find the duals. A dense one serves networks with a single layer of hubs, and a sparse one serves any
matrix, and the choices on which the dense one fails. Exact solves go to the LP engine.
"""

from __future__ import annotations

import logging
import math

import numpy as np

from pyomo_transship.engines.benders.inexact_duals import InexactDuals
from pyomo_transship.engines.benders.lagrangian import Lagrangian, Multipliers
from pyomo_transship.engines.benders.leg_cuts import LegCutter
from pyomo_transship.engines.benders.legs import as_legs
from pyomo_transship.engines.benders.oracle import Accuracy, BendersCut, DecompositionFailed, SubproblemSolution
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.mip.flow_split import Split
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.graphs import NONE, least_by

_LOG = logging.getLogger(__name__)

_UNUSED = 1e9
"""Marks the unused places in the store of warm starts, which are thus far from every choice."""


class SmoothingOracle:
    """A ``CutOracle`` for the flows of ``split``. The sites cost ``site_costs``."""

    def __init__(self, split: Split, site_costs: Floats, search: SearchContext) -> None:
        self._search = search
        self._settings = settings = search.settings.benders
        with stoppable(search.monitor.check):
            self._sub = sub = Subproblem(split, search.settings.block_angular.structure)
            self._lagrangian = Lagrangian(sub)
            self._sparse = InexactDuals(sub, self._lagrangian, search.monitor, settings.kernels)
            legs = as_legs(sub) if settings.uses_dense_kernel else None
            self._dense = (
                None if legs is None else LegCutter(legs, sub, self._lagrangian, search.monitor, settings.kernels)
            )
        self._stored_choices = np.full((settings.warm_starts, len(site_costs)), _UNUSED)
        self._stored_duals = np.zeros((settings.warm_starts, sub.row_count))
        self._calls = 0
        self._divergences = 0
        self._has_solved_relaxation = False

        self._all_open = np.ones(len(site_costs))
        self.cost_size = self._loss_rate = 1.0  # until the first cut gives a scale
        cuts = self._cuts_at(self._all_open, settings.first_cut_temperature, target=math.inf)
        self.first_cut = cuts[0] if cuts and cuts[0].is_optimality else self._cut_from_zero_duals()
        fixed_costs = settings.usual_open_share * float(np.abs(site_costs).sum())
        self.cost_size = abs(self.first_cut.at(self._all_open)) + fixed_costs or 1.0
        self._loss_rate = settings.first_loss_rate * self.cost_size

    def covers(self) -> list[BendersCut]:
        """Return the cuts "open capacity >= demand", for all products together and for each block of the matrix.

        Each is a feasibility cut from a ray that is written down directly: one for the sites that make the
        deliveries, and one for any sites upstream of them.
        """
        sub, items = self._sub, self._sub.items
        deliveries = len(items.demand)
        is_capacitated = items.knapsack != NONE
        weights = np.where(is_capacitated, items.weight, 0.0)[:deliveries]
        least_weight = least_by(items.demand, weights, len(sub.need_lower))  # [demands]
        has_upstream_sites = is_capacitated[deliveries:].any() and sub.inflow.any()

        row_block = sub.blocks.partition.row_block
        blocks = np.unique(row_block[items.knapsack[is_capacitated]])
        row_sets = [np.ones(len(row_block), bool)]
        if 1 < len(blocks) <= self._settings.most_block_covers:
            row_sets += [row_block == block for block in blocks[blocks != LINKING]]

        cuts = []
        for is_in_set in row_sets:
            self._search.monitor.check()
            is_demand = is_in_set[sub.row_count :] & (sub.need_lower > 0)
            rays = [(np.zeros(sub.row_count), np.where(is_demand, least_weight, 0.0))]
            if has_upstream_sites:
                rays.append((np.where(is_in_set[: sub.row_count], sub.inflow, 0.0), is_demand.astype(np.float64)))
            cuts += [self._lagrangian.feasibility_cut(rows, demands, self._all_open) for rows, demands in rays]
        return [cut for cut in cuts if cut is not None]

    def cuts(self, choice: Floats, accuracy: Accuracy) -> list[BendersCut]:
        temperature = np.clip(accuracy.tolerance / self._loss_rate, *self._settings.cut_temperatures)
        return self._cuts_at(choice, float(temperature), accuracy.target)

    def solve(self, choice: Floats, cut_above: float) -> SubproblemSolution:
        flows, columns = self._sub.at(choice)
        solution = self._search.solve_fixed(flows)
        if solution.status == "unbounded":
            raise DecompositionFailed("the subproblem is unbounded")
        if solution.status == "infeasible":
            self._require_feasible_relaxation()
        if solution.duals is None:
            return SubproblemSolution(solution.bound, None, None)
        row_duals, demand_duals = np.split(solution.duals, [self._sub.row_count])
        if solution.values is None:
            cut = self._lagrangian.feasibility_cut(row_duals, demand_duals, choice)
            return SubproblemSolution(solution.bound, None, cut)

        values = np.zeros(len(self._search.program.cost))
        self._sub.put(solution.values, columns, values)
        cut = None
        if solution.bound > cut_above:
            multipliers = self._lagrangian.multipliers(row_duals, choice)
            if np.isfinite(multipliers.demands).all():
                cut, _ = self._lagrangian.cut(multipliers, choice)
        return SubproblemSolution(solution.bound, values, cut)

    def _cuts_at(self, choice: Floats, temperature: float, target: float) -> list[BendersCut]:
        """Cool down to a temperature, from the duals of the nearest choice in the store."""
        self._calls += 1
        nearest = np.argmin(np.abs(self._stored_choices - choice).sum(axis=1))
        distance = float(np.abs(self._stored_choices[nearest] - choice).max())
        start = self._stored_duals[nearest] if distance <= 1 else None
        if self._dense is not None and (found := self._dense.cut(choice, start, distance, temperature)):
            return [self._finished(*found, choice, temperature, target)]

        multipliers, has_converged = self._sparse.prices(choice, start, distance, temperature)
        if np.isinf(multipliers.demands).any():
            return self._cuts_for_unreachable_demands(multipliers, choice)
        if not has_converged and (ray_cut := self._cut_from_divergence(multipliers, choice)):
            return [ray_cut]
        cut, duals = self._lagrangian.cut(multipliers, choice)
        if cut is None:
            return []
        return [self._finished(cut, duals, choice, temperature, target) if has_converged else cut]

    def _finished(
        self, cut: BendersCut, duals: Floats, choice: Floats, temperature: float, target: float
    ) -> BendersCut:
        """Tighten a cut that narrowly misses its target, and now and then any cut. Store the duals as a warm start."""
        settings = self._settings
        is_near_miss = 0 < target - cut.at(choice) < 2 * self._loss_rate * temperature
        is_calibration_due = self._calls % settings.calibration_period == settings.first_calibration
        if is_near_miss or is_calibration_due:
            cut, duals = self._tightened(cut, duals, choice, temperature)
        place = self._calls % settings.warm_starts
        self._stored_choices[place] = choice
        self._stored_duals[place] = duals
        return cut

    def _tightened(
        self, cut: BendersCut, duals: Floats, choice: Floats, temperature: float
    ) -> tuple[BendersCut, Floats]:
        """Make the cut again at a lower temperature, and update the loss rate from the gain."""
        colder = temperature / self._settings.tightening_factor
        found = None if self._dense is None else self._dense.cut(choice, duals, 0.0, colder)
        new_cut, new_duals = found or self._lagrangian.cut(self._sparse.prices(choice, duals, 0.0, colder)[0], choice)
        gain = 0.0 if new_cut is None else max(new_cut.at(choice) - cut.at(choice), 0.0)

        # A geometric moving average, in which one observation counts for at most a factor of ten.
        ratio = np.clip(gain / (temperature - colder) / self._loss_rate, 0.1, 10)
        self._loss_rate = max(self._loss_rate * ratio**self._settings.loss_rate_weight, 1e-9 * self.cost_size)
        if new_cut is None or gain == 0:
            return cut, duals
        return new_cut, new_duals

    def _cuts_for_unreachable_demands(self, multipliers: Multipliers, choice: Floats) -> list[BendersCut]:
        """Return a feasibility cut for each of a few demands that the open sites cannot meet, even one by one."""
        unreachable = np.flatnonzero(np.isinf(multipliers.demands))
        stride = len(unreachable) // self._settings.unreachable_demand_cuts + 1
        cuts = []
        for demand in unreachable[::stride]:
            ray = np.zeros(len(multipliers.demands))
            ray[demand] = 1.0
            cuts.append(self._lagrangian.feasibility_cut(np.zeros(self._sub.row_count), ray, choice))
        return [cut for cut in cuts if cut is not None and cut.at(choice) > 0]

    def _cut_from_divergence(self, multipliers: Multipliers, choice: Floats) -> BendersCut | None:
        """Try duals that did not converge as a Farkas ray. Give up if most calls neither converge nor find a ray."""
        self._require_feasible_relaxation()
        if (cut := self._lagrangian.violated_ray_cut(multipliers.rows, choice)) is not None:
            return cut
        _LOG.info("The duals for a Benders cut did not converge, and are no Farkas ray")
        self._divergences += 1
        if self._divergences > self._settings.tolerated_divergences + self._calls / 2:
            raise DecompositionFailed("the duals of most subproblems do not converge")
        return None

    def _cut_from_zero_duals(self) -> BendersCut:
        multipliers = self._lagrangian.multipliers(np.zeros(self._sub.row_count), self._all_open)
        finite = multipliers._replace(demands=np.nan_to_num(multipliers.demands, posinf=0.0))
        cut, _ = self._lagrangian.cut(finite, self._all_open)
        if cut is None:
            raise DecompositionFailed("no duals were found that bound the subproblem")
        return cut

    def _require_feasible_relaxation(self) -> None:
        """At the first sign of an infeasible choice, check the LP relaxation, so as not to cut off every choice."""
        search = self._search
        if not self._has_solved_relaxation and search.incumbent.values is None:
            self._has_solved_relaxation = True
            if search.relax(search.program).status == "infeasible":
                raise DecompositionFailed("the LP relaxation is infeasible")
