"""Run the paper's Dantzig-Wolfe column generation on the four-index LP, with the hubs' rows as the linking rows.

Each iteration takes the master's duals  pi = q B^-1,  for its basis B and the costs q of the basic columns. It solves
every product's transportation problem at the costs  cost - weight * pi[hub].  Their solutions together are one new
column, with cost q and hub loads f, which enters the basis if  q - pi . f < 0.  The subproblems' optima also give a
Lagrangian bound, and the iterations end when that bound meets the master's objective. Where the paper's starting basis
does not exist, a phase 1 first drives artificial columns out.

Sources: B. S. Verkhovskii, "Distribution of heterogeneous products taking into account the 'processing' capacity of
intermediate points" (1964); Dantzig and Wolfe, "Decomposition principle for linear programs", Operations
Research 8 (1960).
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.best_solution import BestSolution, Infeasible
from pyomo_transship.engines.four_index.shards import ProductShards, Shard
from pyomo_transship.engines.paper.master import ARTIFICIAL_WEIGHT, CLOSED_GAP, PaperMaster
from pyomo_transship.engines.paper.plans import StartingPlan, mixed, side_by_side
from pyomo_transship.engines.paper.transportation import SubproblemOptimum, Transportation
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import Floats, spans
from pyomo_transship.support.floats import ROUNDING, power_of_two
from pyomo_transship.support.memory import require_memory

_log = logging.getLogger(__name__)

_BYTES_PER_ARC = 300
_BYTES_PER_FLOW = 50


class Step(NamedTuple):
    """One block iteration: the master as it stood, and the column that its prices called forth.

    There is a row per hub, and one more for the bypass when some demand can do without a hub. Loads include the idle
    product. In phase 1 an artificial column costs 1, and every other column nothing.

    Example:
        >>> import pyomo_transship as pt
        >>> problem = pt.Problem([[6], [4]], [3, 7], [[5, 5]], [[[[4, 6], [5, 9]]], [[[8, 3], [2, 7]]]])
        >>> first = pt.paper.steps(problem)[0]
        >>> first.basis.tolist(), first.weights.round(6).tolist()
        ([[10.0, 0.0], [0.0, 10.0]], [0.3, 0.7])
    """

    phase: int
    basis: Floats  # B [rows, rows], the loads of the basic plans as columns
    costs: Floats  # q [rows], their costs
    weights: Floats  # λ [rows]
    prices: Floats  # π = q B⁻¹ [rows]
    new_load: Floats  # f [rows]
    new_cost: float

    @property
    def objective(self) -> float:
        return float(self.costs @ self.weights)

    @property
    def reduced_cost(self) -> float:
        """The new column's reduced cost. The objective can fall by no more than its size."""
        return self.new_cost - float(self.prices @ self.new_load)


class _Stalled(Exception):
    """The master's objective no longer falls."""


def _open(shard: Shard) -> list[list[StartingPlan | None]]:
    """Set up each product's transportation problem. Returns the starting plans, by product and hub."""
    shard.stage = []
    plans = []
    for product in spans(shard.network.shape[1], 1):
        if shard.monitor is not None:
            shard.monitor.check()
        problem = Transportation(shard.network.take(product))
        shard.stage.append(problem)
        plans.append(problem.single_hub_plans())
    return plans


def _can_skip_hubs(shard: Shard) -> bool:
    return any(problem.can_skip_hubs for problem in shard.stage)


def _price(shard: Shard, hub_dual: Floats, count_costs: bool, cost_unit: float) -> list[SubproblemOptimum]:
    """Solve each product's subproblem at hub duals [r + 1]."""
    return [problem.solve(hub_dual, count_costs, cost_unit, shard.monitor) for problem in shard.stage]


def _require_room(network: FourIndexLP) -> None:
    """Refuse a problem whose subproblems and starting plans would not fit in memory."""
    m, n, r, s = network.shape
    arcs = min(m * n * s, network.costs.size) if network.costs.is_list else m * n * s
    require_memory(
        _BYTES_PER_ARC * arcs + _BYTES_PER_FLOW * 2 * r * n * s,
        f"The paper's method on {m} x {n} x {r} x {s}",
        "Use method='accelerated'.",
    )


def _for_all_products(starts: tuple[StartingPlan | None, ...]) -> StartingPlan | None:
    """Join one hub's starting plans, if every product has one there."""
    found = [start for start in starts if start is not None]
    if len(found) < len(starts):
        return None
    return StartingPlan(sum(start.cost for start in found), side_by_side([start.stand_in for start in found]))


