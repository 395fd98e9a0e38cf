"""Step 10: the ``FourIndexLP`` that a model stands for, and the way back to the model's own rows and variables."""

from __future__ import annotations

from typing import Literal

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan, Prices
from pyomo_transship.modeling.recognition.cost_storage import store_costs
from pyomo_transship.modeling.recognition.flow_presolve import FlowPresolve
from pyomo_transship.modeling.recognition.lane_graph import LaneGraph
from pyomo_transship.modeling.recognition.numbering import choose_units, number_nodes
from pyomo_transship.modeling.recognition.substitution import Substitution, duals_before
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import ROUNDING, less
from pyomo_transship.support.graphs import NONE

Role = Literal["supply", "capacity", "demand", "balance"]

_SAFE_SPREAD = 1e6
"""A sum of numbers no further apart than this keeps all the digits of the smaller that the checks look at."""


class Structure:
    """A recognised model.

    Attributes:
        network: what a method solves.
        offset: the matrix's objective less the network's.
        form: how the network stores its costs.
    """

    def __init__(self, reduction: FlowPresolve, graph: LaneGraph, steps: list[Substitution]) -> None:
        """``steps`` lead from the user's matrix to the reduction's."""
        matrix, self._steps = reduction.matrix, steps
        self.matrix = steps[0].before if steps else matrix
        self.offset = matrix.offset + float(matrix.cost @ reduction.base)
        self._reduction, self._graph, self._form = reduction, graph, graph.form
        self._nodes = number_nodes(graph)
        self._units = choose_units(graph, self._nodes)
        self._storage, self._penalties = store_costs(graph, self._nodes, self._units)
        self.form = self._storage.form
        self.network = self._network()

    @property
    def must_ship(self) -> Bools:
        """[m, n], the supplies that are equalities or fixed flows."""
        forced = np.zeros(self.network.supply.shape, bool)
        forced[self._nodes.supply_cells] = self._graph.must_ship[self._nodes.plants]
        return forced

    @property
    def must_fill(self) -> Bools:
        """[r], the capacities that are equalities."""
        hubs = self._nodes.hubs
        is_exact = np.zeros(len(self.network.capacity), bool)
        is_exact[: len(hubs)] = self._form.lower[hubs] > 0
        return is_exact

    @property
    def takes_surplus(self) -> Bools:
        """[n, s], the surplus customers."""
        added = np.zeros(self.network.demand.shape, bool)
        added[self._nodes.demand_cells] = np.isin(self._nodes.customers, self._graph.surplus_customer)
        return added

    @property
    def may_round(self) -> bool:
        """Whether the rewriting may have lost digits that matter. It adds up costs along routes, and all supply."""
        matrix = self.matrix
        limits = np.concatenate([matrix.row_lower, matrix.row_upper, matrix.lower, matrix.upper])
        return bool(self.takes_surplus.any()) or max(_spread(matrix.cost), _spread(limits)) > _SAFE_SPREAD

    def values(self, plan: Plan) -> Floats:
        """The value of each of the user's variables."""
        form, unit = self._form, self._units.product
        carried = self._storage.carried(plan.routes, plan.quantity * unit[plan.routes.product])
        product, customer = np.nonzero(plan.unmet > 0)
        unmet = plan.unmet[product, customer] * unit[product]
        carried += [(columns, unmet) for columns in self._penalties.columns(product, customer)]
        columns, amounts = map(np.concatenate, zip(*carried, strict=True))
        is_written = columns != NONE
        flows = sum_by(columns[is_written], amounts[is_written], len(form.columns))
        values = self._reduction.base.copy()
        values[form.columns] = flows / form.column_factor + 0.0
        for step in reversed(self._steps):
            step.complete_values(values)
        return values

    def duals(self, prices: Prices, cost: Floats) -> Floats:
        """A dual for each of the user's rows. ``cost`` is what the prices were found for: the matrix's own, or zero."""
        last_cost = cost
        for step in self._steps:
            last_cost = step.cost(last_cost)
        return duals_before(self._steps, self._last_duals(prices, last_cost), cost)

    def prices(self, duals: Floats) -> Prices:
        """Prices to start from, out of a dual for each of the user's rows."""
        for step in self._steps:
            duals = duals - step.dual_shift(duals, step.before.cost)
        form, nodes, units, sum_count = self._form, self._nodes, self._units, self._graph.first_stop
        price = np.zeros(len(nodes.product))
        price[:sum_count] = (duals[form.rows] * form.row_factor)[:sum_count] * self._graph.limits.multiple
        supply, hub, demand = self._as_arrays(price, spare_hub=0.0)
        return Prices(
            np.minimum(supply, 0) * units.product, np.minimum(hub, 0) / units.capacity, demand * units.product[:, None]
        )

    def rows(self, role: Role, product: int | None = None, position: int | None = None) -> Ints:
        """The user's rows in a role, perhaps only those of one product or position in the network."""
        nodes, stops = self._nodes, self._nodes.stops
        found = {"supply": nodes.plants, "capacity": nodes.hubs, "demand": nodes.customers, "balance": stops}[role]
        if product is not None:
            found = found[nodes.product[found] == product]
        if position is not None:
            found = found[nodes.position[found] == position]
            # A fixed flow goes by its stop's balance.
            is_fixed_flow = np.isin(found - len(stops), stops)
            found = np.where(is_fixed_flow, found - len(stops), found)
        return self._form.rows[found[found < len(self._form.rows)]]

    def _network(self) -> FourIndexLP:
        units = self._units
        supply, capacity, demand = self._as_arrays(self._graph.amount, spare_hub=np.inf)
        return FourIndexLP(
            supply / units.product,
            capacity * units.capacity,
            demand / units.product[:, None],
            units.product * units.capacity,
            self._penalties.cost,
            self._storage.costs,
            self._storage.direct,
        )

    def _as_arrays(self, per_node: Floats, spare_hub: float) -> tuple[Floats, Floats, Floats]:
        """The plants' numbers as [m, n], the hubs' as [r] and the customers' as [n, s].

        A hub without a limit gets ``spare_hub``, and other cells without a node get zero.
        """
        nodes = self._nodes
        m, n, r, s = nodes.shape
        of_plants, of_hubs, of_customers = np.zeros((m, n)), np.full(r, spare_hub), np.zeros((n, s))
        of_plants[nodes.supply_cells] = per_node[nodes.plants]
        of_hubs[: len(nodes.hubs)] = per_node[nodes.hubs]
        of_customers[nodes.demand_cells] = per_node[nodes.customers]
        return of_plants, of_hubs, of_customers

    def _last_duals(self, prices: Prices, cost: Floats) -> Floats:
        """The duals of the matrix that the last substitution left."""
        form, graph = self._form, self._graph
        of_sums = self._node_prices(prices)[: graph.first_stop] / graph.limits.multiple
        duals = np.zeros(len(self.matrix.constraints))
        duals[form.rows] = np.concatenate([of_sums, self._balance_duals(of_sums, cost)]) / form.row_factor
        self._reduction.postsolve_duals(duals, cost)
        return duals

    def _node_prices(self, prices: Prices) -> Floats:
        """[nodes], in the units of the unit form."""
        graph, nodes, units = self._graph, self._nodes, self._units
        price = np.zeros(len(nodes.product))
        price[nodes.plants] = (prices.supply / units.product)[nodes.supply_cells]
        price[nodes.customers] = (prices.demand / units.product[:, None])[nodes.demand_cells]
        price[nodes.hubs] = prices.hub[: len(nodes.hubs)] * units.capacity

        # With a surplus customer, prices are known up to a constant per product. The user's model has theirs at zero.
        surplus = graph.surplus_customer
        shift = np.where(graph.amount[surplus] > 0, price[surplus], np.minimum(price[surplus], 0))
        for moved, sign in ((nodes.plants, 1), (nodes.customers, -1)):
            move = sign * shift[graph.product[moved]]
            shifted = price[moved] + move
            price[moved] = np.where(np.abs(shifted) <= ROUNDING * np.abs(move), 0.0, shifted)
        return price

    def _balance_duals(self, of_sums: Floats, cost: Floats) -> Floats:
        """[stops]: what the cheapest inbound leg lands a unit for, or with a fixed inflow what it is sold for."""
        form, stops = self._form, self._graph.stops
        if not stops.count:
            return np.zeros(0)
        reduced = less(cost[form.columns] / form.column_factor, form.total_by_column(of_sums))
        landed = stops.least(reduced, stops.is_inbound)
        sold = -stops.least(reduced, stops.is_outbound)
        sold = np.where(stops.may_retain, np.maximum(sold, 0), sold)
        return stops.inflow_sign * np.where(stops.net_inflow < 0, sold, landed)


def _spread(numbers: Floats) -> float:
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return float(sizes.max() / sizes.min()) if sizes.size else 1.0
