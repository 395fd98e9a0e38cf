"""A cut oracle for Benders' decomposition, which makes Lagrangian cuts from estimates of the subproblem's duals.

Two kernels find the duals. ``flow_duals`` serves any matrix. ``leg_cuts`` serves networks with a single layer of hubs,
several times faster, by a few Newton steps on the dual that is smoothed at a temperature T. Its cut has

    Q(y) - cut(y)  about equal to  loss rate * T.

So T follows from the accuracy that the master asks for. The loss rate is estimated as the search goes, by making some
cuts again at a lower temperature. Both kernels start from the duals of the nearest earlier choice y. Exact solves go to
the LP engine.
"""

from __future__ import annotations

import logging
import math
from functools import cached_property

import numpy as np

from pyomo_transship.engines.benders.flow_duals import FlowDuals, FlowEstimate
from pyomo_transship.engines.benders.lagrangian import Lagrangian, Multipliers
from pyomo_transship.engines.benders.leg_cuts import LegCutter
from pyomo_transship.engines.benders.legs import as_legs
from pyomo_transship.engines.benders.oracle import (
    Accuracy,
    BendersCut,
    DecompositionFailed,
    OpenFlows,
    Opening,
    SubproblemSolution,
)
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.engines.interface import Context, SolveLP
from pyomo_transship.engines.mip.flow_split import Split
from pyomo_transship.engines.mip.search_context import solve_or_stop
from pyomo_transship.engines.partition import LINKING
from pyomo_transship.reductions.fixed_columns import solve_flows
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.graphs import NONE, least_by

_LOG = logging.getLogger(__name__)

_UNUSED = 1e9
"""Marks the unused places in the store of warm starts, which are thus far from every choice."""


