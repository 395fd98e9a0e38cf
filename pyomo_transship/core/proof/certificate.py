"""Prove an answer from the original data, in float64, with code that shares nothing with the methods.

Any prices u, pi <= 0 on supply and hubs give a lower bound on the cost of every plan:

    supply . u + capacity . pi + sum(demand * the least of cost - u - weight * pi over a customer's routes and penalty).

A feasible plan that costs no more than that bound is optimal. Every test is written so that a NaN fails it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.core.costs import DenseCosts, LegCosts, ListedCosts, Routes
from pyomo_transship.core.network import Network
from pyomo_transship.core.proof import tolerances as tol
from pyomo_transship.core.solution import Plan, Prices
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, spans
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.floats import CANCELLATION, ROUNDING

Inspect = Callable[[Callable[..., Any], Callable[[slice], tuple[Any, ...]]], list[Any]]
"""Calls function(network.take(products), *arguments_for(products)) for ranges that cover the products, in order."""

_ENTRIES_AT_ONCE = 2**16


def certify_optimal(network: Network, plan: Plan, prices: Prices, inspect: Inspect | None = None) -> float:
    """Return the bound that proves ``plan`` optimal, or raise ``VerificationError`` with the test that failed."""
    cost, gap, priced = _certify(network, plan, prices, inspect)
    tol.require_sharp_bound(cost, priced)
    return cost.total - max(gap, 0.0)


def certify_least_unmet(shortfall: Network, plan: Plan, prices: Prices, inspect: Inspect | None = None) -> float:
    """The same for ``Network.shortfall()``, whose optimum may well be as small as the rounding of its bound."""
    cost, gap, _ = _certify(shortfall, plan, prices, inspect)
    return cost.total - max(gap, 0.0)


def _certify(network: Network, plan: Plan, prices: Prices, inspect: Inspect | None) -> tuple[tol.Cost, float, float]:
    """The plan's cost, how far that is above the bound, and the sum of the bound's absolute terms."""
    supply_used, capacity_used = certify_feasible(network, plan, inspect)
    # A route that is not in use gets its margin from its own prices, which may cancel a huge revenue.
    lenient = replace(prices, supply=prices.supply * (1 + tol.PRICE_ERROR), hub=prices.hub * (1 + tol.PRICE_ERROR))
    least = _least_reduced_costs(network, lenient, inspect)
    routes, short = plan.routes, plan.unmet > 0
    hub_price = np.append(prices.hub, 0.0)[routes.hub] * network.weight[routes.product]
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
    tol.require_no_gap(cost, gap, priced)
    return cost, gap, priced


def plan_cost(network: Network, plan: Plan) -> tol.Cost:
    """Unmet demand moves nothing, so it adds to the margins no more than what its customer does get."""
    short = plan.unmet > 0
    on_routes, penalty = plan.routes.cost * plan.quantity, network.penalty[short]
    of_routes, unmet = float(np.abs(on_routes).sum()), plan.unmet[short]
    moved = of_routes + float(np.abs(penalty) @ np.minimum(unmet, _served(network, plan)[short]))
    return tol.Cost(plan.cost(network), moved, of_routes + float(np.abs(penalty) @ unmet))


def certify_feasible(network: Network, plan: Plan, inspect: Inspect | None = None) -> tuple[Floats, Floats]:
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
    true_cost[order] = np.concatenate((inspect or _in_one_piece(network))(_true_costs, routes_of))
    _require((true_cost == routes.cost) & (true_cost < np.inf), "no route has the stated cost, in flow")

    product = routes.product.astype(np.intp)
    served = _served(network, plan)
    supply_used = np.bincount(product * m + routes.plant, quantity, n * m).reshape(n, m).T
    capacity_used = np.bincount(routes.hub + 1, quantity * network.weight[product], r + 1)[1:]
    demand_margin = tol.row_margin(served) + ROUNDING * plan.unmet
    _require(np.abs(served + plan.unmet - network.demand) <= demand_margin, "the flows do not add up, at demand")
    _require(supply_used - tol.row_margin(supply_used) <= network.supply, "too much is taken from supply")
    _require(capacity_used - tol.row_margin(capacity_used) <= network.capacity, "too much passes through hub")
    return supply_used, capacity_used


def proves_infeasible(shortfall: Network, prices: Prices, stretch: float, inspect: Inspect | None = None) -> bool:
    """Whether prices of ``Network.shortfall()`` show that demand must go unmet, with all limits ``stretch`` larger."""
    least = _least_reduced_costs(shortfall, prices, inspect)
    terms = _bound_terms(shortfall.stretched(stretch, stretch), prices, least, shortfall.demand)
    return bool(terms.sum() > CANCELLATION * np.abs(terms).sum())


def _served(network: Network, plan: Plan) -> Floats:
    """[n, s]"""
    n, s = network.demand.shape
    customer = plan.routes.product.astype(np.intp) * s + plan.routes.customer
    return np.bincount(customer, plan.quantity, n * s).reshape(n, s)


def _bound_terms(network: Network, prices: Prices, least: Floats, demand: Floats) -> Floats:
    pairs = ((network.supply, prices.supply), (network.capacity, prices.hub), (demand, least))
    counted = [(amount != 0) & (price != 0) for amount, price in pairs]
    return np.concatenate([amount[kept] * price[kept] for (amount, price), kept in zip(pairs, counted, strict=True)])


def _least_reduced_costs(network: Network, prices: Prices, inspect: Inspect | None) -> Floats:
    _require((prices.supply <= 0) & (prices.supply > -np.inf), "the price has the wrong sign, at supply")
    _require((prices.hub <= 0) & (prices.hub > -np.inf), "the price has the wrong sign, at hub")
    _require(np.isfinite(prices.demand), "the price is not a number, at demand")
    parts = (inspect or _in_one_piece(network))(_price_routes, lambda part: (prices.supply[:, part], prices.hub))
    return np.concatenate(parts)


def _price_routes(network: Network, supply_price: Floats, hub_price: Floats) -> Floats:
    """[n, s]: the least reduced cost among every customer's routes and penalty."""
    m, n, r, s = network.shape
    least = np.array(network.penalty)
    costs = network.costs
    at_hub = network.weight[:, None] * hub_price
    if isinstance(costs, ListedCosts):
        plant, product, hub, customer, cost = costs.listed
        reduced = cost - supply_price[plant, product] - network.weight[product] * np.append(hub_price, 0.0)[hub]
        np.minimum.at(least.reshape(-1), product.astype(np.intp) * s + customer, reduced)
    elif isinstance(costs, LegCosts) and r:
        arriving = (costs.inbound - supply_price[:, :, None]).min(axis=0) - at_hub
        for part in spans(n, _ENTRIES_AT_ONCE // (r * s)):
            np.minimum(least[part], (costs.outbound[part] + arriving[part, :, None]).min(axis=1), out=least[part])
    elif isinstance(costs, DenseCosts) and r:
        for part in spans(n, _ENTRIES_AT_ONCE // (m * r * s)):
            for customers in spans(s, max(_ENTRIES_AT_ONCE // (m * r), 512)):
                arriving = (np.asarray(costs.cost[:, part, :, customers]) - supply_price[:, part, None, None]).min(
                    axis=0
                )
                own = least[part, customers]
                np.minimum(own, (arriving - at_hub[part, :, None]).min(axis=1), out=own)
    if network.direct is not None:
        for part in spans(n, _ENTRIES_AT_ONCE // (m * s)):
            np.minimum(
                least[part], (network.direct[:, part] - supply_price[:, part, None]).min(axis=0), out=least[part]
            )
    return least


def _true_costs(network: Network, routes: Routes) -> Floats:
    """What the data say that these routes cost; infinite for one that does not exist."""
    costs, true_cost = network.costs, np.full(len(routes.cost), np.inf)
    if isinstance(costs, ListedCosts):
        m, _, r, s = network.shape
        listed, wanted = (
            ((own.product.astype(np.int64) * s + own.customer) * m + own.plant) * (r + 1) + own.hub
            for own in (costs.listed, routes)
        )
        position = np.searchsorted(listed, wanted)
        exists = position < len(listed)
        exists[exists] = listed[position[exists]] == wanted[exists]
        true_cost[exists] = costs.listed.cost[position[exists]]
        return true_cost
    is_direct = routes.hub == NO_HUB
    if network.direct is not None:
        plant, product, _, customer, _ = routes.select(is_direct)
        true_cost[is_direct] = network.direct[plant, product, customer]
    plant, product, hub, customer, _ = routes.select(~is_direct)
    if isinstance(costs, LegCosts):
        true_cost[~is_direct] = (
            costs.inbound[plant, product, hub].astype(np.float64) + costs.outbound[product, hub, customer]
        )
    elif isinstance(costs, DenseCosts):
        true_cost[~is_direct] = costs.cost[plant, product, hub, customer]
    return true_cost


def _in_one_piece(network: Network) -> Inspect:
    return lambda function, arguments_for: [function(network.loaded(), *arguments_for(slice(0, network.shape[1])))]


def _require(holds: Bools, fault: str) -> None:
    if not holds.all():
        place = [int(i) for i in np.unravel_index(np.argmin(holds), holds.shape)]
        raise VerificationError(f"The certificate failed: {fault} {place}")
