"""Reduce one product's routes through hubs to the arcs of a classical transportation problem.

Once the hubs' capacities are relaxed at a toll per unit, a unit from plant i to customer l takes the hub

    k* = argmin over k of (cost[i, k, l] + toll[k]),

so the product's subproblem has one arc per pair of a plant and a customer, at that least cost. This module lists the
pairs, and computes k* for all of them at each new vector of tolls. This is the pricing step of a Dantzig-Wolfe
decomposition. There are m plants, r hubs and s customers. The index r stands for no hub, and m for unmet demand.

Source: B. S. Verkhovskii, "Distribution of heterogeneous products taking into account the 'processing' capacity of
intermediate points" (1964).
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Bools, Floats, Ints


class Pairs:
    """The pairs of a plant and a customer with demand that some route joins.

    Hub r, the bypass, stands for using no hub. Direct routes pass through it, and so does unmet demand, from plant m.
    Costs are read one hub at a time, so legs are never expanded.
    """

    def __init__(self, product: FourIndexLP) -> None:
        m, _, r, s = product.shape
        self._costs = product.costs.load()
        self._bypass = r
        self._customer_count = s
        is_wanted = product.demand[0] > 0

        # Some routes come one by one: a list's, or else the direct ones, and a route from plant m per optional demand.
        listed = self._costs.routes() if self._costs.is_list else product.direct_routes()
        listed = listed.select(is_wanted[listed.customer])
        optional = np.flatnonzero(is_wanted & (product.penalty[0] < np.inf))
        listed_keys = np.r_[self._key(listed.plant, listed.customer), m * s + optional]
        listed_hub = np.r_[listed.hub_or(r), np.full(len(optional), r)]
        listed_cost = np.r_[listed.cost, product.penalty[0, optional]]

        self._keys = np.unique(np.r_[listed_keys, np.flatnonzero(self._joined_in_arrays() & is_wanted)])
        self.plant, self.customer = np.divmod(self._keys, s)
        self._real_count = int(np.count_nonzero(self.plant < m))  # the arcs from plant m come last

        by_hub = np.argsort(listed_hub, kind="stable")
        self._listed_arc = np.searchsorted(self._keys, listed_keys[by_hub])
        self._listed_cost = listed_cost[by_hub]
        self._first_listed = np.searchsorted(listed_hub[by_hub], np.arange(r + 2))

    def __len__(self) -> int:
        return len(self._keys)

    def find(self, plant: Ints, customer: Ints) -> Ints:
        """Return the positions of these arcs, which must exist."""
        return np.searchsorted(self._keys, self._key(plant, customer))

    def through(self, hub: int) -> Floats:
        """Return each arc's cost through one hub, which is infinite where there is no such route."""
        cost = np.full(len(self), np.inf)
        array = None if hub == self._bypass else self._costs.through(hub)
        if array is None:
            listed = slice(self._first_listed[hub], self._first_listed[hub + 1])
            cost[self._listed_arc[listed]] = self._listed_cost[listed]
        else:
            cost[: self._real_count] = array.take(self._keys[: self._real_count])
        return cost

    def cheapest(self, tolls: Floats, count_costs: bool) -> tuple[Ints, Floats, Floats]:
        """Return each arc's best hub, the cost of that route, and its cost with the toll. The first hub wins a tie.

        Without ``count_costs``, as in the simplex method's phase 1, only the tolls count.
        """
        best_hub = np.zeros(len(self), np.int32)
        best_cost = np.zeros(len(self))
        least = np.full(len(self), np.inf)
        for hub, toll in enumerate(tolls):
            cost = self.through(hub)
            tolled = cost + toll if count_costs else np.where(cost < np.inf, toll, np.inf)
            better = np.flatnonzero(tolled < least)
            best_hub[better], best_cost[better], least[better] = hub, cost[better], tolled[better]
        return best_hub, best_cost, least

    def _key(self, plant: Ints, customer: Ints) -> Ints:
        """Return the flat position in [m + 1, s]."""
        return plant.astype(np.intp) * self._customer_count + customer

    def _joined_in_arrays(self) -> Bools:
        """Mark the pairs [m, s] that have a route which is not listed, or return one False for none."""
        joined = np.zeros((1, 1), bool)
        for hub in range(self._bypass):
            if (array := self._costs.through(hub)) is not None:
                joined = joined | (array < np.inf)
        return joined