class LagrangianOracle:
    """A ``CutOracle`` for the flows of ``split``."""

    def __init__(self, split: Split, solve_lp: SolveLP, context: Context) -> None:
        self._solve_lp, self._context = solve_lp, context
        self._settings = settings = context.settings.benders
        with stoppable(context.monitor.check):
            self._sub = sub = Subproblem(split)
            self._lagrangian = Lagrangian(sub)
            legs = as_legs(sub) if settings.uses_dense_kernel else None
            self._dense = (
                None if legs is None else LegCutter(legs, sub, self._lagrangian, context.monitor, settings.legs)
            )
        self._all_open = np.ones(split.links.shape[1])
        self._stored_choices = np.full((settings.warm_starts, len(self._all_open)), _UNUSED)
        self._stored_duals = np.zeros((settings.warm_starts, sub.row_count))
        self._calls = self._failures = 0
        self._loss_rate = self._least_loss_rate = 1.0  # until the first cut gives a scale

    @cached_property
    def _sparse(self) -> FlowDuals:
        return FlowDuals(self._sub, self._lagrangian, self._context)

    def opening(self) -> Opening:
        settings, choice, flows = self._settings, self._all_open, None
        cut = self._dense_cut(choice, settings.first_cut_temperature, target=math.inf)
        if cut is None and (estimate := self._sparse.estimate(choice, None, tolerance=0.0)) is not None:
            cut = self._sparse_cut(estimate, choice)
            flows = self._flows_of(estimate)
        cut = cut or self._cut_from_zero_duals()
        self._loss_rate = settings.first_loss_rate * (abs(cut.at(choice)) or 1.0)
        self._least_loss_rate = 1e-7 * self._loss_rate
        return Opening(cut, self._covers(), flows)

    def cuts(self, choice: Floats, accuracy: Accuracy) -> list[BendersCut]:
        temperature = np.clip(accuracy.tolerance / self._loss_rate, *self._settings.cut_temperatures)
        if cut := self._dense_cut(choice, float(temperature), accuracy.target):
            return [cut]
        # The barrier's gap is far above what the cut loses, once each demand has been priced exactly.
        tolerance = max(self._settings.gap_per_tolerance * accuracy.tolerance, self._least_loss_rate)
        start = self._nearest(choice)[0]
        estimate = self._sparse.estimate(choice, start, tolerance)
        if estimate is not None and estimate.is_short:
            if feasibility_cuts := self._feasibility_cuts(estimate.multipliers, choice):
                return feasibility_cuts
            estimate = self._sparse.estimate(choice, start, tolerance, is_coarse=False)
        if estimate is None:
            return self._without_duals()
        if estimate.is_short:
            if feasibility_cuts := self._feasibility_cuts(estimate.multipliers, choice):
                return feasibility_cuts
            self._sparse.raise_elastic_cost()
        cut = self._sparse_cut(estimate, choice)
        return [] if cut is None else [cut]

    def rough_flows(self, choice: Floats) -> OpenFlows | None:
        return self._flows_of(self._sparse.estimate(choice, self._nearest(choice)[0], tolerance=0.0))

    def solve(self, choice: Floats, cut_above: float) -> SubproblemSolution:
        program, columns = self._sub.at(choice)
        with self._context.monitor.aside():
            solution = solve_flows(program, lambda reduced: solve_or_stop(self._solve_lp, reduced, self._context))
        if solution.status == "unbounded":
            raise DecompositionFailed("the subproblem is unbounded")
        if solution.duals is None:
            return SubproblemSolution(solution.bound, None, None)
        row_duals, demand_duals = np.split(solution.duals, [self._sub.row_count])
        if solution.values is None:
            return SubproblemSolution(
                solution.bound, None, self._lagrangian.feasibility_cut(row_duals, demand_duals, choice)
            )
        cut = None
        if solution.bound > cut_above:
            multipliers = self._lagrangian.multipliers(row_duals, choice)
            if np.isfinite(multipliers.demands).all():
                cut, _ = self._lagrangian.cut(multipliers, choice)
        return SubproblemSolution(solution.bound, self._sub.in_the_mip(columns, solution.values), cut)

    def _covers(self) -> list[BendersCut]:
        """Return the cuts "open capacity >= demand", for all products together and for each block of the matrix.

        Each is a feasibility cut from a ray that is written down directly: one for the sites that make the
        deliveries, and one for any sites upstream of them.
        """
        sub, items = self._sub, self._sub.items
        deliveries = len(items.demand)
        is_capacitated = items.knapsack != NONE
        weights = np.where(is_capacitated, items.weight, 0.0)[:deliveries]
        least_weight = least_by(items.demand, weights, len(sub.need_lower))  # [demands]
        is_optional = (
            least_by(items.demand, np.where(items.indicator[:deliveries] == NONE, 0.0, 1.0), len(sub.need_lower)) == 0
        )
        has_upstream_sites = is_capacitated[deliveries:].any() and sub.inflow.any()
        if is_optional.all() and not has_upstream_sites:
            return []
        blocks = np.unique(sub.row_block[items.knapsack[is_capacitated]])
        row_sets = [np.ones(len(sub.row_block), bool)]
        if 1 < len(blocks) <= self._settings.most_block_covers:
            row_sets += [sub.row_block == block for block in blocks[blocks != LINKING]]
        cuts = []
        for is_in_set in row_sets:
            self._context.monitor.check()
            is_demand = is_in_set[sub.row_count :] & (sub.need_lower > 0)
            rays = [(np.zeros(sub.row_count), np.where(is_demand, least_weight, 0.0))]
            if has_upstream_sites:
                rays.append((np.where(is_in_set[: sub.row_count], sub.inflow, 0.0), is_demand.astype(np.float64)))
            cuts += [self._lagrangian.feasibility_cut(rows, demands, self._all_open) for rows, demands in rays]
        return [cut for cut in cuts if cut is not None]

    def _nearest(self, choice: Floats) -> tuple[Floats | None, float]:
        """Return the duals of the nearest choice in the store, and the most by which a site differs there."""
        nearest = np.argmin(np.abs(self._stored_choices - choice).sum(axis=1))
        distance = float(np.abs(self._stored_choices[nearest] - choice).max())
        return self._stored_duals[nearest] if distance <= 1 else None, distance

    def _store(self, choice: Floats, duals: Floats) -> None:
        place = self._calls % self._settings.warm_starts
        self._stored_choices[place] = choice
        self._stored_duals[place] = duals

    def _dense_cut(self, choice: Floats, temperature: float, target: float) -> BendersCut | None:
        """Ask the dense kernel. A cut that narrowly misses its target is tightened, and now and then any cut is."""
        self._calls += 1
        settings = self._settings
        found = None if self._dense is None else self._dense.cut(choice, *self._nearest(choice), temperature)
        if found is None:
            return None
        cut, duals = found
        is_near_miss = 0 < target - cut.at(choice) < 2 * self._loss_rate * temperature
        if is_near_miss or self._calls % settings.calibration_period == settings.first_calibration:
            cut, duals = self._tightened(cut, duals, choice, temperature)
        self._store(choice, duals)
        return cut

    def _tightened(
        self, cut: BendersCut, duals: Floats, choice: Floats, temperature: float
    ) -> tuple[BendersCut, Floats]:
        """Make the cut again at a lower temperature, and update the loss rate from the gain."""
        assert self._dense is not None
        colder = temperature / self._settings.tightening_factor
        new_cut, new_duals = self._dense.cut(choice, duals, 0.0, colder) or (cut, duals)
        gain = max(new_cut.at(choice) - cut.at(choice), 0.0)
        # A geometric moving average, in which one observation counts for at most a factor of ten.
        ratio = np.clip(gain / (temperature - colder) / self._loss_rate, 0.1, 10)
        self._loss_rate = max(self._loss_rate * ratio**self._settings.loss_rate_weight, self._least_loss_rate)
        return (new_cut, new_duals) if gain else (cut, duals)

    def _flows_of(self, estimate: FlowEstimate | None) -> OpenFlows | None:
        return (
            None if estimate is None or estimate.is_short else self._sub.in_the_mip(estimate.columns, estimate.values)
        )

    def _sparse_cut(self, estimate: FlowEstimate, choice: Floats) -> BendersCut | None:
        if not np.isfinite(estimate.multipliers.demands).all():
            return None
        cut, duals = self._lagrangian.cut(estimate.multipliers, choice)
        if not estimate.is_short:
            self._store(choice, duals)
        return cut

    def _feasibility_cuts(self, multipliers: Multipliers, choice: Floats) -> list[BendersCut]:
        """Try a few of the demands that the open sites cannot meet even one by one, or else the duals as a ray."""
        unreachable = np.flatnonzero(np.isinf(multipliers.demands))
        cuts = [] if len(unreachable) else [self._lagrangian.violated_ray_cut(multipliers.rows, choice)]
        for demand in unreachable[:: len(unreachable) // self._settings.unreachable_demand_cuts + 1]:
            ray = np.zeros(len(multipliers.demands))
            ray[demand] = 1.0
            cuts.append(self._lagrangian.feasibility_cut(np.zeros(self._sub.row_count), ray, choice))
        return [cut for cut in cuts if cut is not None and cut.at(choice) > 0]

    def _without_duals(self) -> list[BendersCut]:
        """Return no cut, and give up if most calls end so."""
        _LOG.info("No duals were found for a Benders cut")
        self._failures += 1
        if self._failures > self._settings.tolerated_failures + self._calls / 2:
            raise DecompositionFailed("no duals are found for most subproblems")
        return []

    def _cut_from_zero_duals(self) -> BendersCut:
        multipliers = self._lagrangian.multipliers(np.zeros(self._sub.row_count), self._all_open)
        finite = multipliers._replace(demands=np.nan_to_num(multipliers.demands, posinf=0.0))
        cut, _ = self._lagrangian.cut(finite, self._all_open)
        if cut is None:
            raise DecompositionFailed("no duals were found that bound the subproblem")
        return cut
