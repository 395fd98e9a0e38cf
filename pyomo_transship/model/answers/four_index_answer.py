"""Present the solution of a four-index LP as that of a network, so that one mechanism makes all result tables.

The network has only the lanes of the routes in use, so no cost is expanded or loaded.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyomo_transship.certify.infeasibility.explanation import LabelNames, explain
from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.forms.costs import Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Plan, Prices
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.answers.tracing import Deliveries
from pyomo_transship.model.four_index_form import SiteCosts, network_with_lanes
from pyomo_transship.model.network import (
    CLOSED,
    DIRECT,
    EMPTY,
    INBOUND,
    OUTBOUND,
    ROLES,
    ROUTE,
    NetworkModel,
    Nodes,
    join_lanes,
    lane_frame,
)
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.solution import LaneArcs, NetworkPlan, NetworkSolution
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.deferred import pd

_SAMPLE = 100_000
"""So many costs of an array show what an ordinary one is."""


class FourIndexAnswer(NetworkAnswer):
    def __init__(self, model: ProblemModel, solution: FourIndexSolution) -> None:
        self._form = form = model.four_index
        labels, site_costs = model.labels, model.site_costs
        self._found = solution
        plan = solution.plan
        none = np.zeros(0, np.intp)
        self._routes = routes = Routes(none, none, none, none, np.zeros(0)) if plan is None else plan.routes
        site_costs = site_costs or SiteCosts.none(form)
        nodes = Nodes.apart(labels)
        network = network_with_lanes(form, labels, site_costs, nodes, _lanes_of(routes, form, site_costs, nodes))
        network = model.with_distances(network.with_arrays(_statuses(form, routes)))
        super().__init__(
            network,
            NetworkSolution(
                solution.status,
                solution.bound,
                plan=None if plan is None else _as_network_plan(plan, form, network),
                prices=None if solution.prices is None else _as_network_prices(solution.prices),
            ),
        )

    @cached_property
    def deliveries(self) -> Deliveries:
        """Each route is a delivery, so nothing needs to be traced."""
        routes, plan = self._routes, self._found.plan
        quantity = np.zeros(0) if plan is None else plan.quantity
        return Deliveries(*routes[:4], np.zeros(len(quantity), np.intp), quantity, routes.cost)

    def explanation(self) -> str | None:
        shortfall = self._found.shortfall
        if self._found.status != "infeasible" or shortfall is None:
            return None
        return explain(self._form, shortfall, LabelNames(self.network.labels))

    def is_short(self) -> Bools:
        """Without a feasible plan, those demands are short that the plan with the least shortfall leaves so."""
        plan = (self._found.shortfall or self._found).plan
        demand = self._form.demand
        return np.zeros(demand.shape, bool) if plan is None else plan.unmet > FEASIBILITY * demand

    def cost_sample(self) -> Floats:
        costs = self._form.costs
        arrays = list(costs.arrays.values())
        if self._form.direct is not None:
            arrays.append(self._form.direct)
        if costs.is_list:
            arrays.append(costs.routes().cost)
        return np.concatenate([np.zeros(0), *(array.flat[:: array.size // _SAMPLE + 1] for array in arrays)])


def _lanes_of(routes: Routes, form: FourIndexLP, site_costs: SiteCosts, nodes: Nodes) -> pd.DataFrame:
    """Return the first lane of each route through a hub, and then the last lane of every route.

    Their costs are for transport alone. Where costs are given per route, the whole of one lies on its last lane.
    """
    through = routes.select(~routes.is_direct)
    first_cost = np.zeros(len(through.cost))
    last_cost = routes.cost - site_costs.of(*routes[:3])
    first_leg = last_leg = ROUTE
    if form.costs.has_legs:
        first_leg, last_leg = INBOUND, OUTBOUND
        first_cost = form.costs.arrays["inbound"][through[:3]] - site_costs.of(*through[:3])
        last_cost[~routes.is_direct] = form.costs.arrays["outbound"][through[1:4]]
    plants, hubs, customers = (np.append(nodes.of[role], EMPTY) for role in ROLES)
    first = lane_frame(
        len(first_cost),
        origin=plants[through.plant],
        destination=hubs[through.hub],
        product=through.product,
        leg=first_leg,
        cost=first_cost,
    )
    last = lane_frame(
        len(last_cost),
        origin=np.where(routes.is_direct, plants[routes.plant], hubs[routes.hub]),
        destination=customers[routes.customer],
        product=routes.product,
        leg=np.where(routes.is_direct, DIRECT, last_leg),
        cost=last_cost,
    )
    return join_lanes([first, last])


def _statuses(form: FourIndexLP, routes: Routes) -> dict[str, np.ndarray]:
    """In a four-index LP a site is closed by taking away its supply or its capacity."""
    is_used = np.isin(np.arange(len(form.capacity)), routes.hub)
    is_open = {"plants": form.supply.any(axis=1), "hubs": (form.capacity > 0) | is_used}
    return {f"{table}.status": np.where(own, EMPTY, CLOSED) for table, own in is_open.items()}


def _as_network_plan(plan: Plan, form: FourIndexLP, network: NetworkModel) -> NetworkPlan:
    """Each of the network's lanes is one arc."""
    _, n, r, _ = form.shape
    count = len(network.lanes)
    product, origin, destination = (network.lanes[name].to_numpy() for name in ("product", "origin", "destination"))
    arrays = {
        "made": plan.supply_used(form)[None],
        "stock": np.zeros((1, r, n)),
        "unmet": plan.unmet.T[None],
        "plant_open": network.plants.is_surely_open,
        "hub_open": network.hubs.is_surely_open,
        "limits": np.zeros(0),
    }
    arcs = LaneArcs(np.arange(count), product, np.zeros(count, np.intp), origin, destination)
    return NetworkPlan(arcs, np.concatenate([plan.quantity[~plan.routes.is_direct], plan.quantity]), arrays)


def _as_network_prices(prices: Prices) -> dict[str, Floats]:
    arrays = {"supply": prices.supply[None], "hub": prices.hub[None], "demand": prices.demand.T[None]}
    return arrays | {"limits": np.zeros(0)}
