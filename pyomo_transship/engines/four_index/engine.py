"""Solve the four-index LP by the accelerated method: estimate the duals, solve the subproblems, and cross over.

The LP ships products from plants through capacitated hubs to customers, and only the hubs' rows link the products.

1. Newton's method on an entropically smoothed dual estimates the duals. On a large LP it starts on a sample of the
   customers, and ends on the routes that pass a reduced-cost screening.
2. With the hub rows relaxed at those duals, each product is a transportation problem. HiGHS solves these over the arcs
   whose reduced costs are within a threshold of the best. If step 1 gave nothing, this step is repeated inside
   Dantzig-Wolfe column generation.
3. Their bases start one restricted LP with the hub rows. Sifting, which prices every route and adds those with negative
   reduced costs, takes that LP to an optimal vertex of the whole.

This module chooses among these variants by the size of the LP and by how each attempt ends.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.best_solution import BestSolution, Infeasible
from pyomo_transship.engines.four_index.crossover import cross_over
from pyomo_transship.engines.four_index.dantzig_wolfe import generate_columns, solve_subproblems_once
from pyomo_transship.engines.four_index.dual_estimate import DualEstimate, estimate_duals, estimate_on_sample
from pyomo_transship.engines.four_index.refined_sifting import solve_by_refined_sifting
from pyomo_transship.engines.four_index.restricted_lp import RestrictedLP
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.subproblems import Subproblems
from pyomo_transship.engines.four_index.surrogates import has_strayed, sampling_interval, screened, screening_pays
from pyomo_transship.engines.four_index.units import LPScales
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.support.floats import ROUNDING

_log = logging.getLogger(__name__)


class AcceleratedEngine(Engine[ProductShards, Prices | None, FourIndexSolution]):
    """The engine behind ``method="accelerated"``. Its settings come with the shards."""

    def solve(
        self, shards: ProductShards, start: Prices | None, effort: Effort, context: Context
    ) -> Iterator[FourIndexSolution]:
        yield _solve(shards, context.monitor, start, effort)


def _solve(shards: ProductShards, monitor: Monitor, start: Prices | None, effort: Effort) -> FourIndexSolution:
    """Claim an optimum, or infeasibility, or return the best plan and bound when the monitor stops the solve."""
    if effort is Effort.CAREFUL:
        return solve_by_refined_sifting(shards, monitor, start)
    is_known_feasible = effort is Effort.KNOWN_FEASIBLE
    is_large = shards.network.size >= shards.settings.surrogates.setup_entries
    best = BestSolution(monitor)
    with ExitStack() as surrogates:  # the shards of screened routes stay open, since they may hold the best plan
        try:
            if not is_known_feasible and _lacks_totals(shards.network):
                raise Infeasible
            stages = _FirstStages(shards, best, shards.cost_scale(), is_known_feasible, surrogates, is_large)
            scales, lp, temperature = stages.run(start)
            solution = cross_over(shards, best, scales, lp)
            return replace(solution, prices=solution.prices and replace(solution.prices, temperature=temperature))
        except Infeasible:
            return FourIndexSolution("infeasible", np.inf)
        except Stop:
            return best.stopped()


class _Handover(NamedTuple):
    """What the crossover starts from."""

    scales: LPScales
    lp: RestrictedLP
    temperature: float  # the last of the estimate, for a later warm start; zero when there was no estimate


@dataclass
class _FirstStages:
    """The estimate of the duals, and the subproblems."""

    shards: ProductShards
    best: BestSolution
    scale: float
    is_known_feasible: bool
    surrogates: ExitStack
    is_large: bool  # whether a pricing pass costs more than setting up a surrogate
    is_screened: bool = False  # whether the shards have only some of the routes

    def run(self, start: Prices | None) -> _Handover:
        network, settings = self.shards.network, self.shards.settings
        if (threshold := self._threshold_without_newton()) is not None:
            return self._solve_subproblems(_zero_duals(network), threshold * self.scale, is_near=True)
        may_screen = screening_pays(network, settings.surrogates)
        is_warm = start is not None and start.temperature > 0
        if start is not None and is_warm and may_screen and (handover := self._on_screened_routes(start)):
            return handover
        screens_midway = may_screen and self.is_large and self.shards.executor.is_local
        pause_at = settings.surrogates.screen_at_arcs if screens_midway else 0.0
        estimate = self._estimate(start or self._start_from_sample(), may_heat=True, pause_at=pause_at)
        if estimate is None or estimate.is_final:
            return self._hand_over(estimate)
        start = estimate.as_start(network.demand, settings.estimate)
        return self._on_screened_routes(start) or self._hand_over(self._estimate(start, may_heat=True))

    def _threshold_without_newton(self) -> float | None:
        """Give the reduced-cost threshold for a start from zero duals, if Newton's method costs more than it saves."""
        network, settings = self.shards.network, self.shards.settings
        if network.size <= settings.tiny_entries:
            restricted = settings.restricted
            return restricted.threshold_of_tiny_legs if network.costs.has_legs else restricted.threshold_when_tiny
        m, n, r, _ = network.shape
        step_operations = n * (m + r) * (m**2 + 30 * r) + 12 * r**3  # the products' blocks, and the Schur complement
        budget = settings.newton_budget * max(network.size, settings.least_budgeted_entries) ** 1.5
        return settings.restricted.threshold_without_newton if step_operations > budget else None

    def _start_from_sample(self) -> Prices | None:
        network, settings = self.shards.network, self.shards.settings
        every = sampling_interval(network, settings.surrogates) if self.is_large else 1
        if every == 1:
            return None
        _log.debug("Estimating the duals on one customer in %d", every)
        try:
            with self.best.ignoring_bounds(), self.best.monitor.aside():
                estimate = estimate_on_sample(self.shards, self.best, self.scale, every)
        except np.linalg.LinAlgError as error:
            _log.info("A Newton system of the sample could not be solved: %s", error)
            return None
        if estimate is None or not estimate.is_finite:
            _log.info("The sample of the customers gave no estimate of the duals")
            return None
        return estimate.as_start(network.demand, settings.estimate)

    def _on_screened_routes(self, start: Prices) -> _Handover | None:
        """Run both stages on the routes that are nearly best at ``start``. Return None if those are too few."""
        shards = self.surrogates.enter_context(screened(self.shards, self.best, start))
        _log.debug("Estimating the duals on %d screened routes", shards.network.size)
        stages = replace(self, shards=shards, is_screened=True)
        try:
            with self.best.ignoring_bounds():
                estimate = stages._estimate(start, may_heat=False)
                if estimate and not has_strayed(self.shards, start, estimate.supply_dual, estimate.hub_dual):
                    return stages._hand_over(estimate)
            _log.info("The duals moved too far for the screened routes, so all routes are used")
        except Infeasible:
            _log.info("The screened routes seem to hold no plan, so all routes are used")
        return None

    def _estimate(self, start: Prices | None, may_heat: bool, pause_at: float = 0.0) -> DualEstimate | None:
        """Estimate the duals, or return None and leave the costs unperturbed. Duals that run off suggest no plan."""
        try:
            estimate = estimate_duals(self.shards, self.best, self.scale, start, may_heat, pause_at)
        except np.linalg.LinAlgError as error:
            _log.info("A Newton system could not be solved: %s", error)
        else:
            if estimate.temperature == np.inf and not self.is_known_feasible:
                raise Infeasible
            if estimate.temperature <= self.scale and estimate.is_finite:
                return estimate
            _log.info("Newton's method gave no useful estimate of the duals")
        self.shards.perturb(0.0)
        return None

    def _hand_over(self, estimate: DualEstimate | None) -> _Handover:
        settings = self.shards.settings.restricted
        if estimate is None:
            threshold = settings.threshold_after_failure * self.scale
            return self._solve_subproblems(_zero_duals(self.shards.network), threshold, is_near=False)
        temperatures = settings.threshold_when_large if self.is_large else settings.threshold
        return self._solve_subproblems(estimate, temperatures * estimate.temperature, is_near=True)

    def _solve_subproblems(self, estimate: DualEstimate, threshold: float, is_near: bool) -> _Handover:
        """Solve them once if the crossover can finish from there, and otherwise by column generation."""
        network, settings = self.shards.network, self.shards.settings
        scales = LPScales.of(network, self.scale, threshold, self.is_known_feasible, settings.restricted)
        subproblems = Subproblems(self.shards, scales, estimate.supply_dual, estimate.hub_dual)
        if not estimate.temperature:  # the duals are zero, and no row of the history has their bound
            self.best.offer_bound(subproblems.first_bound)
            self.best.record("prices", estimate.hub_dual)
        if is_near:
            solve_subproblems_once(network, subproblems, self.best, estimate.hub_dual, self.is_screened)
        else:
            generate_columns(network, subproblems, self.best, scales, estimate.hub_dual, settings.dantzig_wolfe)
        return _Handover(scales, subproblems.joined(), estimate.temperature)


def _zero_duals(network: FourIndexLP) -> DualEstimate:
    return DualEstimate(np.zeros(network.supply.T.shape), np.zeros(network.capacity.shape), 0.0)


def _lacks_totals(network: FourIndexLP) -> bool:
    """Say whether a product's supply, or all the hubs where no route avoids them, fall short of the required demand."""
    required = np.where(network.penalty == np.inf, network.demand, 0.0).sum(axis=1) * (1 - ROUNDING)
    if (network.supply.sum(axis=0) < required).any():
        return True
    if network.direct is not None or network.capacity.sum() >= required @ network.weight:
        return False
    return not network.costs.has_direct_routes()
