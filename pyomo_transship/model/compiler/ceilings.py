"""Bound the flow through a candidate site, which gives the big M of its variable upper bound.

By flow decomposition, a plan splits into paths that end in a demand, paths that end in stock, and cycles. A site that
reaches neither storage nor a cycle has only the first kind. Elsewhere the other two can be cut back until each starts
in the opening stock or serves a minimum, provided that no flow is rewarded. So some best plan stays below

    ceiling = min(the demand that the site reaches + stock + surplus, the supply that exists so far).

Where goods are delayed or may be late, the demand of every period counts. Where a feature makes a plan need more than
its demand, as recipes and safety stock do, the first term is all that the plan may need over the whole horizon.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.model.network import NetworkModel
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.deferred import csgraph
from pyomo_transship.support.errors import InputError

Growth = Callable[[Floats], Floats]
"""Given [n] units of each product that a plan may need, returns how many it may need with some feature."""


class Ceilings:
    """``surplus`` is the most units, beside the opening stock, that a best plan moves and does not deliver."""

    def __init__(self, network: NetworkModel, surplus: float, growths: Sequence[Growth]) -> None:
        self._growths = growths
        self._network = network
        self._surplus = surplus
        lanes = network.lanes[network.lane_exists]
        size = len(network.nodes)
        ends = (lanes["origin"].to_numpy(), lanes["destination"].to_numpy())
        self._links = sparse.csr_array((np.ones(len(lanes), bool), ends), (size, size))
        group = csgraph.connected_components(self._links, connection="strong")[1]
        self._is_in_cycle = (np.bincount(group)[group] > 1) | self._links.diagonal()
        self._keeps = np.append(network.room.any(axis=0), False)[network.nodes.role["hub"]]

    @cached_property
    def volume(self) -> Floats:
        """[n], the most units of each product that are at one site in one period, or else infinity."""
        network = self._network
        stock = network.stock.sum(axis=(0, 1))
        if self._surplus == np.inf:
            return np.where(self._is_in_cycle.any(), np.inf, stock + network.supply.sum(axis=(0, 1)))
        volume = network.demand.sum(axis=(0, 2)) + stock + self._surplus
        for grow in self._growths:
            volume = grow(volume)
        return volume

    def of(self, role: str, sites: Ints, weight: Floats) -> Floats:
        """Return [T, sites]: the most that arrives at hubs or that plants make, by ``weight``, or else infinity."""
        network = self._network
        reach = self._reach(role, sites)
        keeps = reach @ self._keeps
        circles = reach @ self._is_in_cycle
        wanted = (reach[:, network.nodes.of["customer"]] @ (weight @ network.demand).T).T
        if network.may_be_late.any() or "lead_time" in network.lanes:
            wanted = np.broadcast_to(wanted.sum(axis=0), wanted.shape)
        else:
            wanted = np.where(keeps, np.cumsum(wanted[::-1], axis=0)[::-1], wanted)  # Stock serves all later periods.
        stock = (network.stock @ weight).sum()
        ceiling = wanted + np.where(keeps | circles, stock + self._surplus * (weight.max() or 1.0), 0.0)
        if self._growths:
            ceiling = np.full(wanted.shape, self.volume[weight > 0] @ weight[weight > 0])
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


def require_finite(network: NetworkModel, role: str, is_unbounded: Bools) -> None:
    """Refuse the first of the candidates that ``is_unbounded`` [sites] marks, since no big M is large enough for it."""
    if is_unbounded.any():
        name = network.axis(role)[np.argmax(is_unbounded)]
        raise InputError(
            f"the {role} {name!r} may be opened or not, and with negative costs or measures nothing limits what "
            "passes it; give it a capacity, and every product a weight"
        )
