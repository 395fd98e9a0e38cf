"""Price every route of some products, in any form of cost, and shortlist the best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index.arc_stores import DenseArcs, Found, InboundFindings, shortlist_length, store_for
from pyomo_transship.engines.four_index.arcs import NO_ARCS, Arcs
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Floats, Ints, stable_order
from pyomo_transship.support.floats import CANCELLATION

TINY = 1_024
"""Up to this many cost entries, one shortlist can hold them all."""

_SAMPLE_SIZE = 4_000


class Scan(NamedTuple):
    best: Floats  # [g, s], each customer's least reduced cost; infinite where nothing reaches it
    arcs: Arcs  # deliveries by product and customer with each one's best first, then inbound legs
    balance_price: Floats  # [g, balances], minus the least reduced cost of reaching each hub


def dual_value(demand: Floats, best: Floats) -> float:
    """The demands at their least reduced costs."""
    return float(np.vdot(demand, np.where(demand > 0, best, 0.0)))


def limit_value(limit: Floats, price: Floats) -> float:
    """The limits at their prices, rounded down. Huge prices cancel in a bound, and their rounding must not raise it."""
    return float(np.vdot(limit, price)) * (1 + 10 * CANCELLATION)


class Pricer:
    """The arcs of one shard, in three stores: ``routes`` for those of its form of cost, ``direct`` and ``unmet``."""

    def __init__(self, network: FourIndexLP, length: int = 0) -> None:
        """``length`` asks for shortlists that may be longer than usual."""
        m, g, r, s = network.shape
        self.network = network
        self._length = length = max(length, shortlist_length(g * m + r, g * s), TINY * (network.size <= TINY))
        self.routes = store_for(network, length)
        self.direct = None if network.direct is None else DenseArcs(network.direct.swapaxes(0, 1)[:, :, None], length)
        self.unmet = DenseArcs(network.penalty[:, None, None, :], 1) if network.penalty.min() < np.inf else None
        self._stores = [store for store in (self.routes, self.direct, self.unmet) if store is not None]
        self.free = np.zeros((g, 1))  # the markup along an axis that an arc lacks
        self.balances = r if network.costs.has_legs else 0  # per product: rows that match a hub's inflow and outflow
        # A plant or hub with nothing to give has no finite price to look for, so it is shut out until the end.
        self.shut_plants = np.where(network.supply.T > 0, 0.0, np.inf)
        shut_hubs = np.where(network.capacity > 0, 0.0, np.inf)
        weighs = network.weight[:, None] > 0
        self.shut_hubs = np.broadcast_to(shut_hubs, (g, r)) if weighs.all() else np.where(weighs, shut_hubs, 0.0)

    def nudge(self, size: float, seed: int) -> None:
        """Break ties by lowering each cost a little, at random; a ``size`` of zero restores the costs.

        With Gumbel noise a customer's best arc is a draw from the soft-min plan at temperature ``size``, so prices
        that balance that plan stay good. Costs only fall, so bounds stay true.
        """
        if size:
            rng = np.random.default_rng(seed)
        for store in self._stores:
            store.nudge((lambda count: -size * np.maximum(rng.gumbel(2.0, size=count), 0.0)) if size else None)

    def markups(self, supply_price: Floats, hub_price: Floats, shut: bool = True) -> tuple[Floats, Floats]:
        """What prices [g, m] and [r] add to a unit's cost at each plant [g, m] and hub [g, r]."""
        at_hub = self.network.weight[:, None] * -hub_price
        return (self.shut_plants - supply_price, self.shut_hubs + at_hub) if shut else (-supply_price, at_hub)

    def cheapest(self, at_plant: Floats, at_hub: Floats) -> Floats:
        """Each customer's least reduced cost [g, s]."""
        return self.scan(at_plant, at_hub, 0.0, np.full(self.network.demand.shape, -np.inf)).best

    def scan(self, at_plant: Floats, at_hub: Floats, window: float, below: Floats, ranks: bool = True) -> Scan:
        """Price every route. Where a customer's best beats ``below`` [g, s], list the arcs within ``window`` of it.

        Without ``ranks`` a customer's arcs are in any order, and only their mean number is limited.
        """
        best, inbound = np.full(below.shape, np.inf), None
        found: list[Found] = []
        if self.routes is not None:
            best, found, inbound = self.routes.scan(at_plant, at_hub, window, below)
        for store, markup, as_kind in ((self.direct, at_plant, Arcs.as_direct), (self.unmet, self.free, Arcs.as_unmet)):
            if store is not None:
                others = store.scan(markup, self.free, window, np.minimum(below, best + 2 * window))
                best = np.minimum(best, others.best)
                found += [(as_kind(arcs), cost) for arcs, cost in others.near]
        arcs = _shortlist(found, best, window, self._length if ranks else None)
        if inbound is None:
            return Scan(best, arcs, np.empty((len(best), 0)))
        if len(arcs.cost):
            arcs = Arcs.join([arcs, _inbound_legs(arcs, inbound, window)])
        return Scan(best, arcs, np.where(inbound.best < np.inf, -inbound.best, 0.0))

    def least_margins(self, value: Floats) -> Floats:
        """[g, m, r + 1]: the least of cost - ``value`` [g, s] from each plant, through each hub and then none."""
        m, g, r, _ = self.network.shape
        least = np.full((g, m, r + 1), np.inf)
        if self.routes is not None:
            part = self.routes.least_over_customers(value)
            least[:, :, : part.shape[2]] = part
        if self.direct is not None:
            least[:, :, r:] = self.direct.least_over_customers(value)
        return least

    def sample(self) -> tuple[Floats, Floats]:
        """From a few customers: their least costs, and how much dearer their other arcs are."""
        step = min(self.network.size // _SAMPLE_SIZE, self.network.demand.size // 8) | 1
        levels, spreads = [np.empty(0)], [np.empty(0)]
        samples = [sample for store in self._stores for sample in store.samples(step)]
        for sample in samples:
            least = sample.min(axis=1)
            levels.append(least[least < np.inf])
            spread = (sample[least < np.inf] - levels[-1][:, None]).ravel()
            spreads.append(spread[:: len(spread) // _SAMPLE_SIZE | 1])
        return np.concatenate(levels), np.concatenate(spreads)


def _inbound_legs(arcs: Arcs, inbound: InboundFindings, window: float) -> Arcs:
    """The best legs into the hubs that these arcs leave from."""
    legs = _shortlist(inbound.near, inbound.best, window, inbound.length).as_inbound()
    is_used, has_hub = np.zeros(inbound.best.shape, bool), arcs.has_hub
    is_used[arcs.product[has_hub], arcs.hub[has_hub]] = True
    return legs.select(is_used[legs.product, legs.hub])


def _shortlist(found: list[Found], best: Floats, window: float, length: int | None) -> Arcs:
    """Sort arcs by product and customer. With a ``length``, also by merit, and keep the first few of each."""
    if not found:
        return NO_ARCS
    arcs, cost = Arcs.join([arcs for arcs, _ in found]), np.concatenate([cost for _, cost in found])
    group = arcs.product.astype(np.intp) * best.shape[1] + arcs.customer
    least = best.ravel()[group]
    near = np.flatnonzero(cost <= least + window)
    if (group[1:] < group[:-1]).any():
        near = near[stable_order(group[near])]
    elif length is None and len(near) == len(group):
        return arcs
    if length is None:
        return arcs.select(near)
    # Where a customer has several, exact ties come first, in a scattered order, and then the rest by their excess.
    is_same = np.concatenate([[False], np.diff(group[near]) == 0, [False]])
    places = np.flatnonzero(is_same[1:] | is_same[:-1])
    at = near[places]
    luck, excess = _scatter(group[at], arcs.source[at], arcs.hub[at]), cost[at] - least[at]
    merit = np.where(excess > 0, 0.3 + 0.6 * np.minimum(excess / window, 1) + 0.05 * luck, 0.25 * luck)
    near[places] = at[np.argsort(group[at] + merit, kind="stable")]
    group = group[near]
    keep = np.ones(len(near), bool)
    keep[length:] = group[length:] != group[:-length]
    return arcs.select(near[keep])


def _scatter(*indices: Ints) -> Floats:
    """A fixed pseudo-random number in [0, 1) per arc. Ties broken by it spread evenly over plants and hubs."""
    mixed = np.ones(1, np.uint32)
    for index in indices:
        mixed = (mixed + index.astype(np.uint32)) * np.uint32(2654435761)
        mixed ^= mixed >> np.uint32(15)
    return mixed * 2.0**-32
