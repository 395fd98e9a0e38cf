"""Let a warm start find its prices on the few routes that were nearly best before.

After a small change the prices move little, and only those routes can matter. One pass lists them, and Newton's method
and the blocks then work on the list alone. The vertex stage prices every route again, so a list that was too short
costs time and nothing else.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.core.costs import ListedCosts
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Prices
from pyomo_transship.methods.shortlist import units
from pyomo_transship.methods.shortlist.arcs import Arcs
from pyomo_transship.methods.shortlist.incumbent import Incumbent
from pyomo_transship.methods.shortlist.pricing import Pricer, dual_value, limit_value
from pyomo_transship.methods.shortlist.shards import ProductTeam, Shard
from pyomo_transship.support.arrays import Floats

_WINDOW = 28.0
"""Routes within this many of the earlier solve's last temperatures are listed: two or three per customer."""

_LENGTH = 16

_WORTH_NARROWING = 50
"""Routes per customer. With fewer, the list is no shorter than the whole."""


def can_narrow(network: Network, start: Prices) -> bool:
    is_wide = network.size >= _WORTH_NARROWING * network.demand.size
    return is_wide and start.temperature > 0 and not network.costs.has_legs


def has_strayed(network: Network, start: Prices, supply_price: Floats, hub_price: Floats) -> bool:
    """Whether these prices, [n, m] and [r], are so far from the start that many unlisted routes would gain."""
    at_plant = np.abs(supply_price - start.supply.T).max(where=network.supply.T > 0, initial=0)
    at_hub = np.abs(hub_price - start.hub).max(where=network.capacity > 0, initial=0) * network.weight.max()
    return not max(at_plant, at_hub) <= 2 * _WINDOW * start.temperature


def narrowed(team: ProductTeam, incumbent: Incumbent, start: Prices) -> ProductTeam:
    """A team, in this thread, for the network of the listed routes. Its bounds are none for the whole."""
    bounds, parts = zip(*team.split(_list, [start.supply.T], start.hub, _WINDOW * start.temperature), strict=True)
    incumbent.offer_bound(sum(bounds) + limit_value(units.finite_capacity(team.network), start.hub))
    arcs = Arcs.join(list(parts), team.ranges)
    routes = arcs.routes(~arcs.is_unmet)
    return ProductTeam.in_this_thread(replace(team.network, costs=ListedCosts(routes), direct=None), incumbent.monitor)


def _list(shard: Shard, supply_price: Floats, hub_price: Floats, window: float) -> tuple[float, Arcs]:
    network = shard.network
    pricer = Pricer(network, _LENGTH)
    scan = pricer.scan(*pricer.markups(supply_price, hub_price), window, np.where(network.demand > 0, np.inf, -np.inf))
    bound = dual_value(network.demand, scan.best) + limit_value(units.finite_supply(network).T, supply_price)
    return bound, scan.arcs
