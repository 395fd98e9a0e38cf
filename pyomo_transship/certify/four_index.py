"""Prove an answer from the original data, in float64, pricing the routes with code that no method uses.

Any prices u, pi <= 0 on supply and hubs give a lower bound on the cost of every plan:

    supply . u + capacity . pi + sum(demand * the least of cost - u - weight * pi over a customer's routes and penalty).

A feasible plan that costs no more than that bound is optimal. Every test is written so that a NaN fails it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.certify import tolerances as tol
from pyomo_transship.certify.route_costs import least_reduced_costs, price_at, true_costs
from pyomo_transship.forms.costs import Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan, Prices
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.floats import CANCELLATION, ROUNDING

Inspect = Callable[[Callable[..., Any], Callable[[slice], tuple[Any, ...]]], list[Any]]
"""Calls function(network.take(products), *arguments_for(products)) for ranges that cover the products, in order."""


def certify_optimal(network: FourIndexLP, plan: Plan, prices: Prices, inspect: Inspect | None = None) -> float:
    """Return the bound that proves ``plan`` optimal, or raise ``VerificationError`` with the test that failed."""
    cost, gap, priced = _certify(network, plan, prices, inspect)
    tol.require_sharp_bound(cost, priced)
    return cost.total - max(gap, 0.0)


def certify_least_unmet(shortfall: FourIndexLP, plan: Plan, prices: Prices, inspect: Inspect | None = None) -> float:
    """Certify an optimum of ``FourIndexLP.shortfall()``, which may well be as small as the rounding of its bound."""
    cost, gap, _ = _certify(shortfall, plan, prices, inspect)
    return cost.total - max(gap, 0.0)


def _certify(
    network: FourIndexLP, plan: Plan, prices: Prices, inspect: Inspect | None
) -> tuple[tol.Cost, float, float]:
    """Return the plan's cost, how far that is above the bound, and the sum of the bound's absolute terms."""
    supply_used, capacity_used = certify_feasible(network, plan, inspect)
    # A route that is not in use gets its margin from its own prices, which may cancel a huge revenue.
    lenient = replace(prices, supply=prices.supply * (1 + tol.PRICE_ERROR), hub=prices.hub * (1 + tol.PRICE_ERROR))
    least = _price_routes(network, lenient, inspect)
    routes, short = plan.routes, plan.unmet > 0
    hub_price = price_at(prices.hub, routes.hub) * network.weight[routes.product]
    markup = -prices.supply[routes.plant, routes.product] - hub_price

    # The totals below could hide a small product beside a large one, so each route and limit is tested at its own size.
    customer = routes.product, routes.customer
    reduced, value = routes.cost + markup, prices.demand[customer]
    margin = tol.reduced_cost_margin(routes.cost, markup + np.abs(value))
    _require(reduced <= least[customer] + margin, "a route in use is dearer than another, in flow")
    _require(reduced <= value + margin, "a route in use is dearer than its customer's price, in flow")
    of_routes = np.zeros(least.shape)
    np.maximum.at(of_routes, customer, margin)
    margin = of_routes + tol.reduced_cost_margin(np.where(short, network.penalty, 0.0), np.abs(prices.demand))
    _require(~short | (network.penalty <= prices.demand + margin), "the price is below the penalty, at unmet demand")
    _require(prices.demand <= least + margin, "a route has a negative reduced cost, at demand")
    supply_is_tight = supply_used + tol.row_margin(supply_used) >= network.supply
    _require((prices.supply == 0) | supply_is_tight, "a price on spare supply")
    hub_is_tight = capacity_used + tol.row_margin(capacity_used) >= network.capacity
    _require((prices.hub == 0) | hub_is_tight, "a price on spare capacity")

    # Unmet demand costs its penalty in the plan and in the bound alike. Left in, a huge one would drown the rest.
    served = np.where(short, _served(network, plan), network.demand)
    terms, cost = _bound_terms(network, prices, np.minimum(least, prices.demand), served), plan_cost(network, plan)
    gap, priced = float(routes.cost @ plan.quantity - terms.sum()), float(np.abs(terms).sum())
    # What a cheaper route would save on it does count. A huge cost on a route in use excuses that in the tests above.
    penalty, cheapest = network.penalty[short], least[short]
    saving = penalty - cheapest - tol.reduced_cost_margin(penalty, np.abs(cheapest))
    gap += float(plan.unmet[short] @ np.maximum(saving, 0.0))
    tol.require_no_gap(cost, gap, priced)
    return cost, gap, priced


def plan_cost(network: FourIndexLP, plan: Plan) -> tol.Cost:
    """Unmet demand moves nothing, so it adds to the margins no more than what its customer does get."""
    short = plan.unmet > 0
    on_routes, penalty = plan.routes.cost * plan.quantity, network.penalty[short]
    of_routes, unmet = float(np.abs(on_routes).sum()), plan.unmet[short]
    moved = of_routes + float(np.abs(penalty) @ np.minimum(unmet, _served(network, plan)[short]))
    return tol.Cost(plan.cost(network), moved, of_routes + float(np.abs(penalty) @ unmet))


def certify_feasible(network: FourIndexLP, plan: Plan, inspect: Inspect | None = None) -> tuple[Floats, Floats]:
    """Check that a plan's routes exist at their stated costs and that it keeps every row. Returns what it uses."""
    m, n, r, s = network.shape
    routes, quantity = plan.routes, plan.quantity
    for index, low, count in zip(routes, (0, 0, NO_HUB, 0), (m, n, r, s), strict=False):
        _require((index >= low) & (index < count), "a site does not exist, in flow")
    _require((quantity > 0) & (quantity < np.inf), "the quantity is not positive, in flow")
    _require((plan.unmet == 0) | ((plan.unmet > 0) & (network.penalty < np.inf)), "it may not be unmet, at demand")

    order = np.argsort(routes.product, kind="stable")
    ordered = routes.select(order)

    def routes_of(products: slice) -> tuple[Routes]:
        part = ordered.select(slice(*np.searchsorted(ordered.product, [products.start, products.stop])))
        return (part._replace(product=part.product - products.start),)

    true_cost = np.empty(len(order))
    true_cost[order] = np.concatenate((inspect or _in_one_piece(network))(true_costs, routes_of))
    _require((true_cost == routes.cost) & (true_cost < np.inf), "no route has the stated cost, in flow")

    product = routes.product.astype(np.intp)
    served = _served(network, plan)
    supply_used = np.bincount(product * m + routes.plant, quantity, n * m).reshape(n, m).T
    has_hub = routes.hub != NO_HUB
    capacity_used = np.bincount(routes.hub[has_hub], (quantity * network.weight[product])[has_hub], r)
    demand_margin = tol.row_margin(served) + ROUNDING * plan.unmet
    _require(np.abs(served + plan.unmet - network.demand) <= demand_margin, "the flows do not add up, at demand")
    _require(supply_used - tol.row_margin(supply_used) <= network.supply, "too much is taken from supply")
    _require(capacity_used - tol.row_margin(capacity_used) <= network.capacity, "too much passes through hub")
    return supply_used, capacity_used


