"""Arcs: the columns of a shortlist, alike for every form of cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.core.costs import Routes
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Plan
from pyomo_transship.methods.shortlist.legs import LegFlows, pair_legs
from pyomo_transship.support.arrays import Floats, Ints

NOWHERE = -1
"""The source of unmet demand."""

FEEDER = -1
"""The customer of an inbound leg, which ends at its hub's depot."""


class Arcs(NamedTuple):
    """Routes, legs and penalties as parallel arrays."""

    source: Ints  # a plant; m + k, the depot of hub k, on an outbound leg; or NOWHERE
    product: Ints
    hub: Ints  # or NO_HUB
    customer: Ints  # or FEEDER
    cost: Floats
    nudge: Floats  # at most zero; added to the cost while ties are being broken

    def select(self, which: slice | np.ndarray) -> Arcs:
        return Arcs._make([column[which] for column in self])

    def shifted(self, products: int) -> Arcs:
        return self._replace(product=self.product + products)

    @staticmethod
    def join(parts: list[Arcs], ranges: list[slice] | None = None) -> Arcs:
        """Concatenate. With ``ranges``, each part counts its products from the start of its own."""
        if ranges is not None:
            parts = [part.shifted(products.start) for part, products in zip(parts, ranges, strict=True)]
        return parts[0] if len(parts) == 1 else Arcs._make(map(np.concatenate, zip(*parts, strict=True)))


class ArcSet:
    """Remembers which arcs of a network of this shape have been listed."""

    def __init__(self, shape: tuple[int, int, int, int]) -> None:
        self._shape = shape
        self._keys = np.array([np.iinfo(np.int64).max])

    def add(self, arcs: Arcs) -> Arcs:
        """List these arcs, and return those that are new."""
        m, _, r, s = self._shape
        pair = arcs.product.astype(np.int64) * (s + 1) + arcs.customer
        keys = (pair * (m + r + 1) + arcs.source) * (r + 1) + arcs.hub
        self._keys.sort(kind="stable")
        is_new = self._keys[np.searchsorted(self._keys, keys)] != keys
        self._keys = np.concatenate([self._keys, keys[is_new]])
        return arcs if is_new.all() else arcs.select(is_new)


_NO_INDEX, _NO_VALUE = np.empty(0, np.intp), np.empty(0)
NO_ARCS = Arcs(_NO_INDEX, _NO_INDEX, _NO_INDEX, _NO_INDEX, _NO_VALUE, _NO_VALUE)


def plan_from_arcs(network: Network, arcs: Arcs, quantity: Floats) -> Plan:
    m, _, r, _ = network.shape
    unmet = np.zeros(network.demand.shape)
    short = arcs.source == NOWHERE
    unmet[arcs.product[short], arcs.customer[short]] = quantity[short]
    is_inbound, is_outbound = arcs.customer == FEEDER, arcs.source >= m
    whole = ~(short | is_inbound | is_outbound)
    routes = Routes._make(arcs[:5]).select(whole)
    if not is_outbound.any():
        return Plan(routes, quantity[whole], unmet)
    inbound, outbound = (
        LegFlows(arcs.product[leg], arcs.hub[leg], site[leg], arcs.cost[leg], quantity[leg])
        for leg, site in ((is_inbound, arcs.source), (is_outbound, arcs.customer))
    )
    paired, amounts = pair_legs(inbound, outbound, r)
    return Plan(Routes.join([routes, paired]), np.concatenate([quantity[whole], amounts]), unmet)
