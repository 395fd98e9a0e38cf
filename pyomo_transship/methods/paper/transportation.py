"""Equations (12) and (13): each product's transportation problem, solved whole by HiGHS from its last basis.

The shortlists of ``methods.blocks`` scatter ties over the hubs and need real costs. The paper gives a tie to the first
hub, and its phase 1 has no costs, so here an arc joins a plant to a customer and chooses its hub anew at each price.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.core.costs import Routes
from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Plan
from pyomo_transship.methods.highs import Columns, LinearProgram
from pyomo_transship.methods.paper.pairs import Pairs
from pyomo_transship.methods.shortlist import units
from pyomo_transship.methods.shortlist.incumbent import Infeasible
from pyomo_transship.methods.shortlist.legs import LegFlows, pair_legs
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.floats import ROUNDING, power_of_two

_COST_RANGE = 2.0**20
"""HiGHS sees no cost above this many units. When it uses an arc whose cost was cut to this, the unit grows."""


class Priced(NamedTuple):
    """An optimum at some hub prices. ``bound`` comes from the duals, so it holds whatever HiGHS's tolerances allow."""

    plan: Plan
    bound: float
    supply_price: Floats  # [m]


class Transportation:
    """One product. Spare supply stays at its plant, as the slack of the plant's row."""

    def __init__(self, product: Network) -> None:
        self._arcs = arcs = Pairs(product)
        self.can_skip_hubs = bool((arcs.through(len(product.capacity)) < np.inf).any())
        self._hub_count = len(product.capacity)
        self._weight = float(product.weight[0])
        self._supply, self._demand = units.finite_supply(product)[:, 0], product.demand[0]
        self._unit = units.quantity_unit(self._demand)
        m = len(self._supply)
        self._program = LinearProgram(simplex_strategy=0)  # HiGHS then chooses primal simplex when only costs change
        upper = np.r_[self._supply, self._demand] / self._unit
        self._program.add_rows(np.r_[np.full(m, -np.inf), upper[m:]], upper)
        # The last column is empty, since HiGHS does not look at the rows of a model without columns.
        rows, values = np.zeros((len(arcs) + 1, 2), np.int32), np.zeros((len(arcs) + 1, 2))
        rows[:-1, 0], rows[:-1, 1] = arcs.plant, m + arcs.customer
        values[:-1, 0], values[:-1, 1] = arcs.plant < m, 1
        self._program.add_columns(np.zeros(len(rows)), Columns.from_table(rows, values))

    def solve(self, hub_price: Floats, count_costs: bool, cost_unit: float, monitor: Monitor | None) -> Priced:
        """The cheapest plan at these prices [r + 1], the bypass's last. Raises ``Infeasible`` when there is none."""
        arcs = self._arcs
        hub, cost, tolled = arcs.cheapest(-self._weight * hub_price, count_costs)
        regret = tolled - self._least_by_customer(tolled)[arcs.customer]
        while True:
            self._program.set_costs(np.minimum(regret / cost_unit, _COST_RANGE))
            if self._program.solve(monitor) != "optimal":
                raise Infeasible
            values, duals = self._program.solution()
            used = np.flatnonzero(values[:-1] > ROUNDING * self._demand[arcs.customer] / self._unit)
            dearest = regret[used].max(initial=0)
            if dearest <= _COST_RANGE * cost_unit:
                break
            cost_unit = 4 * power_of_two(dearest) / _COST_RANGE
        supply_price = np.minimum(duals[: len(self._supply)], 0) * cost_unit
        demand_price = self._least_by_customer(tolled - np.append(supply_price, 0)[arcs.plant])
        terms = np.r_[supply_price * self._supply, demand_price * self._demand]
        plan = self._plan(used, hub[used], cost[used], values[used] * self._unit)
        return Priced(plan, float(terms.sum()), supply_price)

    def single_hub_plans(self) -> list[tuple[float, Plan] | None]:
        """For each hub, equation (10): the cost of serving all through it, from the plants in proportion to supply.

        That plan uses every route through the hub, so one with the same totals on few routes comes with its cost. A
        hub that lacks a route has None.
        """
        arcs, total = self._arcs, self._demand.sum()
        share = self._supply / (self._supply.sum() or 1.0)
        spread = np.append(share, 0)[arcs.plant] * self._demand[arcs.customer]
        used = np.flatnonzero(spread)
        is_short = self._supply.sum() < total * (1 - ROUNDING)
        if is_short or len(used) < np.count_nonzero(share) * np.count_nonzero(self._demand):
            return [None] * self._hub_count

        def legs(quantity: Floats) -> LegFlows:
            site = np.flatnonzero(quantity)
            return LegFlows(0 * site, 0 * site, site, np.zeros(len(site)), quantity[site])

        routes, quantity = pair_legs(legs(share * total), legs(self._demand), 1)
        few = arcs.find(routes.plant, routes.customer)
        plans: list[tuple[float, Plan] | None] = []
        for hub in range(self._hub_count):
            cost = arcs.through(hub)
            price = float(cost[used] @ spread[used])
            plans.append((price, self._plan(few, routes.hub + hub, cost[few], quantity)) if price < np.inf else None)
        return plans

    def _plan(self, arcs: Ints, hub: Ints, cost: Floats, quantity: Floats) -> Plan:
        plant, customer = self._arcs.plant[arcs], self._arcs.customer[arcs]
        sent = plant < len(self._supply)
        unmet = np.zeros((1, len(self._demand)))
        unmet[0, customer[~sent]] = quantity[~sent]
        routes = Routes(plant, 0 * plant, np.where(hub < self._hub_count, hub, NO_HUB), customer, cost)
        return Plan(routes.select(sent), quantity[sent], unmet)

    def _least_by_customer(self, values: Floats) -> Floats:
        least = np.full(len(self._demand), np.inf)
        np.minimum.at(least, self._arcs.customer, values)
        return np.where(least < np.inf, least, 0.0)
