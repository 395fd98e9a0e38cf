"""Find the demand that depends wholly on some plants, or on some hubs, and is more than they can give.

Prices only suggest where to look. Each bottleneck is then worked out from the lanes and the limits, so it is true
whatever the prices were.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.certify.infeasibility.reach import Reach, reaches, required_demand
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints, sum_by
from pyomo_transship.support.deferred import csgraph

NOISE = 1e-9 / 100
"""A shortage below this share of what is needed is rounding, and well within what a plan may miss a limit by."""


class Bottleneck(NamedTuple):
    """The demands need more than the sites have: plants of one product, or hubs when ``product`` is None."""

    product: int | None
    sites: Ints | None  # None for all of them
    demands: Ints  # positions in the flattened [n, s]
    needed: float
    available: float

    @property
    def short(self) -> float:
        return self.needed - self.available


def find_bottlenecks(network: FourIndexLP, scarce_supply: Bools, scarce_hubs: Bools) -> tuple[Bools, list[Bottleneck]]:
    """Return the required demand [n, s] that no route reaches, and the bottlenecks, of which no two share a limit."""
    _, _, r, s = network.shape
    required = required_demand(network)
    unreached, needs_hub = np.zeros(required.shape, bool), np.zeros(required.shape, bool)
    other_way = np.append(~scarce_hubs & (network.capacity > 0), True)  # the last entry is for NO_HUB
    first_hub, shared = np.full(required.shape, -1), sparse.csr_array((r, r))
    found = []
    for product, reach in reaches(network):
        demand, supply = required[product], network.supply[:, product]
        unreached[product] = ~reach.reached[reach.customer_group] & (demand > 0)
        whole = Bottleneck(product, None, product * s + np.flatnonzero(demand), demand.sum(), supply.sum())
        found += _worse(whole, _at_plants(product, reach, demand, scarce_supply[:, product] | (supply == 0)))
        if network.weight[product] > 0 and r > 0:
            needs_hub[product] = (reach.reached & ~reach.served_by(reach.hub == NO_HUB))[reach.customer_group]
            group = np.flatnonzero(reach.hub != NO_HUB)
            at_hub = sparse.csr_array((np.ones(len(group)), (group, reach.hub[group])), shape=(len(reach.hub), r))
            first_hub[product], links = _captives(reach, at_hub, other_way[reach.hub])
            shared += links
    load = (required * network.weight[:, None]).ravel()
    whole = Bottleneck(None, None, np.flatnonzero(needs_hub), load[needs_hub.ravel()].sum(), network.capacity.sum())
    return unreached, found + _worse(whole, list(_clusters(None, shared, first_hub.ravel(), load, network.capacity)))


def _at_plants(product: int, reach: Reach, demand: Floats, scarce: Bools) -> list[Bottleneck]:
    has_spare = sum_by(reach.plant_group, ~scarce, len(reach.supply)) > 0
    first_group, shared = _captives(reach, reach.feeds, reach.feeds @ has_spare > 0)
    return [
        cluster._replace(
            sites=np.flatnonzero(np.isin(reach.plant_group, np.asarray(cluster.sites))),
            demands=product * len(demand) + cluster.demands,
        )
        for cluster in _clusters(product, shared, first_group, demand, reach.supply)
    ]


def _captives(reach: Reach, uses: sparse.csr_array, is_open: Bools) -> tuple[Ints, sparse.csr_array]:
    """Consider the customers that no open route group serves, where each group ``uses`` some sites [groups, sites].

    Returns one site of each such customer and -1 for the others [s], and which sites share one [sites, sites].
    """
    captive = np.flatnonzero(reach.reached & ~reach.served_by(is_open))
    options = sparse.csr_array(reach.serves[:, captive].T @ uses)
    first = np.full(len(reach.demand), -1)
    first[captive] = options.indices[options.indptr[:-1]]
    customer, site = options.nonzero()
    shared = sparse.csr_array((np.ones(len(site)), (first[captive[customer]], site)), shape=(uses.shape[1],) * 2)
    return first[reach.customer_group], shared


def _clusters(
    product: int | None, shared: sparse.csr_array, first_site: Ints, need: Floats, limit: Floats
) -> Iterator[Bottleneck]:
    """Find each set of sites that captive demands tie together, if it is short."""
    captive = np.flatnonzero(first_site >= 0)
    if captive.size:
        count, cluster = csgraph.connected_components(shared, directed=False)
        owner = cluster[first_site[captive]]
        needed, available = sum_by(owner, need[captive], count), sum_by(cluster, limit, count)
        for c in np.flatnonzero(needed - available > NOISE * needed):
            yield Bottleneck(product, np.flatnonzero(cluster == c), captive[owner == c], needed[c], available[c])


def _worse(whole: Bottleneck, parts: list[Bottleneck]) -> list[Bottleneck]:
    """Return the shortage in the totals, which is the simpler to tell, unless some parts together are shorter still."""
    noise = NOISE * whole.needed
    return [whole] if whole.short > noise and whole.short + noise >= sum(part.short for part in parts) else parts
