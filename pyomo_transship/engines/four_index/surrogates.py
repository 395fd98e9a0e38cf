"""Make two smaller LPs whose optimal duals are nearly those of a large four-index LP.

A *sample* keeps one customer in every few, with the demands scaled up to the same totals. It serves while the smoothed
dual is hot, when each demand is spread over many routes and only sums of demands matter.

*Screening* keeps the routes with  reduced cost <= the customer's least + threshold,  at duals that are roughly right.
This is reduced-cost filtering, used as a heuristic. It serves once the dual is cold, when no other route carries flow.

A surrogate's dual function is no bound on the whole LP. The crossover prices every route again, so a poor surrogate
costs time and nothing else.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from pyomo_transship.control.settings.four_index import SurrogateSettings
from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.best_solution import BestSolution
from pyomo_transship.engines.four_index.pricing import ArcPricer, dual_value, limit_value
from pyomo_transship.engines.four_index.shards import ProductShards, Shard, product_shards
from pyomo_transship.forms.costs import Costs, DenseCosts, LegCosts, ListedCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Prices
from pyomo_transship.parallel.pools import Threads
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.memory import scratch


def sampling_interval(network: FourIndexLP, settings: SurrogateSettings) -> int:
    """Say that one customer in how many is enough. The answer is 1 where a sample would not pay."""
    m, n, r, _ = network.shape
    if network.costs.is_list:
        return 1
    customers = np.count_nonzero(network.demand) / n
    needed = max(settings.customers_per_plant * m, settings.demands_per_hub * r / n, settings.least_customers)
    every = min(int(customers // needed), settings.sparsest_sample)
    return every if every > 2 else 1


def sampled(network: FourIndexLP, every: int) -> FourIndexLP:
    """Keep one customer in ``every``. Each product keeps other customers, so that the hubs are still loaded evenly."""
    _, n, _, s = network.shape
    picked = np.arange(n)[:, None] % every + np.arange(s // every) * every  # [n, s // every]

    def thinned(costs: Floats) -> Floats:
        """Copy the picked customers of costs [m, n, ..., s] to float32, in which a huge cost becomes infinite."""
        copy = scratch((n, len(costs), *costs.shape[2:-1], s // every))
        with np.errstate(over="ignore"):
            for product, own in enumerate(picked):
                copy[product] = costs[:, product, ..., own[0] : own[-1] + 1 : every]
        return copy.swapaxes(0, 1)

    arrays = network.costs.arrays
    if not arrays:
        return network
    demand = np.take_along_axis(network.demand, picked, axis=1)
    penalty = np.take_along_axis(network.penalty, picked, axis=1)
    totals = demand.sum(axis=1)
    demand *= np.divide(network.demand.sum(axis=1), totals, out=np.zeros(n), where=totals > 0)[:, None]
    direct = None if network.direct is None else thinned(network.direct)
    costs: Costs
    if network.costs.has_legs:
        costs = LegCosts(arrays["inbound"], thinned(arrays["outbound"][None])[0])
    else:
        costs = DenseCosts(thinned(arrays["cost"]))
    return replace(network, demand=demand, penalty=penalty, costs=costs, direct=direct)


def screening_pays(network: FourIndexLP, settings: SurrogateSettings) -> bool:
    """Say whether a list of routes would be cheaper to price than the LP's own costs. Legs are cheap already."""
    return network.size >= settings.least_entries_per_demand * network.demand.size and not network.costs.has_legs


def screened(shards: ProductShards, best: BestSolution, start: Prices) -> AbstractContextManager[ProductShards]:
    """Screen the routes at ``start``, and return shards of that list in this process. The pass also gives a bound."""
    threshold = shards.settings.surrogates.screening_threshold * start.temperature
    bounds, parts = zip(*shards.split(_screen, [start.supply.T], start.hub, threshold), strict=True)
    best.offer_bound(sum(bounds) + limit_value(units.finite_capacity(shards.network), start.hub))
    shifted = [part._replace(product=part.product + own.start) for part, own in zip(parts, shards.ranges, strict=True)]
    listed = replace(shards.network, costs=ListedCosts(Routes.join(shifted)), direct=None)
    executor = shards.executor if shards.executor.is_local else Threads(best.monitor)
    return product_shards(listed, executor, shards.settings)


def has_strayed(shards: ProductShards, start: Prices, supply_dual: Floats, hub_dual: Floats) -> bool:
    """Say whether duals [n, m] and [r] are so far from ``start`` that many screened-out routes would price out."""
    network, settings = shards.network, shards.settings.surrogates
    at_plant = np.abs(supply_dual - start.supply.T).max(where=network.supply.T > 0, initial=0)
    at_hub = np.abs(hub_dual - start.hub).max(where=network.capacity > 0, initial=0) * network.weight.max()
    return not max(at_plant, at_hub) <= settings.largest_move * settings.screening_threshold * start.temperature


def _screen(shard: Shard, supply_dual: Floats, hub_dual: Floats, threshold: float) -> tuple[float, Routes]:
    """Return a shard's part of the dual bound, and its routes within the threshold."""
    network = shard.network
    pricer = ArcPricer(network, max(shard.settings.surrogates.screened_per_customer, shard.least_length))
    below = np.where(network.demand > 0, np.inf, -np.inf)
    scan = pricer.scan(*pricer.multipliers(supply_dual, hub_dual), threshold, below, ranks=False)
    bound = dual_value(network.demand, scan.best) + limit_value(units.finite_supply(network).T, supply_dual)
    is_unmet = scan.arcs.is_unmet
    *ends, cost = scan.arcs.routes(np.flatnonzero(~is_unmet) if is_unmet.any() else slice(None))
    return bound, Routes._make([*(end.astype(np.int32) for end in ends), cost])
