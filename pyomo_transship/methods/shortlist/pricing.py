"""Price every route of some products, in any form of cost, and shortlist the best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.core.costs import DenseCosts, LegCosts, ListedCosts
from pyomo_transship.core.network import Network
from pyomo_transship.methods.shortlist.arcs import FEEDER, NO_ARCS, NOWHERE, Arcs
from pyomo_transship.methods.shortlist.offers import DenseOffers, Found, ListedOffers, shortlist_length
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.floats import CANCELLATION

_SAMPLE_SIZE = 4_000


class Scan(NamedTuple):
    best: Floats  # [g, s], each customer's least reduced cost; infinite where nothing reaches it
    arcs: Arcs  # deliveries by product and customer with each one's best first, then feeders
    depot_price: Floats  # [g, depots], minus the least reduced cost of reaching each hub


def dual_value(demand: Floats, best: Floats) -> float:
    """The demands at their least reduced costs."""
    return float(np.vdot(demand, np.where(demand > 0, best, 0.0)))


def limit_value(limit: Floats, price: Floats) -> float:
    """The limits at their prices, rounded down. Huge prices cancel in a bound, and their rounding must not raise it."""
    return float(np.vdot(limit, price)) * (1 + 10 * CANCELLATION)


class Pricer:
    """The offers of one shard: through hubs (``routes``, or ``inbound`` and ``outbound``), ``direct``, ``unmet``."""

    def __init__(self, network: Network, length: int = 0) -> None:
        """``length`` asks for shortlists that may be longer than usual."""
        m, g, r, s = network.shape
        self.network = network
        self._length = length = max(length, shortlist_length(g * m + r, g * s))
        costs = network.costs
        self.routes: DenseOffers | ListedOffers | None = None
        self.inbound: DenseOffers | None = None  # the hubs stand where customers do
        self.outbound: DenseOffers | None = None
        if isinstance(costs, ListedCosts) and costs.size:
            self.routes = ListedOffers(costs.listed, (g, m, r + 1, s))
        elif isinstance(costs, DenseCosts) and r:
            self.routes = DenseOffers(np.asarray(costs.cost).swapaxes(0, 1), length)
        elif isinstance(costs, LegCosts) and r:
            self.inbound = DenseOffers(costs.inbound.swapaxes(0, 1)[:, :, None, :], shortlist_length(g * m, g * r))
            self.outbound = DenseOffers(costs.outbound[:, None], length)
        self.direct = (
            None if network.direct is None else DenseOffers(network.direct.swapaxes(0, 1)[:, :, None, :], length)
        )
        self.unmet = DenseOffers(network.penalty[:, None, None, :], 1) if network.penalty.min() < np.inf else None
        self._tables = [own for own in (self.routes, self.inbound, self.outbound, self.direct, self.unmet) if own]
        self.free = np.zeros((g, 1))  # the markup along an axis that an offer lacks
        self.depots = 0 if self.inbound is None else r
        # A plant or hub with nothing to give has no finite price to look for, so it is shut out until the end.
        self.shut_plants = np.where(network.supply.T > 0, 0.0, np.inf)
        shut_hubs = np.where(network.capacity > 0, 0.0, np.inf)
        weighs = network.weight[:, None] > 0
        self.shut_hubs = np.broadcast_to(shut_hubs, (g, r)) if weighs.all() else np.where(weighs, shut_hubs, 0.0)

    def nudge(self, size: float, seed: int) -> None:
        """Break ties by lowering each cost a little, at random; a ``size`` of zero restores the costs.

        With Gumbel noise a customer's best offer is a draw from the soft-min plan at temperature ``size``, so prices
        that balance that plan stay good. Costs only fall, so bounds stay true.
        """
        if size:
            rng = np.random.default_rng(seed)
        for offers in self._tables:
            offers.nudge((lambda count: -size * np.maximum(rng.gumbel(2.0, size=count), 0.0)) if size else None)

    def markups(self, supply_price: Floats, hub_price: Floats, shut: bool = True) -> tuple[Floats, Floats]:
        """What prices [g, m] and [r] add to a unit's cost at each plant [g, m] and hub [g, r]."""
        at_hub = self.network.weight[:, None] * -hub_price
        return (self.shut_plants - supply_price, self.shut_hubs + at_hub) if shut else (-supply_price, at_hub)

    def cheapest(self, at_plant: Floats, at_hub: Floats) -> Floats:
        """Each customer's least reduced cost [g, s]."""
        return self.scan(at_plant, at_hub, 0.0, np.full(self.network.demand.shape, -np.inf)).best

    def scan(self, at_plant: Floats, at_hub: Floats, window: float, below: Floats) -> Scan:
        """Price every route. Where a customer's best beats ``below`` [g, s], list the arcs within ``window`` of it."""
        m, g, r, s = self.network.shape
        best = np.full((g, s), np.inf)
        found: list[Found] = []
        feeders: list[Found] = []
        at_depot = np.empty((g, 0))
        if self.routes is not None:
            best, found = self.routes.scan(at_plant, at_hub, window, below)
        if self.inbound is not None and self.outbound is not None:
            at_depot, feeders = self.inbound.scan(at_plant, self.free, window, np.full((g, r), np.inf))
            best, legs = self.outbound.scan(self.free, at_depot + at_hub, window, below)
            found = [(arcs._replace(source=m + arcs.hub), cost) for arcs, cost in legs]
        for offers, markup, first in ((self.direct, at_plant, 0), (self.unmet, self.free, NOWHERE)):
            if offers is not None:
                least, others = offers.scan(markup, self.free, window, np.minimum(below, best + 2 * window))
                best = np.minimum(best, least)
                found += [(own._replace(source=own.source + first, hub=own.hub + NO_HUB), cost) for own, cost in others]
        arcs = _shortlist(found, best, window, self._length)
        if self.inbound is not None and len(arcs.cost):
            legs_in = _shortlist(feeders, at_depot, window, self.inbound.length)
            legs_in = legs_in._replace(hub=legs_in.customer, customer=np.full(len(legs_in.cost), FEEDER))
            is_used = np.zeros((g, r + 1), bool)
            is_used[arcs.product, arcs.hub] = True
            arcs = Arcs.join([arcs, legs_in.select(is_used[legs_in.product, legs_in.hub])])
        return Scan(best, arcs, np.where(at_depot < np.inf, -at_depot, 0.0))

    def least_margins(self, value: Floats) -> Floats:
        """[g, m, r + 1]: the least of cost - ``value`` [g, s] from each plant, through each hub and then none."""
        m, g, r, _ = self.network.shape
        least = np.full((g, m, r + 1), np.inf)
        if self.routes is not None:
            part = self.routes.least_over_customers(value)
            least[:, :, : part.shape[2]] = part
        if self.inbound is not None and self.outbound is not None:
            least[:, :, :r] = self.inbound.cost[:, :, 0] + self.outbound.least_over_customers(value)
        if self.direct is not None:
            least[:, :, r:] = self.direct.least_over_customers(value)
        return least

    def sample(self) -> tuple[Floats, Floats]:
        """From a few customers: their least costs, and how much dearer their other offers are."""
        step = min(self.network.size // _SAMPLE_SIZE, self.network.demand.size // 8) | 1
        levels, spreads = [np.empty(0)], [np.empty(0)]
        for offers in self._tables:
            sample = offers.sample(step)
            least = sample.min(axis=1)
            levels.append(least[least < np.inf])
            spread = (sample[least < np.inf] - levels[-1][:, None]).ravel()
            spreads.append(spread[:: len(spread) // _SAMPLE_SIZE | 1])
        return np.concatenate(levels), np.concatenate(spreads)


def _shortlist(found: list[Found], best: Floats, window: float, length: int) -> Arcs:
    """Sort offers by product, customer and merit, and keep the first few of each customer."""
    if not found:
        return NO_ARCS
    arcs, cost = Arcs.join([arcs for arcs, _ in found]), np.concatenate([cost for _, cost in found])
    group = arcs.product.astype(np.intp) * best.shape[1] + arcs.customer
    least = best.ravel()[group]
    # Exact ties come first, in a scattered order, and then the rest by their excess.
    luck = _scatter(group, arcs.source, arcs.hub)
    merit = np.where(cost > least, 0.3 + 0.6 * np.minimum((cost - least) / window, 1) + 0.05 * luck, 0.25 * luck)
    near = np.flatnonzero(cost <= least + window)
    order = near[np.argsort((group + merit)[near])]
    group = group[order]
    keep = np.ones(len(order), bool)
    keep[length:] = group[length:] != group[:-length]
    return arcs.select(order[keep])


def _scatter(*indices: Ints) -> Floats:
    """A fixed pseudo-random number in [0, 1) per offer. Ties broken by it spread evenly over plants and hubs."""
    mixed = np.ones(1, np.uint32)
    for index in indices:
        mixed = (mixed + index.astype(np.uint32)) * np.uint32(2654435761)
        mixed ^= mixed >> np.uint32(15)
    return mixed * 2.0**-32
