"""The block iterations: the master's prices go to the products, and their plans come back as one column."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.incumbent import Incumbent, Infeasible
from pyomo_transship.engines.four_index.shards import ProductShards, Shard
from pyomo_transship.engines.paper.master import Master
from pyomo_transship.engines.paper.plans import StartingPlan, mixed, side_by_side
from pyomo_transship.engines.paper.tolerances import ARTIFICIAL_WEIGHT, CLOSED_GAP
from pyomo_transship.engines.paper.transportation import Priced, Transportation
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import Floats, spans
from pyomo_transship.support.floats import ROUNDING, power_of_two
from pyomo_transship.support.memory import require_memory

_BYTES_PER_ARC, _BYTES_PER_FLOW = 300, 50

_PATIENCE_PER_ROW = 50
"""Iterations in a row that may leave the master's objective where it was. Beyond that, rounding rules the pivots."""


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
        """Of the new column. The objective can fall by no more than its size."""
        return self.new_cost - float(self.prices @ self.new_load)


class _Stalled(Exception):
    """The master's objective no longer falls."""


def _open(shard: Shard) -> list[list[StartingPlan | None]]:
    """Set up each product's transportation problem. Returns the starting plans, by product and hub."""
    shard.stage, plans = [], []
    for product in spans(shard.network.shape[1], 1):
        if shard.monitor is not None:
            shard.monitor.check()
        problem = Transportation(shard.network.take(product))
        shard.stage.append(problem)
        plans.append(problem.single_hub_plans())
    return plans


def _can_skip_hubs(shard: Shard) -> bool:
    return any(problem.can_skip_hubs for problem in shard.stage)


def _price(shard: Shard, hub_price: Floats, count_costs: bool, cost_unit: float) -> list[Priced]:
    return [problem.solve(hub_price, count_costs, cost_unit, shard.monitor) for problem in shard.stage]


def _require_room(network: FourIndexLP) -> None:
    m, n, r, s = network.shape
    arcs = min(m * n * s, network.costs.size) if network.costs.is_list else m * n * s
    require_memory(
        _BYTES_PER_ARC * arcs + _BYTES_PER_FLOW * 2 * r * n * s,
        f"The paper's method on {m} x {n} x {r} x {s}",
        "Use method='accelerated'.",
    )


def _for_all_products(starts: tuple[StartingPlan | None, ...]) -> StartingPlan | None:
    """One hub's starting plan, if every product has one there."""
    found = [start for start in starts if start is not None]
    if len(found) < len(starts):
        return None
    return StartingPlan(sum(start.cost for start in found), side_by_side([start.stand_in for start in found]))


class Decomposition:
    """``hub_price`` [r] and ``supply_price`` [n, m] are those of the best bound so far."""

    def __init__(self, team: ProductShards, incumbent: Incumbent, cost_scale: float) -> None:
        _require_room(team.network)
        m, n, r, _ = team.network.shape
        self._team, self._incumbent = team, incumbent
        self._cost_unit = power_of_two(cost_scale)
        self.hub_price, self.supply_price = np.zeros(r), np.zeros((n, m))
        by_product = [plans for shard in team.each(_open) for plans in shard]
        starts = [_for_all_products(at_hub) for at_hub in zip(*by_product, strict=True)]
        self._master = Master(team.network, starts, any(team.each(_can_skip_hubs)))
        self._offer_plan()

    def steps(self) -> Iterator[Step]:
        """Run both phases. They end early when rounding defeats the master: the prices are then only a good guess.

        Raises:
            Infeasible: when a product has no plan, or phase 1 cannot rid the basis of artificial weight.
            Stop: when the monitor says so.
        """
        master = self._master
        with suppress(np.linalg.LinAlgError, _Stalled):
            if master.in_phase_1:
                yield from self._phase()
                if master.artificial_weight > ARTIFICIAL_WEIGHT:
                    raise Infeasible
                master.in_phase_1 = False
            yield from self._phase()

    def _phase(self) -> Iterator[Step]:
        master, incumbent = self._master, self._incumbent
        lowest, stalled = np.inf, 0
        while stalled < _PATIENCE_PER_ROW * len(master.limits):
            costs, weights = master.costs(), master.basis.weights
            prices = master.basis.prices(costs)
            hub_price = self._block_prices(prices)
            plan, bound = self._solve_blocks(hub_price)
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
            incumbent.record("blocks", self.hub_price if master.in_phase_1 else hub_price[:-1])
            if not has_pivoted or self._ends_phase(step, bound):
                return
            incumbent.monitor.check()
            if step.objective < lowest - ROUNDING * abs(step.objective):
                lowest, stalled = step.objective, 0
            else:
                stalled += 1
        raise _Stalled

    def _block_prices(self, prices: Floats) -> Floats:
        """[r + 1], from the master's prices. The last is the bypass's, and zero if that has no row.

        All columns have the same sum, so a shift of all prices changes no choice, and the highest can be zero.
        """
        shifted = np.zeros(len(self.hub_price) + 1)
        shifted[: len(prices)] = prices - prices.max()
        return shifted

    def _ends_phase(self, step: Step, bound: float) -> bool:
        """Phase 1 ends when the artificial weight is gone or is proved to stay, and phase 2 when the gap is closed."""
        if step.phase == 1:
            return self._master.artificial_weight <= ROUNDING or bound > ARTIFICIAL_WEIGHT
        return step.objective - self._incumbent.bound <= CLOSED_GAP * (np.abs(step.costs) @ step.weights)

    def _solve_blocks(self, hub_price: Floats) -> tuple[Plan, float]:
        """The best plan at these prices, and a true bound on the master's objective in its present phase."""
        master = self._master
        count_costs = not master.in_phase_1
        unit = (
            self._cost_unit if count_costs else power_of_two(-hub_price.min() * units.weight_unit(self._team.network))
        )
        products = [product for shard in self._team.each(_price, hub_price, count_costs, unit) for product in shard]
        of_hubs = float(master.limits @ hub_price[: len(master.limits)])
        bound = sum(product.bound for product in products) + of_hubs
        bound += ROUNDING * of_hubs  # which is negative, so that rounding cannot raise the bound
        if count_costs and bound > self._incumbent.bound:
            self._incumbent.offer_bound(bound)
            self.hub_price = hub_price[:-1]
            self.supply_price = np.array([product.supply_price for product in products])
        return side_by_side([product.plan for product in products]), bound

    def _offer_plan(self) -> None:
        if (mixture := self._master.mixture()) is not None:
            columns, weights = mixture
            cost = float(weights @ [column.plan_cost for column in columns])
            self._incumbent.offer_plan(cost, partial(mixed, [column.plan for column in columns], weights))
