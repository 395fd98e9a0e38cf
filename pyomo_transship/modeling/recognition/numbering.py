"""Step 8: give each node of the graph its index in the arrays of the four-index LP, and each product its unit.

The arrays are rectangular, so every product is padded to the plants and customers of the largest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_transship.modeling.recognition.lane_graph import LaneGraph
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.graphs import NONE, distinct, ranks


@dataclass(frozen=True, eq=False)
class Numbering:
    """The places of a graph's nodes among m plants, n products, r hubs and s customers."""

    shape: tuple[int, int, int, int]
    plants: Ints  # the nodes of each kind, in rising order
    hubs: Ints  # only those with a capacity, which come first among the LP's hubs
    customers: Ints
    stops: Ints
    product: Ints  # [nodes]
    position: Ints  # [nodes], on the axis of the node's kind; a stop has its hub's

    @property
    def supply_cells(self) -> tuple[Ints, Ints]:
        """The index of ``plants`` in an array [m, n]."""
        return self.position[self.plants], self.product[self.plants]

    @property
    def demand_cells(self) -> tuple[Ints, Ints]:
        """The index of ``customers`` in an array [n, s]."""
        return self.product[self.customers], self.position[self.customers]


@dataclass(frozen=True, eq=False)
class UserUnits:
    """The four-index LP counts products as the user's variables do, and capacity as the user's constraints do."""

    product: Floats  # [n], a quantity of the unit form is this times the LP's
    capacity: float  # a capacity of the LP is this times the unit form's


def number_nodes(graph: LaneGraph) -> Numbering:
    """Number the plants and the customers within each product, and the hubs across all products."""
    is_source = np.zeros(len(graph.product), bool)
    is_source[graph.lanes.source] = True
    is_source[NONE] = False
    plants = np.flatnonzero(is_source & ~graph.is_stop)
    hubs = distinct(graph.lanes.hub[graph.lanes.hub != NONE], graph.first_stop)
    customers = np.flatnonzero(graph.is_customer)
    stops = np.flatnonzero(graph.is_stop)
    nodes = np.concatenate([plants, customers, stops])
    product = _packed_products(graph.product, nodes, graph.form.settings.nodes_per_node)

    position = np.zeros(len(product), np.intp)
    position[plants] = ranks(product[plants])
    position[customers] = ranks(product[customers])
    position[hubs] = np.arange(len(hubs))
    position[NONE] = NO_HUB
    # A stop without a capacity takes a hub without a limit, which it shares with stops of other products.
    is_limited = graph.stop_hub != NONE
    position[stops[is_limited]] = position[graph.stop_hub[is_limited]]
    position[stops[~is_limited]] = len(hubs) + ranks(product[stops[~is_limited]])

    m = int(position[plants].max(initial=0)) + 1
    n = int(product.max(initial=0)) + 1
    r = max(len(hubs), int(position[stops].max(initial=-1)) + 1)
    s = int(position[customers].max(initial=0)) + 1
    return Numbering((m, n, r, s), plants, hubs, customers, stops, product, position)


def choose_units(graph: LaneGraph, numbering: Numbering) -> UserUnits:
    """Give each product the unit of one of its variables, and capacity the unit of the first hub's constraint."""
    form, hubs = graph.form, numbering.hubs
    of_product = np.ones(numbering.shape[1])
    factor = np.abs(form.column_factor)
    if (factor != 1).any():
        written = graph.lanes.select(graph.lanes.column != NONE)
        of_product[numbering.product[written.sink]] = factor[written.column]
    of_capacity = abs(form.row_factor[hubs[0]]) if len(hubs) else 1 / of_product.max()
    return UserUnits(of_product, of_capacity)


def _packed_products(part: Ints, nodes: Ints, padding: int) -> Ints:
    """Return a product for each node, given its connected component in ``part``.

    Each component is a product, unless their sizes are so uneven that padding would waste much memory. Small ones then
    share a product, which is exact since no lane joins them. Only ``nodes`` count towards a component's size.
    """
    count = int(part.max()) + 1
    size = np.bincount(part[nodes], minlength=count)
    used = np.flatnonzero(size)
    product = np.zeros(count + 1, np.intp)
    product[used] = np.arange(len(used))
    if len(used) * size.max(initial=0) > padding * size.sum():
        bins = (np.cumsum(size[used]) - 1) // size.max()
        product[used] = np.unique(bins, return_inverse=True)[1]
    return product[part]
