"""Step 10: the four-index LP that a matrix stands for, and the postsolve of its solutions to the matrix.

The LP's duals are those of the supply, capacity and demand rows. A balance has none there, so it gets the node
potential of its stop: the least reduced cost at which a unit arrives. The rows that presolve or substitution removed
get theirs last, in the reverse order of their removal.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Plan, Prices
from pyomo_transship.forms.linear_program import ProgramSolution, ProgramStart
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.modeling.recognition.cost_storage import store_costs
from pyomo_transship.modeling.recognition.flow_presolve import FlowPresolve
from pyomo_transship.modeling.recognition.lane_graph import LaneGraph
from pyomo_transship.modeling.recognition.numbering import choose_units, number_nodes
from pyomo_transship.reductions.interface import Chain
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import ROUNDING, less
from pyomo_transship.support.graphs import NONE

Role = Literal["supply", "capacity", "demand", "balance"]

_SAFE_SPREAD = 1e6
"""A sum of numbers no further apart than this keeps all the digits of the smaller that the checks look at."""


class Structure:
    """A matrix that is recognised as a four-index LP. It is a ``Reduced[FourIndexLP, ProgramSolution]``.

    Attributes:
        matrix: the user's own.
        problem: the LP that stands for it.
        offset: the matrix's objective less the LP's.
        form: how the LP stores its costs.
    """

    def __init__(self, matrix: Matrix, substitutions: Chain, presolve: FlowPresolve, graph: LaneGraph) -> None:
        """``substitutions`` leads from the user's matrix to that of ``presolve``."""
        self.matrix = matrix
        self.offset = presolve.matrix.offset + float(presolve.matrix.cost @ presolve.base)
        self._substitutions = substitutions
        self._presolve = presolve
        self._graph = graph
        self._form = graph.form
        self._nodes = number_nodes(graph)
        self._units = choose_units(graph, self._nodes)
        self._storage, self._penalties = store_costs(graph, self._nodes, self._units)
        self.form = self._storage.form
        self.problem = self._four_index_lp()

    @property
    def must_ship(self) -> Bools:
        """[m, n], the supplies that are equalities or fixed flows."""
        forced = np.zeros(self.problem.supply.shape, bool)
        forced[self._nodes.supply_cells] = self._graph.must_ship[self._nodes.plants]
        return forced

    @property
    def must_fill(self) -> Bools:
        """[r], the capacities that are equalities."""
        hubs = self._nodes.hubs
        is_exact = np.zeros(len(self.problem.capacity), bool)
        is_exact[: len(hubs)] = self._form.lower[hubs] > 0
        return is_exact

    @property
    def takes_surplus(self) -> Bools:
        """[n, s], the surplus customers."""
        added = np.zeros(self.problem.demand.shape, bool)
        added[self._nodes.demand_cells] = np.isin(self._nodes.customers, self._graph.surplus_customer)
        return added

    @property
    def may_round(self) -> bool:
        """Whether the rewriting may have lost digits that matter. It adds up costs along routes, and all supply."""
        matrix = self.matrix
        limits = np.concatenate([matrix.row_lower, matrix.row_upper, matrix.lower, matrix.upper])
        return bool(self.takes_surplus.any()) or max(_spread(matrix.cost), _spread(limits)) > _SAFE_SPREAD

    def postsolve(self, solution: FourIndexSolution) -> ProgramSolution:
        """Turn a solution of the LP into one of the user's matrix: its values, duals or Farkas ray, and bound."""
        if solution.status == "infeasible":
            assert solution.shortfall is not None and solution.shortfall.prices is not None
            ray = solution.shortfall.prices
            # Demand with a penalty may go unmet, so it is no part of the proof.
            ray = replace(ray, demand=np.where(self.problem.penalty < np.inf, 0.0, ray.demand))
            return ProgramSolution("infeasible", math.inf, None, self._duals(ray, is_ray=True), solution.verified)
        values = None if solution.plan is None else self._values(solution.plan)
        duals = None
        if solution.status == "optimal" and solution.prices is not None:
            duals = self._duals(solution.prices, is_ray=False)
        return ProgramSolution(solution.status, solution.bound + self.offset, values, duals, solution.verified)

    def warm_start(self, start: ProgramStart) -> Prices | None:
        """Turn a guess at the duals of the user's rows into one at the LP's. Values are of no use to its engines."""
        if start.duals is None:
            return None
        duals = self._substitutions.reduced_duals(start.duals)
        form, units = self._form, self._units
        sum_count = self._graph.first_stop
        price = np.zeros(len(self._nodes.product))
        price[:sum_count] = (duals[form.rows] * form.row_factor)[:sum_count] * self._graph.limits.multiple
        supply, hub, demand = self._as_arrays(price, spare_hub=0.0)
        return Prices(
            supply=np.minimum(supply, 0) * units.product,
            hub=np.minimum(hub, 0) / units.capacity,
            demand=demand * units.product[:, None],
        )

    def rows(self, role: Role, product: int | None = None, position: int | None = None) -> Ints:
        """Return the user's rows in a role, perhaps only those of one product or of one index on the role's axis."""
        nodes = self._nodes
        stops = nodes.stops
        found = {"supply": nodes.plants, "capacity": nodes.hubs, "demand": nodes.customers, "balance": stops}[role]
        if product is not None:
            found = found[nodes.product[found] == product]
        if position is not None:
            found = found[nodes.position[found] == position]
            # A fixed flow goes by its stop's balance.
            is_fixed_flow = np.isin(found - len(stops), stops)
            found = np.where(is_fixed_flow, found - len(stops), found)
        return self._form.rows[found[found < len(self._form.rows)]]

    def _four_index_lp(self) -> FourIndexLP:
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
        """Return the numbers of the plants as [m, n], of the hubs as [r] and of the customers as [n, s].

        A hub without a limit gets ``spare_hub``, and other cells without a node get zero.
        """
        nodes = self._nodes
        m, n, r, s = nodes.shape
        of_plants = np.zeros((m, n))
        of_hubs = np.full(r, spare_hub)
        of_customers = np.zeros((n, s))
        of_plants[nodes.supply_cells] = per_node[nodes.plants]
        of_hubs[: len(nodes.hubs)] = per_node[nodes.hubs]
        of_customers[nodes.demand_cells] = per_node[nodes.customers]
        return of_plants, of_hubs, of_customers

    def _values(self, plan: Plan) -> Floats:
        """Return the value of each of the user's variables."""
        form = self._form
        unit = self._units.product
        carried = self._storage.carried(plan.routes, plan.quantity * unit[plan.routes.product])
        product, customer = np.nonzero(plan.unmet > 0)
        unmet = plan.unmet[product, customer] * unit[product]
        carried += [(columns, unmet) for columns in self._penalties.columns(product, customer)]
        columns, amounts = map(np.concatenate, zip(*carried, strict=True))
        is_written = columns != NONE
        flows = sum_by(columns[is_written], amounts[is_written], len(form.columns))
        values = self._presolve.base.copy()
        values[form.columns] = flows / form.column_factor + 0.0
        return self._substitutions.original_values(values)

    def _duals(self, prices: Prices, is_ray: bool) -> Floats:
        """Return a dual for each of the user's rows. A Farkas ray is a dual solution for costs of zero."""
        form, graph = self._form, self._graph
        cost = np.zeros(len(form.matrix.cost)) if is_ray else form.matrix.cost
        of_sums = self._node_prices(prices)[: graph.first_stop] / graph.limits.multiple
        duals = np.zeros(len(self.matrix.constraints))
        duals[form.rows] = np.concatenate([of_sums, self._balance_duals(of_sums, cost)]) / form.row_factor
        self._presolve.postsolve_duals(duals, cost)
        return self._substitutions.original_duals(duals, is_ray)

    def _node_prices(self, prices: Prices) -> Floats:
        """Return [nodes] of the LP's duals, in the scale of the unit form."""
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
        """Return [stops] of the least reduced cost of an inbound leg, or with a fixed inflow the best outbound gain."""
        form = self._form
        stops = self._graph.stops
        if not stops.count:
            return np.zeros(0)
        reduced = less(cost[form.columns] / form.column_factor, form.total_by_column(of_sums))
        landed = stops.least(reduced, stops.is_inbound)
        sold = -stops.least(reduced, stops.is_outbound)
        sold = np.where(stops.may_retain, np.maximum(sold, 0), sold)
        return stops.inflow_sign * np.where(stops.net_inflow < 0, sold, landed)


def _spread(numbers: Floats) -> float:
    """Return the ratio of the largest to the smallest size among the finite numbers that are not zero."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return float(sizes.max() / sizes.min()) if sizes.size else 1.0
