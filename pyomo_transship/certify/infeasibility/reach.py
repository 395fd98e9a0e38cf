"""Who can reach whom: one product's lanes without their costs, with interchangeable sites merged into groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_transship.forms.costs import RouteGroups, one_plant_each
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints, sum_by


@dataclass(frozen=True, eq=False)
class Reach:
    """Plants feed groups of routes, and those serve customers.

    A route group is a hub together with the plants that can reach the same customers through it, or such plants alone
    for direct routes. So legs stay legs, and a network with every route shrinks to one group per hub.
    """

    plant_group: Ints  # [m]
    customer_group: Ints  # [s]
    hub: Ints  # [route groups], or NO_HUB
    feeds: sparse.csr_array  # [route groups, plant groups], positive where there is a lane
    serves: sparse.csr_array  # [route groups, customer groups], likewise, and only for demand that must be met
    supply: Floats  # [plant groups]
    demand: Floats  # [customer groups], what must be met

    def served_by(self, route_groups: Bools) -> Bools:
        """Mark the customer groups that at least one of these route groups serves."""
        return route_groups @ self.serves > 0

    @property
    def reached(self) -> Bools:
        return self.served_by(np.ones(len(self.hub), bool))


def required_demand(network: FourIndexLP) -> Floats:
    """Return [n, s], the demand that has no penalty and so must be met."""
    return np.where(network.penalty < np.inf, 0.0, network.demand)


def reaches(network: FourIndexLP) -> Iterator[tuple[int, Reach]]:
    """Yield each product that has required demand, with its reach. One product's costs are loaded at a time."""
    for product, demand in enumerate(required_demand(network)):
        if demand.any():
            yield product, _reach(network.take(slice(product, product + 1)).loaded(), demand)


def _reach(network: FourIndexLP, demand: Floats) -> Reach:
    hub, feeds, serves = _route_groups(network)
    serves = sparse.csr_array(serves * (demand > 0))
    serves.eliminate_zeros()
    useful = np.flatnonzero((np.diff(feeds.indptr) > 0) & (np.diff(serves.indptr) > 0))
    hub, feeds, serves = hub[useful], feeds[useful], serves[useful]

    kept, group = _alike_rows(serves, hub)
    merge = sparse.csr_array((np.ones(len(hub)), (group, np.arange(len(hub)))), shape=(len(kept), len(hub)))
    hub, feeds, serves = hub[kept], merge @ feeds > 0, serves[kept]
    plant, plant_group = _alike_rows(feeds.T)
    customer, customer_group = _alike_rows(serves.T)
    return Reach(
        plant_group,
        customer_group,
        hub,
        feeds[:, plant].astype(np.float64),
        serves[:, customer].astype(np.float64),
        sum_by(plant_group, network.supply[:, 0], len(plant)),
        sum_by(customer_group, demand, len(customer)),
    )


def _route_groups(network: FourIndexLP) -> tuple[Ints, sparse.csr_array, sparse.csr_array]:
    """Return one product's groups before any merging: the hub, plants [groups, m] and customers [groups, s]."""
    m, _, _, s = network.shape
    parts = [network.costs.load().route_groups(m, s)]
    if network.direct is not None:
        parts.append(RouteGroups(np.full(m, NO_HUB), one_plant_each(np.arange(m), m), network.direct[:, 0] < np.inf))
    feeds = sparse.vstack([sparse.csr_array(part.plants) for part in parts], format="csr")
    serves = sparse.vstack([sparse.csr_array(part.customers) for part in parts], format="csr")
    return np.concatenate([part.hub for part in parts]), feeds, serves


def _alike_rows(pattern: sparse.sparray, kind: Ints | int = 0) -> tuple[Ints, Ints]:
    """Group the equal rows of the same ``kind`` by a 64-bit hash: one row of each group, and every row's group."""
    keys = np.random.default_rng(0).integers(2**64, size=pattern.shape[1], dtype=np.uint64)
    signature = pattern.astype(np.uint64) @ keys + np.asarray(kind).astype(np.uint64)
    _, first, group = np.unique(signature, return_index=True, return_inverse=True)
    return first, group
