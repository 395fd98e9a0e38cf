"""Solve the pricing problem of the four-index LP for one shard of products, and choose the columns to add.

At duals u <= 0 of the supplies and pi <= 0 of the hubs, the best dual for a demand is

    v[product, customer] = min over its arcs of (cost - u[plant, product] - weight[product] * pi[hub]).

Then  demand . v + supply . u + capacity . pi  is the Lagrangian bound, which holds for any such u and pi. One pass over
the routes, the direct routes and the penalties for unmet demand finds v. It also lists, for column generation, a few
arcs of each customer that are within a threshold of its best. Here an arc's "reduced cost" is the term under the min.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index.arc_stores import DenseArcs, Found, InboundScan, arcs_per_customer, store_for
from pyomo_transship.engines.four_index.arcs import NO_ARCS, ArcList
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Floats, Ints, stable_order
from pyomo_transship.support.floats import CANCELLATION

_SAMPLE_SIZE = 4_000


class PricingPass(NamedTuple):
    """The outcome of pricing every arc of a shard."""

    best: Floats  # [g, s], each customer's least reduced cost; infinite where nothing reaches it
    arcs: ArcList  # deliveries by product and customer with each one's best first, then inbound legs
    balance_dual: Floats  # [g, balances], minus the least reduced cost of reaching each hub


def dual_value(demand: Floats, best: Floats) -> float:
    """Return the demands' term of the Lagrangian bound, for their least reduced costs ``best``."""
    return float(np.vdot(demand, np.where(demand > 0, best, 0.0)))


def limit_value(limit: Floats, dual: Floats) -> float:
    """Return the limits' term of the bound, rounded down so that the round-off of huge duals cannot raise it."""
    return float(np.vdot(limit, dual)) * (1 + 10 * CANCELLATION)


