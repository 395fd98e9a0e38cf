"""Bound the flow through a candidate site, which gives the big M of its variable upper bound.

By flow decomposition, a plan splits into paths that end in a demand, paths that end in stock, and cycles. A site that
reaches neither storage nor a cycle has only the first kind. Elsewhere the other two can be cut back until each starts
in the opening stock or serves a minimum, provided that no flow is rewarded. So some best plan stays below

    ceiling = min(the demand that the site reaches + stock + surplus, the supply that exists so far).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.model.network import NetworkModel
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import csgraph


class Ceilings:
    """``surplus`` is the most units, beside the opening stock, that a best plan moves and does not deliver."""

    def __init__(self, network: NetworkModel, surplus: float) -> None:
        self._network = network
        self._surplus = surplus
        lanes = network.lanes[network.lane_exists]
        size = len(network.nodes)
        ends = (lanes["origin"].to_numpy(), lanes["destination"].to_numpy())
        self._links = sparse.csr_array((np.ones(len(lanes), bool), ends), (size, size))
        group = csgraph.connected_components(self._links, connection="strong")[1]
        self._is_in_cycle = (np.bincount(group)[group] > 1) | self._links.diagonal()
        self._keeps = np.append(network.room.any(axis=0), False)[network.nodes.role["hub"]]

    def of(self, role: str, sites: Ints, weight: Floats) -> Floats:
        """Return [T, sites]: the most that arrives at hubs or that plants make, by ``weight``, or else infinity."""
        network = self._network
        reach = self._reach(role, sites)
        keeps = reach @ self._keeps
        circles = reach @ self._is_in_cycle
        wanted = (reach[:, network.nodes.of["customer"]] @ (weight @ network.demand).T).T
        wanted = np.where(keeps, np.cumsum(wanted[::-1], axis=0)[::-1], wanted)  # Stock serves all later periods.
        stock = (network.stock @ weight).sum()
        ceiling = wanted + np.where(keeps | circles, stock + self._surplus * (weight.max() or 1.0), 0.0)
        supply = network.supply[:, :, weight > 0] @ weight[weight > 0]
        if role == "plant":
            return np.minimum(ceiling, supply[:, sites])
        return np.minimum(ceiling, np.where(circles, np.inf, stock + np.cumsum(supply.sum(axis=1))[:, None]))

    def _reach(self, role: str, sites: Ints) -> sparse.csr_array:
        """Return [sites, nodes]: the nodes that each site can reach, its own included."""
        is_own = self._network.nodes.role[role] == sites[:, None]
        reach = sparse.csr_array(is_own)
        count = 0
        while reach.nnz > count:
            count = reach.nnz
            reach = reach + reach @ self._links
        return reach
