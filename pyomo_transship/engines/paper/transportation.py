"""Solve one product's Dantzig-Wolfe subproblem, the transportation problem of the paper's equations (12) and (13).

    min  sum over plants i and customers l of  x[i, l] * min over hubs k of (cost[i, k, l] - weight * pi[k])
    subject to  sum over l of x[i, l] <= supply[i],   sum over i of x[i, l] = demand[l],   x >= 0.

Only the costs change with the hub duals pi, so HiGHS solves the whole problem from its last basis. The accelerated
method's subproblems cannot serve here: they scatter ties over the hubs and need real costs, while the paper gives a
tie to the first hub and its phase 1 has no costs. This module also makes the paper's starting columns.

Source: B. S. Verkhovskii, "Distribution of heterogeneous products taking into account the 'processing' capacity of
intermediate points" (1964).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.best_solution import Infeasible
from pyomo_transship.engines.four_index.path_decomposition import LegFlows, pair_legs
from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.engines.paper.pairs import Pairs
from pyomo_transship.engines.paper.plans import StartingPlan
from pyomo_transship.forms.costs import Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.floats import ROUNDING, power_of_two

_COST_RANGE = 2.0**20
"""HiGHS sees no cost above this many units. When it uses an arc whose cost was cut to this, the unit grows."""


class SubproblemOptimum(NamedTuple):
    """An optimum at some hub duals. ``bound`` comes from the duals, so it holds whatever HiGHS's tolerances."""

    plan: Plan
    bound: float
    supply_dual: Floats  # [m]


class Transportation:
    """One product's subproblem. Spare supply stays at its plant, as the slack of the plant's row."""

    def __init__(self, product: FourIndexLP) -> None:
        self._arcs = Pairs(product)
        self._bypass = len(product.capacity)
        self.can_skip_hubs = bool((self._arcs.through(self._bypass) < np.inf).any())
        self._weight = float(product.weight[0])
        self._supply = units.finite_supply(product)[:, 0]
        self._demand = product.demand[0]
        self._unit = units.quantity_unit(self._demand)
        self._lp = self._lp_without_costs()

    def _lp_without_costs(self) -> HighsLP:
        """Build a row per plant and then per customer, and a column per arc."""
        arcs, m = self._arcs, len(self._supply)
        lp = HighsLP(simplex_strategy=0)  # HiGHS then chooses primal simplex when only costs change
        supply, demand = self._supply / self._unit, self._demand / self._unit
        lp.add_rows(np.r_[np.full(m, -np.inf), demand], np.r_[supply, demand])
        # The last column is empty, since HiGHS does not look at the rows of a model without columns.
        rows = np.zeros((len(arcs) + 1, 2), np.int32)
        rows[:-1] = np.column_stack([arcs.plant, m + arcs.customer])
        values = np.zeros(rows.shape)
        values[:-1, 0] = np.where(arcs.plant < m, 1.0, 0.0)  # unmet demand takes no supply
        values[:-1, 1] = 1.0
        lp.add_columns(np.zeros(len(rows)), Columns.from_table(rows, values))
        return lp

    def solve(
        self, hub_dual: Floats, count_costs: bool, cost_unit: float, monitor: Monitor | None
    ) -> SubproblemOptimum:
        """Find the cheapest plan at hub duals [r + 1], the bypass's last. Raise ``Infeasible`` if there is none."""
        arcs = self._arcs
        hub, cost, tolled = arcs.cheapest(-self._weight * hub_dual, count_costs)
        regret = tolled - self._least_by_customer(tolled)[arcs.customer]
        used, quantity, supply_dual = self._least_regret(regret, cost_unit, monitor)
        demand_dual = self._least_by_customer(tolled - np.append(supply_dual, 0)[arcs.plant])
        bound = float(np.r_[supply_dual * self._supply, demand_dual * self._demand].sum())
        return SubproblemOptimum(self._plan(used, hub[used], cost[used], quantity), bound, supply_dual)

    def _least_regret(self, regret: Floats, cost_unit: float, monitor: Monitor | None) -> tuple[Ints, Floats, Floats]:
        """Minimise each arc's excess over its customer's best. Return the arcs used, their flows and duals [m]."""
        while True:
            self._lp.set_costs(np.minimum(regret / cost_unit, _COST_RANGE))
            if self._lp.solve(monitor) != "optimal":
                raise Infeasible
            values, duals = self._lp.solution()
            used = np.flatnonzero(values[:-1] > ROUNDING * self._demand[self._arcs.customer] / self._unit)
            largest = regret[used].max(initial=0)
            if largest <= _COST_RANGE * cost_unit:
                supply_dual = np.minimum(duals[: len(self._supply)], 0) * cost_unit
                return used, values[used] * self._unit, supply_dual
            cost_unit = 4 * power_of_two(largest) / _COST_RANGE

    def single_hub_plans(self) -> list[StartingPlan | None]:
        """Make each hub's starting plan, or None where the hub lacks a route or the supply is short."""
        arcs, total = self._arcs, self._demand.sum()
        share = self._supply / (self._supply.sum() or 1.0)
        flow = np.append(share, 0)[arcs.plant] * self._demand[arcs.customer]
        used = np.flatnonzero(flow)
        is_short = self._supply.sum() < total * (1 - ROUNDING)
        lacks_pairs = len(used) < np.count_nonzero(share) * np.count_nonzero(self._demand)
        plans: list[StartingPlan | None] = [None] * self._bypass
        if is_short or lacks_pairs:
            return plans

        routes, quantity = pair_legs(_legs_of_one_hub(share * total), _legs_of_one_hub(self._demand), 1)
        few = arcs.find(routes.plant, routes.customer)
        for hub in range(self._bypass):
            cost = arcs.through(hub)
            total_cost = float(cost[used] @ flow[used])
            if total_cost < np.inf:
                plans[hub] = StartingPlan(total_cost, self._plan(few, np.full(len(few), hub), cost[few], quantity))
        return plans

    def _plan(self, arcs: Ints, hub: Ints, cost: Floats, quantity: Floats) -> Plan:
        plant, customer = self._arcs.plant[arcs], self._arcs.customer[arcs]
        sent = plant < len(self._supply)
        unmet = np.zeros((1, len(self._demand)))
        unmet[0, customer[~sent]] = quantity[~sent]
        routes = Routes(plant, np.zeros_like(plant), np.where(hub == self._bypass, NO_HUB, hub), customer, cost)
        return Plan(routes.select(sent), quantity[sent], unmet)

    def _least_by_customer(self, values: Floats) -> Floats:
        least = np.full(len(self._demand), np.inf)
        np.minimum.at(least, self._arcs.customer, values)
        return np.where(least < np.inf, least, 0.0)


def _legs_of_one_hub(quantity: Floats) -> LegFlows:
    """Make a leg, free of cost, for each site that has a quantity."""
    site = np.flatnonzero(quantity)
    first = np.zeros_like(site)
    return LegFlows(product=first, hub=first, site=site, cost=np.zeros(len(site)), quantity=quantity[site])