class ArcPricer:
    """The arcs of one shard, in three stores: ``routes`` for those of its form of cost, ``direct`` and ``unmet``."""

    def __init__(self, network: FourIndexLP, length: int = 0) -> None:
        """A scan may list ``length`` arcs per customer, if that is more than usual."""
        m, g, r, s = network.shape
        self.network = network
        self._length = length = max(length, arcs_per_customer(g * m + r, g * s))
        self.routes = store_for(network, length)
        self.direct = None if network.direct is None else DenseArcs(network.direct.swapaxes(0, 1)[:, :, None], length)
        self.unmet = DenseArcs(network.penalty[:, None, None, :], 1) if network.penalty.min() < np.inf else None
        self._stores = [store for store in (self.routes, self.direct, self.unmet) if store is not None]
        self.free = np.zeros((g, 1))  # the multiplier along an axis that an arc lacks
        self.balances = r if network.costs.has_legs else 0  # per product: rows that match a hub's inflow and outflow
        # A plant or hub with nothing to give has no finite dual to look for, so it is shut out until the end.
        self.shut_plants = np.where(network.supply.T > 0, 0.0, np.inf)
        shut_hubs = np.where(network.capacity > 0, 0.0, np.inf)
        weighs = network.weight[:, None] > 0
        self.shut_hubs = np.broadcast_to(shut_hubs, (g, r)) if weighs.all() else np.where(weighs, shut_hubs, 0.0)

    def perturb(self, size: float, seed: int) -> None:
        """Break ties by lowering each cost by Gumbel noise. A ``size`` of zero restores the costs.

        A customer's best arc is then a draw from the soft-min solution at temperature ``size`` (the Gumbel-max trick),
        so duals that balance that solution stay good. Costs only fall, so bounds stay true.
        """
        draw = partial(_gumbel_discounts, np.random.default_rng(seed), size) if size else None
        for store in self._stores:
            store.perturb(draw)

    def multipliers(self, supply_dual: Floats, hub_dual: Floats, shut: bool = True) -> tuple[Floats, Floats]:
        """Return what duals [g, m] and [r] add to an arc's cost at each plant [g, m] and hub [g, r].

        With ``shut``, a plant or hub whose limit is zero adds infinity.
        """
        at_hub = self.network.weight[:, None] * -hub_dual
        return (self.shut_plants - supply_dual, self.shut_hubs + at_hub) if shut else (-supply_dual, at_hub)

    def cheapest(self, at_plant: Floats, at_hub: Floats) -> Floats:
        """Return each customer's least reduced cost [g, s]."""
        return self.scan(at_plant, at_hub, 0.0, np.full(self.network.demand.shape, -np.inf)).best

    def scan(
        self, at_plant: Floats, at_hub: Floats, threshold: float, below: Floats, ranks: bool = True
    ) -> PricingPass:
        """Price every arc. Where a customer's best is under ``below`` [g, s], list those within ``threshold``.

        Without ``ranks`` a customer's arcs are in any order, and only their mean number is limited.
        """
        best = np.full(below.shape, np.inf)
        inbound = None
        found: list[Found] = []
        if self.routes is not None:
            best, found, inbound = self.routes.scan(at_plant, at_hub, threshold, below)
        for store, multiplier, as_kind in (
            (self.direct, at_plant, ArcList.as_direct),
            (self.unmet, self.free, ArcList.as_unmet),
        ):
            if store is not None:
                others = store.scan(multiplier, self.free, threshold, np.minimum(below, best + 2 * threshold))
                best = np.minimum(best, others.best)
                found += [(as_kind(arcs), cost) for arcs, cost in others.near]
        arcs = _ranked(found, best, threshold, self._length if ranks else None)
        if inbound is None:
            return PricingPass(best, arcs, np.empty((len(best), 0)))
        if len(arcs.cost):
            arcs = ArcList.join([arcs, _inbound_legs(arcs, inbound, threshold)])
        return PricingPass(best, arcs, np.where(inbound.best < np.inf, -inbound.best, 0.0))

    def least_margins(self, value: Floats) -> Floats:
        """Return [g, m, r + 1], the least cost - ``value`` [g, s] by plant and hub. The last hub is none."""
        m, g, r, _ = self.network.shape
        least = np.full((g, m, r + 1), np.inf)
        if self.routes is not None:
            part = self.routes.least_over_customers(value)
            least[:, :, : part.shape[2]] = part
        if self.direct is not None:
            least[:, :, r:] = self.direct.least_over_customers(value)
        return least

    def sample(self) -> tuple[Floats, Floats]:
        """Return a few customers' least costs, and by how much their other arcs cost more."""
        step = min(self.network.size // _SAMPLE_SIZE, self.network.demand.size // 8) | 1  # odd, against patterns
        levels, spreads = [np.empty(0)], [np.empty(0)]
        samples = [sample for store in self._stores for sample in store.samples(step)]
        for sample in samples:
            least = sample.min(axis=1)
            levels.append(least[least < np.inf])
            spread = (sample[least < np.inf] - levels[-1][:, None]).ravel()
            spreads.append(spread[:: len(spread) // _SAMPLE_SIZE | 1])
        return np.concatenate(levels), np.concatenate(spreads)


def _gumbel_discounts(rng: np.random.Generator, size: float, count: int) -> Floats:
    return -size * np.maximum(rng.gumbel(2.0, size=count), 0.0)


def _inbound_legs(arcs: ArcList, inbound: InboundScan, threshold: float) -> ArcList:
    """List the best legs into the hubs that these arcs leave from."""
    legs = _ranked(inbound.near, inbound.best, threshold, inbound.length).as_inbound()
    is_used = np.zeros(inbound.best.shape, bool)
    has_hub = arcs.has_hub
    is_used[arcs.product[has_hub], arcs.hub[has_hub]] = True
    return legs.select(is_used[legs.product, legs.hub])


def _ranked(found: list[Found], best: Floats, threshold: float, length: int | None) -> ArcList:
    """Sort arcs by product and customer. With a ``length``, also rank each customer's, and keep so many."""
    if not found:
        return NO_ARCS
    arcs = ArcList.join([arcs for arcs, _ in found])
    cost = np.concatenate([cost for _, cost in found])
    group = arcs.product.astype(np.intp) * best.shape[1] + arcs.customer
    least = best.ravel()[group]
    near = np.flatnonzero(cost <= least + threshold)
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
    luck = _scatter(group[at], arcs.source[at], arcs.hub[at])
    excess = cost[at] - least[at]
    merit = np.where(excess > 0, 0.3 + 0.6 * np.minimum(excess / threshold, 1) + 0.05 * luck, 0.25 * luck)
    near[places] = at[np.argsort(group[at] + merit, kind="stable")]
    group = group[near]
    keep = np.ones(len(near), bool)
    keep[length:] = group[length:] != group[:-length]
    return arcs.select(near[keep])


def _scatter(*indices: Ints) -> Floats:
    """Hash each arc to a fixed number in [0, 1). Ties broken by that number spread evenly over plants and hubs."""
    mixed = np.ones(1, np.uint32)
    for index in indices:
        mixed = (mixed + index.astype(np.uint32)) * np.uint32(2654435761)
        mixed ^= mixed >> np.uint32(15)
    return mixed * 2.0**-32
