"""Arcs: the columns of a shortlist, alike for every form of cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index.legs import LegFlows, pair_legs
from pyomo_transship.forms.costs import Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints

NO_SOURCE = -1
"""The source of unmet demand."""

NO_CUSTOMER = -1
"""The customer of an inbound leg, which ends at its hub."""


class Arcs(NamedTuple):
    """Routes, legs and unmet demands as parallel arrays.

    kind            source       hub      customer
    route           plant        hub      customer
    direct route    plant        NO_HUB   customer
    inbound leg     plant        hub      NO_CUSTOMER
    outbound leg    m + hub      hub      customer
    unmet demand    NO_SOURCE    NO_HUB   customer
    """

    source: Ints
    product: Ints
    hub: Ints
    customer: Ints
    cost: Floats
    nudge: Floats  # at most zero; added to the cost while ties are being broken

    @property
    def has_hub(self) -> Bools:
        return self.hub != NO_HUB

    @property
    def is_unmet(self) -> Bools:
        return self.source == NO_SOURCE

    @property
    def is_inbound(self) -> Bools:
        return self.customer == NO_CUSTOMER

    def is_outbound(self, plant_count: int) -> Bools:
        return self.source >= plant_count

    def as_direct(self) -> Arcs:
        return self._replace(hub=np.full(len(self.cost), NO_HUB))

    def as_unmet(self) -> Arcs:
        return self.as_direct()._replace(source=np.full(len(self.cost), NO_SOURCE))

    def as_inbound(self) -> Arcs:
        """From arcs that were priced with the hubs in the place of customers."""
        return self._replace(hub=self.customer, customer=np.full(len(self.cost), NO_CUSTOMER))

    def as_outbound(self, plant_count: int) -> Arcs:
        return self._replace(source=plant_count + self.hub)

    def routes(self, which: slice | Ints) -> Routes:
        """Some arcs that are whole routes."""
        return Routes(self.source, self.product, self.hub, self.customer, self.cost).select(which)

    def select(self, which: slice | np.ndarray) -> Arcs:
        which = np.flatnonzero(which) if isinstance(which, np.ndarray) and which.dtype == bool else which
        return Arcs._make([column[which] for column in self])

    def shifted(self, products: int) -> Arcs:
        return self._replace(product=self.product + products) if products else self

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
        # Each field is a digit, with room for one more value than it has positions: the one that stands for none.
        pair = arcs.product.astype(np.int64) * (s + 1) + arcs.customer
        keys = (pair * (m + r + 1) + arcs.source) * (r + 1) + arcs.hub
        self._keys.sort(kind="stable")
        is_new = self._keys[np.searchsorted(self._keys, keys)] != keys
        self._keys = np.concatenate([self._keys, keys[is_new]])
        return arcs if is_new.all() else arcs.select(is_new)


_NO_INDEX, _NO_VALUE = np.empty(0, np.intp), np.empty(0)
NO_ARCS = Arcs(_NO_INDEX, _NO_INDEX, _NO_INDEX, _NO_INDEX, _NO_VALUE, _NO_VALUE)


def plan_from_arcs(network: FourIndexLP, arcs: Arcs, quantity: Floats) -> Plan:
    m, _, r, _ = network.shape
    unmet = np.zeros(network.demand.shape)
    is_inbound, is_outbound = arcs.is_inbound, arcs.is_outbound(m)
    short, whole = (np.flatnonzero(kind) for kind in (arcs.is_unmet, ~(arcs.is_unmet | is_inbound | is_outbound)))
    unmet[arcs.product[short], arcs.customer[short]] = quantity[short]
    routes = arcs.routes(whole)
    if not is_outbound.any():
        return Plan(routes, quantity[whole], unmet)
    inbound, outbound = (
        LegFlows(arcs.product[leg], arcs.hub[leg], site[leg], arcs.cost[leg], quantity[leg])
        for leg, site in ((np.flatnonzero(is_inbound), arcs.source), (np.flatnonzero(is_outbound), arcs.customer))
    )
    paired, amounts = pair_legs(inbound, outbound, r)
    return Plan(Routes.join([routes, paired]), np.concatenate([quantity[whole], amounts]), unmet)
