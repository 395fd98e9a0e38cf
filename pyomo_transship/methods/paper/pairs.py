"""One product's costs as the arcs of its transportation problem."""

from __future__ import annotations

import numpy as np

from pyomo_transship.core.costs import DenseCosts, LegCosts, ListedCosts
from pyomo_transship.core.network import Network
from pyomo_transship.support.arrays import Floats, Ints


class Pairs:
    """The pairs of a plant and a customer with demand that some route joins.

    Hub r, the bypass, stands for using no hub. Direct routes pass through it, and so does unmet demand, from plant m.
    Costs are read one hub at a time, so legs are never expanded.
    """

    def __init__(self, product: Network) -> None:
        m, _, r, s = product.shape
        self._costs, self._bypass = product.costs, r
        wanted = product.demand[0] > 0
        optional = np.flatnonzero(wanted & (product.penalty[0] < np.inf))
        listed = product.costs.listed if isinstance(product.costs, ListedCosts) else product.direct_routes()
        listed = listed.select(wanted[listed.customer])
        keys = np.r_[listed.plant.astype(np.intp) * s + listed.customer, m * s + optional]
        self._keys = np.unique(np.r_[keys, np.flatnonzero(self._joined_by_hubs() & wanted)])
        self.plant, self.customer = np.divmod(self._keys, s)
        self._from_plants = int(np.count_nonzero(self.plant < m))

        hub = np.r_[listed.hub % (r + 1), np.full(len(optional), r)]
        order = np.argsort(hub, kind="stable")
        self._listed_arc = np.searchsorted(self._keys, keys[order])
        self._listed_cost = np.r_[listed.cost, product.penalty[0, optional]][order]
        self._first_listed = np.searchsorted(hub[order], np.arange(r + 2))
        self._customer_count = s

    def __len__(self) -> int:
        return len(self._keys)

    def find(self, plant: Ints, customer: Ints) -> Ints:
        """The positions of arcs that exist."""
        return np.searchsorted(self._keys, plant * self._customer_count + customer)

    def through(self, hub: int) -> Floats:
        """Each arc's cost through one hub; infinite where there is no such route."""
        costs, cost = self._costs, np.full(len(self), np.inf)
        if hub == self._bypass or isinstance(costs, ListedCosts):
            listed = slice(*self._first_listed[hub : hub + 2])
            cost[self._listed_arc[listed]] = self._listed_cost[listed]
        else:
            cost[: self._from_plants] = self._table(hub).take(self._keys[: self._from_plants])
        return cost

    def cheapest(self, tolls: Floats, count_costs: bool) -> tuple[Ints, Floats, Floats]:
        """Each arc's best hub, the cost of that route, and its cost with the hub's toll. The first hub wins a tie.

        Without ``count_costs``, as in phase 1, only the tolls count.
        """
        best_hub, best_cost, least = np.zeros(len(self), np.int32), np.zeros(len(self)), np.full(len(self), np.inf)
        for hub, toll in enumerate(tolls):
            cost = self.through(hub)
            tolled = cost + toll if count_costs else np.where(cost < np.inf, toll, np.inf)
            better = np.flatnonzero(tolled < least)
            best_hub[better], best_cost[better], least[better] = hub, cost[better], tolled[better]
        return best_hub, best_cost, least

    def _table(self, hub: int) -> Floats:
        """[m, s]"""
        costs = self._costs
        if isinstance(costs, LegCosts):
            return costs.inbound[:, 0, hub, None] + costs.outbound[0, hub]
        assert isinstance(costs, DenseCosts)
        return costs.cost[:, 0, hub]

    def _joined_by_hubs(self) -> np.ndarray:
        joined = np.zeros((1, 1), bool)
        for hub in range(0 if isinstance(self._costs, ListedCosts) else self._bypass):
            joined = joined | (self._table(hub) < np.inf)
        return joined
