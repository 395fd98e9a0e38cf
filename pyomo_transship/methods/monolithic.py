"""The whole LP, handed to HiGHS in one piece: a column per route, or per leg when the costs are legs."""

from __future__ import annotations

import numpy as np

from pyomo_transship.core.arrays import NO_HUB, Floats, Ints
from pyomo_transship.core.costs import LegCosts, Routes
from pyomo_transship.core.memory import require_memory
from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Plan, Prices, Solution
from pyomo_transship.methods import units
from pyomo_transship.methods.highs import BYTES_PER_COLUMN, Columns, LinearProgram
from pyomo_transship.methods.legs import LegFlows, pair_legs
from pyomo_transship.methods.team import Team

_FINER = 2.0**-14
"""The cost unit of a second attempt. The first may have missed differences far below an ordinary cost."""


def require_room(network: Network) -> None:
    """Raise ``InputError`` if the whole LP cannot fit in memory."""
    count = network.count_variables()
    advice = "Use method='accelerated' with verify='certificate'."
    require_memory(count * BYTES_PER_COLUMN, f"A monolithic LP of {count:,} variables", advice)


def solve_monolithic(team: Team, monitor: Monitor, start: Prices | None, is_known_feasible: bool) -> Solution:
    """Solve without decomposition. It has no use for ``start``."""
    network = team.network
    require_room(network)
    whole = _WholeProgram(network.loaded(), _FINER if is_known_feasible else 1.0)
    try:
        outcome = whole.program.solve(monitor)
    except Stop:
        return Solution("stopped", -np.inf)
    if outcome != "optimal":
        return Solution("infeasible", np.inf)
    values, duals = whole.program.solution()
    plan = whole.plan(values)
    return Solution("optimal", plan.cost(network), plan, whole.prices(duals))


class _WholeProgram:
    """Rows: supply, capacity, demand, hub balances. Columns: routes, unmet demand, inbound legs, outbound legs."""

    def __init__(self, network: Network, fineness: float = 1.0) -> None:
        m, n, r, s = network.shape
        self.network = network
        costs = network.costs
        legs = costs if isinstance(costs, LegCosts) else LegCosts(np.empty((0, 0, 0)), np.empty((0, 0, 0)))
        self.routes = routes = network.direct_routes() if legs is costs else network.routes()
        self.unmet = np.flatnonzero(network.penalty < np.inf)
        plant, product, hub = np.nonzero(legs.inbound < np.inf)
        self.inbound = inbound = LegFlows(product, hub, plant, legs.inbound[plant, product, hub], np.empty(0))
        product, hub, customer = np.nonzero(legs.outbound < np.inf)
        self.outbound = outbound = LegFlows(product, hub, customer, legs.outbound[product, hub, customer], np.empty(0))

        cost = np.concatenate([routes.cost, network.penalty.ravel()[self.unmet], inbound.cost, outbound.cost])
        self.cost_unit = units.power_of_two(units.typical_size(cost)) * fineness
        self.unit = units.quantity_unit(network.demand)
        self.weight_unit = units.weight_unit(network)
        weight = network.weight / self.weight_unit
        self.first_row = _, hub_row, demand_row, balance_row = np.cumsum([0, m * n, r, n * s])

        limits = np.concatenate(
            [units.finite_supply(network).ravel(), units.finite_capacity(network) / self.weight_unit]
        )
        exact = np.concatenate([network.demand.ravel(), np.zeros(n * r if legs is costs else 0)]) / self.unit
        self.program = LinearProgram()
        self.program.add_rows(np.r_[np.full(len(limits), -np.inf), exact], np.r_[limits / self.unit, exact])
        self._add(
            routes.cost,
            (routes.plant.astype(np.intp) * n + routes.product, 1.0),
            (hub_row + routes.hub, np.where(routes.hub == NO_HUB, 0.0, weight[routes.product])),
            (demand_row + routes.product.astype(np.intp) * s + routes.customer, 1.0),
        )
        self._add(network.penalty.ravel()[self.unmet], (demand_row + self.unmet, 1.0))
        self._add(
            inbound.cost,
            (inbound.site * n + inbound.product, 1.0),
            (hub_row + inbound.hub, weight[inbound.product]),
            (balance_row + inbound.product * r + inbound.hub, 1.0),
        )
        self._add(
            outbound.cost,
            (demand_row + outbound.product * s + outbound.site, 1.0),
            (balance_row + outbound.product * r + outbound.hub, -1.0),
        )
        # HiGHS does not look at the rows of a model without columns.
        self._add(np.zeros(1), (np.zeros(1, np.intp), 0.0))

    def _add(self, cost: Floats, *entries: tuple[Ints, Floats | float]) -> None:
        rows = np.stack([row for row, _ in entries], axis=1)
        values = np.stack([np.broadcast_to(value, cost.shape) for _, value in entries], axis=1)
        self.program.add_columns(cost.astype(np.float64) / self.cost_unit, Columns.from_table(rows, values))

    def plan(self, values: Floats) -> Plan:
        sizes = np.cumsum([len(self.routes.cost), len(self.unmet), len(self.inbound.cost), len(self.outbound.cost)])
        on_routes, on_unmet, on_inbound, on_outbound, _ = np.split(np.maximum(values, 0) * self.unit, sizes)
        # Rounding can leave dust on the way to a customer who wants nothing.
        wants = self.network.demand > 0
        on_routes *= wants[self.routes.product, self.routes.customer]
        on_unmet *= wants.ravel()[self.unmet]
        on_outbound *= wants[self.outbound.product, self.outbound.site]
        inbound, outbound = (
            LegFlows(*(column[flow > 0] for column in legs._replace(quantity=flow)))
            for legs, flow in ((self.inbound, on_inbound), (self.outbound, on_outbound))
        )
        paired, quantity = pair_legs(inbound, outbound, len(self.network.capacity))
        unmet = np.zeros(self.network.demand.shape)
        unmet.ravel()[self.unmet] = on_unmet
        used = on_routes > 0
        return Plan(Routes.join([self.routes.select(used), paired]), np.r_[on_routes[used], quantity], unmet)

    def prices(self, duals: Floats) -> Prices:
        supply, hub, demand, _ = np.split(duals * self.cost_unit, self.first_row[1:])
        return Prices(
            np.minimum(supply, 0).reshape(self.network.supply.shape),
            np.minimum(hub, 0) / self.weight_unit,
            demand.reshape(self.network.demand.shape),
        )
