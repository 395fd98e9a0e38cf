"""The certificate's own reading of each form of cost.

It uses the stored arrays and none of the code that the methods price with, so that a fault there cannot approve itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pyomo_transship.forms.costs import DenseCosts, LegCosts, ListedCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints, spans

_ENTRIES_AT_ONCE = 2**16


def least_reduced_costs(network: FourIndexLP, supply_price: Floats, hub_price: Floats) -> Floats:
    """Return [n, s]: the least reduced cost among every customer's routes and penalty."""
    m, n, _, s = network.shape
    least = np.array(network.penalty)
    if network.costs.size:
        _reader(network).lower(least, supply_price, hub_price)
    if network.direct is not None:
        for part in spans(n, _ENTRIES_AT_ONCE // (m * s)):
            reduced = network.direct[:, part] - supply_price[:, part, None]
            np.minimum(least[part], reduced.min(axis=0), out=least[part])
    return least


def true_costs(network: FourIndexLP, routes: Routes) -> Floats:
    """Return what the data say that these routes cost; infinite for one that does not exist."""
    true_cost = _reader(network).look_up(routes)
    if network.direct is not None:
        is_direct = routes.hub == NO_HUB
        plant, product, _, customer, _ = routes.select(is_direct)
        true_cost[is_direct] = network.direct[plant, product, customer]
    return true_cost


def price_at(hub_price: Floats, hub: Ints) -> Floats:
    """Return the price of each route's hub. ``NO_HUB`` picks the last entry, which is a zero put there for it."""
    return np.append(hub_price, 0.0)[hub]


class _CostReader(Protocol):
    def lower(self, least: Floats, supply_price: Floats, hub_price: Floats) -> None:
        """Lower ``least`` [n, s] to the least of cost - supply price - weight * hub price over each one's routes."""

    def look_up(self, routes: Routes) -> Floats:
        """Return the costs of these routes; infinite for those that the form does not hold."""


class _Dense:
    def __init__(self, network: FourIndexLP, costs: DenseCosts) -> None:
        self._network, self._cost = network, costs.cost

    def lower(self, least: Floats, supply_price: Floats, hub_price: Floats) -> None:
        m, n, r, s = self._network.shape
        at_hub = self._network.weight[:, None] * hub_price
        for part in spans(n, _ENTRIES_AT_ONCE // (m * r * s)):
            for customers in spans(s, max(_ENTRIES_AT_ONCE // (m * r), 512)):
                cost = np.asarray(self._cost[:, part, :, customers])
                by_hub = (cost - supply_price[:, part, None, None]).min(axis=0)
                own = least[part, customers]
                np.minimum(own, (by_hub - at_hub[part, :, None]).min(axis=1), out=own)

    def look_up(self, routes: Routes) -> Floats:
        cost, has_hub = np.full(len(routes.cost), np.inf), routes.hub != NO_HUB
        plant, product, hub, customer, _ = routes.select(has_hub)
        cost[has_hub] = self._cost[plant, product, hub, customer]
        return cost


class _LegReader:
    def __init__(self, network: FourIndexLP, costs: LegCosts) -> None:
        self._network, self._inbound, self._outbound = network, costs.inbound, costs.outbound

    def lower(self, least: Floats, supply_price: Floats, hub_price: Floats) -> None:
        _, n, r, s = self._network.shape
        at_hub = self._network.weight[:, None] * hub_price
        arriving = (self._inbound - supply_price[:, :, None]).min(axis=0) - at_hub
        for part in spans(n, _ENTRIES_AT_ONCE // (r * s)):
            np.minimum(least[part], (self._outbound[part] + arriving[part, :, None]).min(axis=1), out=least[part])

    def look_up(self, routes: Routes) -> Floats:
        cost, has_hub = np.full(len(routes.cost), np.inf), routes.hub != NO_HUB
        plant, product, hub, customer, _ = routes.select(has_hub)
        cost[has_hub] = self._inbound[plant, product, hub].astype(np.float64) + self._outbound[product, hub, customer]
        return cost


class _Listed:
    def __init__(self, network: FourIndexLP, costs: ListedCosts) -> None:
        self._network, self._listed = network, costs.listed

    def lower(self, least: Floats, supply_price: Floats, hub_price: Floats) -> None:
        plant, product, hub, customer, cost = self._listed
        reduced = cost - supply_price[plant, product] - self._network.weight[product] * price_at(hub_price, hub)
        np.minimum.at(least.reshape(-1), product.astype(np.intp) * least.shape[1] + customer, reduced)

    def look_up(self, routes: Routes) -> Floats:
        listed, wanted = self._keys(self._listed), self._keys(routes)
        position = np.searchsorted(listed, wanted)
        exists = position < len(listed)
        exists[exists] = listed[position[exists]] == wanted[exists]
        cost = np.full(len(routes.cost), np.inf)
        cost[exists] = self._listed.cost[position[exists]]
        return cost

    def _keys(self, routes: Routes) -> Ints:
        """Return a number for each route, which rises in the order of the list."""
        m, _, r, s = self._network.shape
        return ((routes.product.astype(np.int64) * s + routes.customer) * m + routes.plant) * (r + 1) + routes.hub


def _reader(network: FourIndexLP) -> _CostReader:
    return _READERS[type(network.costs)](network, network.costs)


_READERS: dict[type, Callable[[FourIndexLP, Any], _CostReader]] = {
    DenseCosts: _Dense,
    LegCosts: _LegReader,
    ListedCosts: _Listed,
}
