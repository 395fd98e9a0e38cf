"""The block iterations: the master's prices go to the products, and their plans come back as one column."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_transship.core.costs import ListedCosts
from pyomo_transship.core.proof.tolerances import FEASIBILITY, OPTIMALITY
from pyomo_transship.core.solution import Plan
from pyomo_transship.methods.paper.master import Master
from pyomo_transship.methods.paper.plans import mixed, side_by_side
from pyomo_transship.methods.paper.transportation import Priced, Transportation
from pyomo_transship.methods.shortlist import units
from pyomo_transship.methods.shortlist.incumbent import Incumbent, Infeasible
from pyomo_transship.methods.shortlist.shards import ProductTeam, Shard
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


def _open(shard: Shard) -> list[list[tuple[float, Plan] | None]]:
    shard.stage, plans = [], []
    for product in spans(shard.network.shape[1], 1):
        if shard.monitor is not None:
            shard.monitor.check()
        shard.stage.append(Transportation(shard.network.take(product)))
        plans.append(shard.stage[-1].single_hub_plans())
    return plans


def _can_skip_hubs(shard: Shard) -> bool:
    return any(problem.can_skip_hubs for problem in shard.stage)


def _price(shard: Shard, hub_price: Floats, count_costs: bool, cost_unit: float) -> list[Priced]:
    return [problem.solve(hub_price, count_costs, cost_unit, shard.monitor) for problem in shard.stage]


class Decomposition:
    """``hub_price`` [r] and ``supply_price`` [n, m] are those of the best bound so far."""

    def __init__(self, team: ProductTeam, incumbent: Incumbent, cost_scale: float) -> None:
        m, n, r, s = team.network.shape
        costs = team.network.costs
        pairs = min(m * n * s, costs.size) if isinstance(costs, ListedCosts) else m * n * s
        require_memory(
            _BYTES_PER_ARC * pairs + _BYTES_PER_FLOW * 2 * r * n * s,
            f"The paper's method on {m} x {n} x {r} x {s}",
            "Use method='accelerated'.",
        )
        self._team, self._incumbent = team, incumbent
        self._cost_unit = power_of_two(cost_scale)
        self.hub_price, self.supply_price = np.zeros(r), np.zeros((n, m))
        by_hub = zip(*(plans for part in team.each(_open) for plans in part), strict=True)
        starts = [
            (sum(cost for cost, _ in parts), side_by_side([plan for _, plan in parts])) if all(parts) else None
            for parts in by_hub
        ]
        self._master = Master(team.network, starts, any(team.each(_can_skip_hubs)))
        self._offer_plan()

    def steps(self) -> Iterator[Step]:
        """Run both phases. They end early when rounding defeats the master: the prices are then only a good guess.

        Raises:
            Infeasible: when a product has no plan, or phase 1 cannot rid the basis of artificial weight.
            Stop: when the monitor says so.
        """
        master = self._master
        try:
            if master.in_phase_1:
                yield from self._phase()
                if master.artificial_weight > FEASIBILITY:
                    raise Infeasible
                master.in_phase_1 = False
            yield from self._phase()
        except np.linalg.LinAlgError:
            return

    def _phase(self) -> Iterator[Step]:
        master, incumbent = self._master, self._incumbent
        lowest, stalled = np.inf, 0
        while stalled < _PATIENCE_PER_ROW * len(master.limits):
            costs, weights = master.costs(), master.basis.weights
            prices = master.basis.prices(costs)
            # All columns have the same sum, so a shift of all prices changes no choice, and the highest can be zero.
            hub_price = np.append(prices - prices.max(), 0.0)[: len(self.hub_price) + 1]
            plan, bound = self._solve_blocks(hub_price)
            column = master.column(plan)
            entries = master.with_idle(column, prices)
            phase = 1 if master.in_phase_1 else 2
            step = Step(phase, master.basis.matrix.copy(), costs, weights, prices, entries, master.cost_of(column))
            yield step

            has_pivoted = master.improve(column, incumbent.monitor)
            self._offer_plan()
            incumbent.record("blocks", self.hub_price if master.in_phase_1 else hub_price[:-1])
            if master.in_phase_1:
                is_done = master.artificial_weight <= ROUNDING or bound > FEASIBILITY
            else:
                is_done = step.objective - incumbent.bound <= OPTIMALITY * (np.abs(costs) @ weights)
            if is_done or not has_pivoted:
                return
            incumbent.monitor.check()
            is_lower = step.objective < lowest - ROUNDING * abs(step.objective)
            lowest, stalled = (step.objective, 0) if is_lower else (lowest, stalled + 1)
        raise np.linalg.LinAlgError("the master makes no progress")

    def _solve_blocks(self, hub_price: Floats) -> tuple[Plan, float]:
        """The best plan at these prices, and a true bound on the master's objective in its present phase."""
        master, network = self._master, self._team.network
        unit = self._cost_unit
        if master.in_phase_1:
            unit = power_of_two(-hub_price.min() * units.weight_unit(network))
        parts = [part for parts in self._team.each(_price, hub_price, not master.in_phase_1, unit) for part in parts]
        rent = float(master.limits @ hub_price[: len(master.limits)])
        bound = sum(part.bound for part in parts) + rent + ROUNDING * rent
        if not master.in_phase_1 and bound > self._incumbent.bound:
            self._incumbent.offer_bound(bound)
            self.hub_price, self.supply_price = hub_price[:-1], np.array([part.supply_price for part in parts])
        return side_by_side([part.plan for part in parts]), bound

    def _offer_plan(self) -> None:
        if (mixture := self._master.mixture()) is not None:
            columns, weights = mixture
            cost = float(weights @ [column.plan_cost for column in columns])
            self._incumbent.offer_plan(cost, partial(mixed, [column.plan for column in columns], weights))
