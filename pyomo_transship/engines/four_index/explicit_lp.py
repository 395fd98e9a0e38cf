"""Write the four-index LP as an explicit sparse matrix, with all its rows and a column for each of some arcs.

    supply     sum of a product's flows out of a plant             <= supply[plant, product]
    capacity   sum of weight[product] * flow into a hub            <= capacity[hub]
    demand     sum of a product's flows to a customer, plus unmet   = demand[product, customer]
    balance    a product's flow into a hub - its flow out           = 0

A column is a whole route, in the path formulation. When costs are sums of legs, a column is a leg, in the node-arc
formulation, and only then are there balance rows. The monolithic engine and the refined sifting use this matrix.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.engines.four_index.arcs import NO_CUSTOMER, NO_SOURCE, ArcList
from pyomo_transship.engines.highs.incremental import Columns
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import NO_HUB, Floats


class ArcRows:
    """The rows, in order: supply [n, m], capacity [r], demand [n, s], and with legs a balance [n, r]."""

    def __init__(self, network: FourIndexLP) -> None:
        m, n, r, s = self._shape = network.shape
        self._weight = network.weight
        balances = np.zeros(n * r if network.costs.sample().has_legs else 0)
        self._first_hub, self._first_demand, self._first_balance = np.cumsum([m * n, r, n * s])
        self.lower = np.concatenate([np.full(m * n + r, -np.inf), network.demand.ravel(), balances])
        self.upper = np.concatenate([network.supply.T.ravel(), network.capacity, network.demand.ravel(), balances])

    def scales(self) -> Floats:
        """Return powers of two that count each product's rows in units of capacity, making all entries about one."""
        m, n, r, s = self._shape
        unit = np.exp2(np.round(np.log2(np.where(self._weight > 0, self._weight, 1.0))))
        scales = np.concatenate([np.repeat(unit, m), np.ones(r), np.repeat(unit, s), np.repeat(unit, r)])
        return scales[: len(self.lower)]

    def entries(self, arcs: ArcList) -> sparse.csc_array:
        """Build the matrix [rows, arcs]. A hub's capacity is counted on the way in."""
        m, _, r, s = self._shape
        product = arcs.product.astype(np.intp)
        is_inbound, is_outbound = arcs.is_inbound, arcs.is_outbound(m)
        balance = self._first_balance + product * r + arcs.hub
        start = np.where(is_outbound, balance, product * m + arcs.source)
        end = np.where(is_inbound, balance, self._first_demand + product * s + arcs.customer)
        taken = np.select([is_outbound, arcs.is_unmet], [-1.0, 0.0], 1.0)
        load = np.where(is_outbound | ~arcs.has_hub, 0.0, self._weight[product])
        rows = np.stack([start, self._first_hub + arcs.hub, end], axis=1)
        columns = Columns.from_table(rows, np.stack([taken, load, np.ones(len(load))], axis=1))
        return sparse.csc_array((columns.data, columns.indices, columns.indptr), (len(self.lower), len(load)))

    def program(self, arcs: ArcList) -> LinearProgram:
        count = len(arcs.cost)
        entries = self.entries(arcs).tocsr()
        return LinearProgram(entries, self.lower, self.upper, arcs.cost, 0.0, np.zeros(count), np.full(count, np.inf))

    def split_duals(self, duals: Floats) -> tuple[Floats, Floats, Floats]:
        """Split the rows' duals into those of supply [n, m], the hubs [r] and demand [n, s]."""
        m, n, _, s = self._shape
        supply, hub, demand, _ = np.split(duals, [self._first_hub, self._first_demand, self._first_balance])
        return supply.reshape(n, m), hub, demand.reshape(n, s)


def unmet_arcs(network: FourIndexLP) -> ArcList:
    """Make an arc for each demand that may be left unmet."""
    product, customer = np.nonzero(network.penalty < np.inf)
    return _arcs(NO_SOURCE, product, NO_HUB, customer, network.penalty[product, customer])


def all_arcs(network: FourIndexLP) -> ArcList:
    """List every route of a loaded LP, with legs kept as legs, and its unmet demand."""
    if not network.costs.has_legs:
        return ArcList.join([_arcs(*network.routes()), unmet_arcs(network)])
    cost = network.costs.arrays["inbound"]
    plant, product, hub = np.nonzero(cost < np.inf)
    inbound = _arcs(plant, product, hub, NO_CUSTOMER, cost[plant, product, hub])
    cost = network.costs.arrays["outbound"]
    product, hub, customer = np.nonzero(cost < np.inf)
    outbound = _arcs(NO_SOURCE, product, hub, customer, cost[product, hub, customer]).as_outbound(len(network.supply))
    return ArcList.join([_arcs(*network.direct_routes()), unmet_arcs(network), inbound, outbound])


def _arcs(*columns: np.ndarray | int) -> ArcList:
    return ArcList._make(np.broadcast_arrays(*columns, 0.0))
