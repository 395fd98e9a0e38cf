"""Represent a set of columns of the four-index LP as parallel arrays, whatever form its costs are stored in.

An *arc* is one column: a route from a plant through a hub to a customer, a direct route, or an unmet demand at its
penalty. When a route's cost is the sum of an inbound and an outbound leg, the LP is kept in node-arc form, with a flow
balance for each product and hub, and each leg is an arc. Column generation passes arcs from pricing to the restricted
LPs in this form, and ``plan_from_arcs`` turns their values into a plan of whole routes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.four_index.path_decomposition import LegFlows, pair_legs
from pyomo_transship.forms.costs import Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import Plan
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints

NO_SOURCE = -1
"""The source of unmet demand."""

NO_CUSTOMER = -1
"""The customer of an inbound leg, which ends at its hub."""


class ArcList(NamedTuple):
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
    perturbation: Floats  # at most zero; added to the cost while ties are being broken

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

    def as_direct(self) -> ArcList:
        return self._replace(hub=np.full(len(self.cost), NO_HUB))

    def as_unmet(self) -> ArcList:
        return self.as_direct()._replace(source=np.full(len(self.cost), NO_SOURCE))

    def as_inbound(self) -> ArcList:
        """Relabel arcs that were priced with the hubs in the place of customers."""
        return self._replace(hub=self.customer, customer=np.full(len(self.cost), NO_CUSTOMER))

    def as_outbound(self, plant_count: int) -> ArcList:
        return self._replace(source=plant_count + self.hub)

    def routes(self, which: slice | Ints) -> Routes:
        """Return some arcs, which must be whole routes, as ``Routes``."""
        return Routes(self.source, self.product, self.hub, self.customer, self.cost).select(which)

    def select(self, which: slice | np.ndarray) -> ArcList:
        which = np.flatnonzero(which) if isinstance(which, np.ndarray) and which.dtype == bool else which
        return ArcList._make([column[which] for column in self])

    def shifted(self, products: int) -> ArcList:
        """Add an offset to the product numbers."""
        return self._replace(product=self.product + products) if products else self

    @staticmethod
    def join(parts: list[ArcList], ranges: list[slice] | None = None) -> ArcList:
        """Concatenate. With ``ranges``, each part counts its products from the start of its own."""
        if ranges is not None:
            parts = [part.shifted(products.start) for part, products in zip(parts, ranges, strict=True)]
        return parts[0] if len(parts) == 1 else ArcList._make(map(np.concatenate, zip(*parts, strict=True)))


class ArcSet:
    """The arcs that a restricted LP already has, as sorted integer keys, so that no column is added twice."""

    def __init__(self, shape: tuple[int, int, int, int]) -> None:
        self._shape = shape
        self._keys = np.array([np.iinfo(np.int64).max])

    def add(self, arcs: ArcList) -> ArcList:
        """Add these arcs to the set, and return those that are new."""
        m, _, r, s = self._shape
        # Each field is a digit, with room for one more value than it has positions: the one that stands for none.
        pair = arcs.product.astype(np.int64) * (s + 1) + arcs.customer
        keys = (pair * (m + r + 1) + arcs.source) * (r + 1) + arcs.hub
        self._keys.sort(kind="stable")
        is_new = self._keys[np.searchsorted(self._keys, keys)] != keys
        self._keys = np.concatenate([self._keys, keys[is_new]])
        return arcs if is_new.all() else arcs.select(is_new)


_NO_INDEX = np.empty(0, np.intp)
_NO_VALUE = np.empty(0)
NO_ARCS = ArcList(_NO_INDEX, _NO_INDEX, _NO_INDEX, _NO_INDEX, _NO_VALUE, _NO_VALUE)


def plan_from_arcs(network: FourIndexLP, arcs: ArcList, quantity: Floats) -> Plan:
    """Make a plan from positive flows on arcs. Flows on legs are decomposed into routes."""
    m, _, r, _ = network.shape
    unmet = np.zeros(network.demand.shape)
    is_inbound = arcs.is_inbound
    is_outbound = arcs.is_outbound(m)
    short = np.flatnonzero(arcs.is_unmet)
    whole = np.flatnonzero(~(arcs.is_unmet | is_inbound | is_outbound))
    unmet[arcs.product[short], arcs.customer[short]] = quantity[short]
    routes = arcs.routes(whole)
    if not is_outbound.any():
        return Plan(routes, quantity[whole], unmet)

    def flows_on(is_leg: Bools, site: Ints) -> LegFlows:
        leg = np.flatnonzero(is_leg)
        return LegFlows(arcs.product[leg], arcs.hub[leg], site[leg], arcs.cost[leg], quantity[leg])

    paired, amounts = pair_legs(flows_on(is_inbound, arcs.source), flows_on(is_outbound, arcs.customer), r)
    return Plan(Routes.join([routes, paired]), np.concatenate([quantity[whole], amounts]), unmet)
