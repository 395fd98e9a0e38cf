"""Who can reach whom: one product's lanes without their costs, with interchangeable sites merged into groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_transship.core.costs import DenseCosts, LegCosts
from pyomo_transship.core.network import Network
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints, sum_by


@dataclass(frozen=True, eq=False)
class Reach:
    """Plants feed depots, and depots serve customers.

    A depot is a hub together with the plants that can reach the same customers through it, or such plants alone for
    direct routes. So legs stay legs, and a network with every route shrinks to one depot per hub.
    """

    plant_group: Ints  # [m]
    customer_group: Ints  # [s]
    hub: Ints  # [depots], or NO_HUB
    feeds: sparse.csr_array  # [depots, plant groups], positive where there is a lane
    serves: sparse.csr_array  # [depots, customer groups], likewise, and only for demand that must be met
    supply: Floats  # [plant groups]
    demand: Floats  # [customer groups], what must be met

    def served_by(self, depots: Bools) -> Bools:
        """The customer groups that at least one of these depots serves."""
        return depots @ self.serves > 0

    @property
    def reached(self) -> Bools:
        return self.served_by(np.ones(len(self.hub), bool))


def required_demand(network: Network) -> Floats:
    """[n, s], the demand that has no penalty and so must be met."""
    return np.where(network.penalty < np.inf, 0.0, network.demand)


def reaches(network: Network) -> Iterator[tuple[int, Reach]]:
    """Each product with demand that must be met, and its reach. Only one product's costs are loaded at a time."""
    for product, demand in enumerate(required_demand(network)):
        if demand.any():
            yield product, _reach(network.take(slice(product, product + 1)).loaded(), demand)


def _reach(network: Network, demand: Floats) -> Reach:
    hub, feeds, serves = _depots(network)
    serves = sparse.csr_array(serves * (demand > 0))
    serves.eliminate_zeros()
    useful = np.flatnonzero((np.diff(feeds.indptr) > 0) & (np.diff(serves.indptr) > 0))
    hub, feeds, serves = hub[useful], feeds[useful], serves[useful]

    depot, group = _alike_rows(serves, hub)
    merge = sparse.csr_array((np.ones(len(hub)), (group, np.arange(len(hub)))), shape=(len(depot), len(hub)))
    hub, feeds, serves = hub[depot], merge @ feeds > 0, serves[depot]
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


def _depots(network: Network) -> tuple[Ints, sparse.csr_array, sparse.csr_array]:
    """For one product: each depot's hub, its plants [depots, m] and its customers [depots, s], before any merging."""
    m, _, r, s = network.shape
    costs = network.costs
    plants = sparse.eye_array(m, dtype=bool, format="csr")
    if isinstance(costs, LegCosts):
        parts = [(np.arange(r), (costs.inbound[:, 0] < np.inf).T, costs.outbound[0] < np.inf)]
    elif isinstance(costs, DenseCosts):
        plant, hub = np.indices((m, r)).reshape(2, -1)
        parts = [(hub, plants[plant], (costs.cost[:, 0] < np.inf).reshape(m * r, s))]
    else:
        routes = costs.routes()
        pairs, depot = np.unique((routes.hub.astype(np.int64) - NO_HUB) * m + routes.plant, return_inverse=True)
        serves = sparse.csr_array((np.ones(len(depot), bool), (depot, routes.customer)), shape=(len(pairs), s))
        parts = [(pairs // m + NO_HUB, plants[pairs % m], serves)]
    if network.direct is not None:
        parts.append((np.full(m, NO_HUB), plants, network.direct[:, 0] < np.inf))
    hubs, *lanes = zip(*parts, strict=True)
    feeds, serves = (sparse.vstack([sparse.csr_array(part) for part in side], format="csr") for side in lanes)
    return np.concatenate(hubs), feeds, serves


def _alike_rows(pattern: sparse.sparray, kind: Ints | int = 0) -> tuple[Ints, Ints]:
    """Group the equal rows of the same ``kind`` by a 64-bit hash: one row of each group, and every row's group."""
    keys = np.random.default_rng(0).integers(2**64, size=pattern.shape[1], dtype=np.uint64)
    signature = pattern.astype(np.uint64) @ keys + np.asarray(kind).astype(np.uint64)
    _, first, group = np.unique(signature, return_index=True, return_inverse=True)
    return first, group
