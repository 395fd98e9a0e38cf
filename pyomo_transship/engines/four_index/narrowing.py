"""Find the last prices, and solve the blocks, on the few routes that are nearly best.

Once the prices are roughly known, from a hotter temperature or from an earlier solve, only those routes can matter. The
vertex stage prices every route again, so a list that was too short costs time and nothing else.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.incumbent import Incumbent
from pyomo_transship.engines.four_index.pricing import Pricer, dual_value, limit_value
from pyomo_transship.engines.four_index.shards import ProductShards, Shard, product_shards
from pyomo_transship.forms.costs import ListedCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Prices
from pyomo_transship.parallel.pools import Threads
from pyomo_transship.support.arrays import Floats

_WINDOW = 24
"""Routes within this many of the start's temperatures are listed: two to five per customer."""

_LENGTH = 16

_WORTH_NARROWING = 50
"""Routes per customer. With fewer, the list is no shorter than the whole."""


def can_narrow(network: FourIndexLP) -> bool:
    return network.size >= _WORTH_NARROWING * network.demand.size and not network.costs.has_legs


def has_strayed(network: FourIndexLP, start: Prices, supply_price: Floats, hub_price: Floats) -> bool:
    """Whether these prices, [n, m] and [r], are so far from the start that many unlisted routes would gain."""
    at_plant = np.abs(supply_price - start.supply.T).max(where=network.supply.T > 0, initial=0)
    at_hub = np.abs(hub_price - start.hub).max(where=network.capacity > 0, initial=0) * network.weight.max()
    return not max(at_plant, at_hub) <= 2 * _WINDOW * start.temperature


def narrowed(team: ProductShards, incumbent: Incumbent, start: Prices) -> AbstractContextManager[ProductShards]:
    """A team, in this process, for the routes that are nearly best. Its bounds are none for the whole."""
    bounds, parts = zip(*team.split(_list, [start.supply.T], start.hub, _WINDOW * start.temperature), strict=True)
    incumbent.offer_bound(sum(bounds) + limit_value(units.finite_capacity(team.network), start.hub))
    shifted = [part._replace(product=part.product + own.start) for part, own in zip(parts, team.ranges, strict=True)]
    listed = replace(team.network, costs=ListedCosts(Routes.join(shifted)), direct=None)
    return product_shards(listed, team.executor if team.executor.is_local else Threads(incumbent.monitor))


def _list(shard: Shard, supply_price: Floats, hub_price: Floats, window: float) -> tuple[float, Routes]:
    network = shard.network
    pricer, ordering = Pricer(network, _LENGTH), np.where(network.demand > 0, np.inf, -np.inf)
    scan = pricer.scan(*pricer.markups(supply_price, hub_price), window, ordering, ranks=False)
    bound = dual_value(network.demand, scan.best) + limit_value(units.finite_supply(network).T, supply_price)
    is_unmet = scan.arcs.is_unmet
    *ends, cost = scan.arcs.routes(np.flatnonzero(~is_unmet) if is_unmet.any() else slice(None))
    return bound, Routes._make([*(end.astype(np.int32) for end in ends), cost])