class Decomposition:
    """The column generation. ``hub_dual`` [r] and ``supply_dual`` [n, m] are those of the best bound so far."""

    def __init__(self, shards: ProductShards, incumbent: BestSolution, cost_scale: float) -> None:
        _require_room(shards.network)
        m, n, r, _ = shards.network.shape
        self._shards = shards
        self._incumbent = incumbent
        self._cost_unit = power_of_two(cost_scale)
        self.hub_dual = np.zeros(r)
        self.supply_dual = np.zeros((n, m))
        by_product = [plans for shard in shards.each(_open) for plans in shard]
        starts = [_for_all_products(at_hub) for at_hub in zip(*by_product, strict=True)]
        self._master = PaperMaster(shards.network, starts, any(shards.each(_can_skip_hubs)), shards.settings.paper)
        self._offer_plan()

    def steps(self) -> Iterator[Step]:
        """Run both phases. They end early when round-off defeats the master, whose duals are then an estimate.

        Raises:
            Infeasible: when a product has no plan, or phase 1 cannot rid the basis of artificial weight.
            Stop: when the monitor says so.
        """
        master = self._master
        try:
            if master.in_phase_1:
                yield from self._phase()
                if master.artificial_weight > ARTIFICIAL_WEIGHT:
                    raise Infeasible
                master.in_phase_1 = False
            yield from self._phase()
        except (np.linalg.LinAlgError, _Stalled) as error:
            _log.info("The paper's master ended early, and leaves the rest to the crossover: %s", error)

    def _phase(self) -> Iterator[Step]:
        master, incumbent = self._master, self._incumbent
        lowest = np.inf
        stalled = 0  # iterations since the objective last fell
        while stalled < self._shards.settings.paper.patience_per_row * len(master.limits):
            costs = master.costs()
            weights = master.basis.weights
            prices = master.basis.duals(costs)
            hub_dual = self._subproblem_duals(prices)
            plan, bound = self._solve_subproblems(hub_dual)
            column = master.column(plan)
            step = Step(
                phase=1 if master.in_phase_1 else 2,
                basis=master.basis.matrix.copy(),
                costs=costs,
                weights=weights,
                prices=prices,
                new_load=master.with_idle(column, prices),
                new_cost=master.cost_of(column),
            )
            yield step

            has_pivoted = master.improve(column, incumbent.monitor)
            self._offer_plan()
            incumbent.record("blocks", self.hub_dual if master.in_phase_1 else hub_dual[:-1])
            if not has_pivoted or self._ends_phase(step, bound):
                return
            incumbent.monitor.check()
            if step.objective < lowest - ROUNDING * abs(step.objective):
                lowest = step.objective
                stalled = 0
            else:
                stalled += 1
        raise _Stalled("its objective no longer falls")

    def _subproblem_duals(self, prices: Floats) -> Floats:
        """Shift the master's duals so that the highest is zero, and return them as [r + 1].

        All columns have the same sum, so the shift changes no choice. The last is the bypass's, or else zero.
        """
        shifted = np.zeros(len(self.hub_dual) + 1)
        shifted[: len(prices)] = prices - prices.max()
        return shifted

    def _ends_phase(self, step: Step, bound: float) -> bool:
        """Phase 1 ends when the artificial weight is gone or is proved to stay, and phase 2 when the gap is closed."""
        if step.phase == 1:
            return self._master.artificial_weight <= ROUNDING or bound > ARTIFICIAL_WEIGHT
        return step.objective - self._incumbent.bound <= CLOSED_GAP * (np.abs(step.costs) @ step.weights)

    def _solve_subproblems(self, hub_dual: Floats) -> tuple[Plan, float]:
        """Return the best plan at these duals, and a true bound on the master's objective in its phase."""
        master = self._master
        count_costs = not master.in_phase_1
        unit = self._cost_unit
        if not count_costs:
            unit = power_of_two(-hub_dual.min() * units.weight_unit(self._shards.network))
        products = [product for shard in self._shards.each(_price, hub_dual, count_costs, unit) for product in shard]
        of_hubs = float(master.limits @ hub_dual[: len(master.limits)])
        bound = sum(product.bound for product in products) + of_hubs
        bound += ROUNDING * of_hubs  # which is negative, so that rounding cannot raise the bound
        if count_costs and bound > self._incumbent.bound:
            self._incumbent.offer_bound(bound)
            self.hub_dual = hub_dual[:-1]
            self.supply_dual = np.array([product.supply_dual for product in products])
        return side_by_side([product.plan for product in products]), bound

    def _offer_plan(self) -> None:
        if (mixture := self._master.mixture()) is not None:
            columns, weights = mixture
            cost = float(weights @ [column.plan_cost for column in columns])
            self._incumbent.offer_plan(cost, partial(mixed, [column.plan for column in columns], weights))