def proves_infeasible(shortfall: FourIndexLP, prices: Prices, stretch: float, inspect: Inspect | None = None) -> bool:
    """Say whether prices of ``shortfall`` show that demand must go unmet, with all limits ``stretch`` larger."""
    least = _price_routes(shortfall, prices, inspect)
    terms = _bound_terms(shortfall.stretched(stretch, stretch), prices, least, shortfall.demand)
    return bool(terms.sum() > CANCELLATION * np.abs(terms).sum())


def _served(network: FourIndexLP, plan: Plan) -> Floats:
    """Return [n, s], the demand that the plan delivers."""
    n, s = network.demand.shape
    customer = plan.routes.product.astype(np.intp) * s + plan.routes.customer
    return np.bincount(customer, plan.quantity, n * s).reshape(n, s)


def _bound_terms(network: FourIndexLP, prices: Prices, least: Floats, demand: Floats) -> Floats:
    pairs = ((network.supply, prices.supply), (network.capacity, prices.hub), (demand, least))
    counted = [(amount != 0) & (price != 0) for amount, price in pairs]
    return np.concatenate([amount[kept] * price[kept] for (amount, price), kept in zip(pairs, counted, strict=True)])


def _price_routes(network: FourIndexLP, prices: Prices, inspect: Inspect | None) -> Floats:
    _require((prices.supply <= 0) & (prices.supply > -np.inf), "the price has the wrong sign, at supply")
    _require((prices.hub <= 0) & (prices.hub > -np.inf), "the price has the wrong sign, at hub")
    _require(np.isfinite(prices.demand), "the price is not a number, at demand")
    parts = (inspect or _in_one_piece(network))(least_reduced_costs, lambda part: (prices.supply[:, part], prices.hub))
    return np.concatenate(parts)


def _in_one_piece(network: FourIndexLP) -> Inspect:
    return lambda function, arguments_for: [function(network.loaded(), *arguments_for(slice(0, network.shape[1])))]


def _require(holds: Bools, fault: str) -> None:
    if not holds.all():
        place = [int(i) for i in np.unravel_index(np.argmin(holds), holds.shape)]
        raise VerificationError(f"The certificate failed: {fault} {place}")
