"""Step 9: store the costs of the lanes as a dense array, as two arrays of legs or as a list, by their density.

Each store remembers the column behind every cost, so that postsolve can put a route's flow on the user's variables.
Of parallel lanes only the cheapest is kept, since no lane has a bound of its own.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from pyomo_transship.forms.costs import DenseCosts, LegCosts, ListedCosts, LoadedCosts, Routes
from pyomo_transship.modeling.recognition.lane_graph import LaneGraph
from pyomo_transship.modeling.recognition.numbering import Numbering, UserUnits
from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints
from pyomo_transship.support.errors import InputError, StructureError
from pyomo_transship.support.graphs import NONE, distinct, least_by
from pyomo_transship.support.memory import require_memory

_BYTES_PER_CELL, _BYTES_PER_LISTED = 16, 120

Shape = tuple[int, int, int, int]

Carried = list[tuple[Ints, Floats]]
"""Columns of the unit form, and the amount on each. A lane that the model only implies has ``NONE``."""


class PlacedLanes(NamedTuple):
    """Lanes by their indices in the LP. An inbound leg ignores ``customer``, and an outbound leg ``plant``."""

    routes: Routes
    columns: list[Ints]  # one array, or two for routes that were joined from legs

    def select(self, which: np.ndarray) -> PlacedLanes:
        return PlacedLanes(self.routes.select(which), [columns[which] for columns in self.columns])


class CostTable:
    """An array of costs that remembers the column behind each. Of parallel lanes it keeps the cheapest."""

    def __init__(self, index: tuple[Ints, ...], cost: Floats, columns: list[Ints], shape: tuple[int, ...]) -> None:
        cells = np.ravel_multi_index(index, shape) if len(cost) else np.zeros(0, np.intp)
        least = least_by(cells, cost, math.prod(shape))
        cheapest = np.flatnonzero(cost == least[cells])
        lane = np.zeros(len(least), np.intp)
        lane[cells[cheapest]] = cheapest
        self.cost = least.reshape(shape)
        self._lane = lane.reshape(shape)
        self._columns = columns

    def columns(self, *index: Ints) -> list[Ints]:
        """Return the columns behind these cells: one array, or two for routes that were joined from legs."""
        return [columns[self._lane[index]] for columns in self._columns]


class CostStorage(Protocol):
    """The costs of all routes in one form. ``costs`` and ``direct`` are as in ``FourIndexLP``."""

    form: str
    costs: LoadedCosts
    direct: Floats | None

    def carried(self, routes: Routes, quantity: Floats) -> Carried:
        """Return the columns that carry a plan's routes, and how much each gets."""


class _ArrayStorage(ABC):
    """A form that keeps its direct lanes in an array [m, n, s] of their own."""

    form: str
    costs: LoadedCosts

    def __init__(self, shape: Shape, direct: PlacedLanes) -> None:
        m, n, _, s = shape
        plant, product, _, customer, cost = direct.routes
        self._direct = CostTable((plant, product, customer), cost, direct.columns, (m, n, s)) if len(cost) else None
        self.direct = None if self._direct is None else self._direct.cost

    def carried(self, routes: Routes, quantity: Floats) -> Carried:
        is_direct = routes.hub == NO_HUB
        carried = [(columns, quantity[~is_direct]) for columns in self._through_hubs(routes.select(~is_direct))]
        if self._direct is not None:
            plant, product, _, customer, _ = routes.select(is_direct)
            carried += [(columns, quantity[is_direct]) for columns in self._direct.columns(plant, product, customer)]
        return carried

    @abstractmethod
    def _through_hubs(self, routes: Routes) -> list[Ints]:
        """Return the columns of these routes, none of which is direct."""


class _DenseStorage(_ArrayStorage):
    """A cost for every route, in an array [m, n, r, s]."""

    form = "routes"

    def __init__(self, shape: Shape, placed: PlacedLanes) -> None:
        is_direct = placed.routes.hub == NO_HUB
        super().__init__(shape, placed.select(is_direct))
        through = placed.select(~is_direct) if is_direct.any() else placed
        plant, product, hub, customer, cost = through.routes
        self._table = CostTable((plant, product, hub, customer), cost, through.columns, shape)
        self.costs = DenseCosts(self._table.cost)

    def _through_hubs(self, routes: Routes) -> list[Ints]:
        return self._table.columns(routes.plant, routes.product, routes.hub, routes.customer)


class _LegStorage(_ArrayStorage):
    """A cost for every leg, in arrays [m, n, r] and [n, r, s]."""

    form = "legs"

    def __init__(self, shape: Shape, legs: _StopLegs, direct: PlacedLanes) -> None:
        super().__init__(shape, direct)
        m, n, r, s = shape
        plant, product, hub, _, cost = legs.inbound.routes
        self._inbound = CostTable((plant, product, hub), cost, legs.inbound.columns, (m, n, r))
        _, product, hub, customer, cost = legs.outbound.routes
        self._outbound = CostTable((product, hub, customer), cost, legs.outbound.columns, (n, r, s))
        self.costs = LegCosts(self._inbound.cost, self._outbound.cost)

    def _through_hubs(self, routes: Routes) -> list[Ints]:
        plant, product, hub, customer, _ = routes
        return self._inbound.columns(plant, product, hub) + self._outbound.columns(product, hub, customer)


class _ListedStorage:
    """A list of the routes that exist, sorted by a key that finds them again."""

    form = "listed routes"
    costs: LoadedCosts
    direct: Floats | None = None

    def __init__(self, shape: Shape, placed: PlacedLanes) -> None:
        self._shape = shape
        keys = self._key(placed.routes)
        order = np.argsort(keys)
        if (np.diff(keys[order]) == 0).any():
            order = np.lexsort((placed.routes.cost, keys))
            order = order[np.diff(keys[order], prepend=-1) > 0]
        self._keys = keys[order]
        routes, self._columns = placed.select(order)
        plant, product, hub, customer = (index.astype(np.int32) for index in routes[:4])
        self.costs = ListedCosts(Routes(plant, product, hub, customer, routes.cost))

    def carried(self, routes: Routes, quantity: Floats) -> Carried:
        lane = np.searchsorted(self._keys, self._key(routes))
        return [(columns[lane], quantity) for columns in self._columns]

    def _key(self, routes: Routes) -> Ints:
        """Return keys that sort by product, customer, plant and hub, with a direct route first."""
        m, _, r, s = self._shape
        demand = routes.product.astype(np.int64) * s + routes.customer
        return (demand * m + routes.plant) * (r + 1) + (routes.hub - NO_HUB)


class _StopLegs(NamedTuple):
    """The lanes into and out of stops."""

    inbound: PlacedLanes
    outbound: PlacedLanes
    arrives: Ints  # [inbound], the stop of each
    leaves: Ints  # [outbound]

    def count_routes(self) -> int:
        arrivals = np.bincount(self.arrives, minlength=self.leaves.max(initial=0) + 1)
        return int(arrivals[self.leaves].sum())

    def have_own_hubs(self, shape: Shape) -> bool:
        """Return whether no hub has two stops of one product."""
        _, n, r, _ = shape
        places = self.inbound.routes.product * r + self.inbound.routes.hub
        return len(distinct(places, n * r)) == np.count_nonzero(np.bincount(self.arrives))

    def joined(self, others: PlacedLanes) -> PlacedLanes:
        """Return a route for each inbound leg and each outbound leg of the same stop, and then the other routes."""
        order = np.argsort(self.arrives, kind="stable")
        # The inbound legs of outbound leg k's stop are order[start[k]:end[k]].
        start = np.searchsorted(self.arrives[order], self.leaves, side="left")
        end = np.searchsorted(self.arrives[order], self.leaves, side="right")
        second = np.repeat(np.arange(len(self.leaves)), end - start)
        first = order[np.arange(len(second)) + (end - np.cumsum(end - start))[second]]
        head, tail = self.inbound.select(first), self.outbound.select(second)
        routes = head.routes._replace(customer=tail.routes.customer, cost=head.routes.cost + tail.routes.cost)
        (columns,) = others.columns
        return PlacedLanes(
            Routes.join([routes, others.routes]),
            [np.append(head.columns[0], columns), np.append(tail.columns[0], np.full(len(columns), NONE))],
        )


def store_costs(graph: LaneGraph, numbering: Numbering, units: UserUnits) -> tuple[CostStorage, CostTable]:
    """Return the costs of the routes, and the penalties [n, s] for unmet demand."""
    lanes, shape = graph.lanes, numbering.shape
    _, n, _, s = shape
    padding = graph.form.settings.cells_per_lane

    def place(which: Bools, hub_node: Ints) -> PlacedLanes:
        source, hub, sink, cost, column = lanes._replace(hub=hub_node).select(which)
        position = numbering.position
        product = numbering.product[sink]
        routes = Routes(position[source], product, position[hub], position[sink], cost * units.product[product])
        return PlacedLanes(routes, [column])

    is_unmet = lanes.source == NONE
    unmet, columns = place(is_unmet, lanes.hub)
    penalties = CostTable((unmet.product, unmet.customer), unmet.cost, columns, (n, s))
    if not len(numbering.stops):
        return _store_routes(shape, place(~is_unmet, lanes.hub), padding), penalties
    arrives, leaves = graph.is_stop[lanes.sink], graph.is_stop[lanes.source]
    inbound, outbound = place(arrives, lanes.sink), place(leaves, lanes.source)
    legs = _StopLegs(inbound, outbound, lanes.sink[arrives], lanes.source[leaves])
    return _store_legs(shape, legs, place(~(is_unmet | arrives | leaves), lanes.hub), padding), penalties


def _store_legs(shape: Shape, legs: _StopLegs, others: PlacedLanes, padding: int) -> CostStorage:
    """Keep the legs apart if they fill enough of their arrays and every other lane is direct. Else join them."""
    m, n, r, s = shape
    other_count = len(others.routes.cost)
    route_count = legs.count_routes()
    cells = n * r * (m + s) + (m * n * s if other_count else 0)
    is_full = cells <= padding * (len(legs.arrives) + len(legs.leaves) + other_count + route_count)
    if is_full and (others.routes.hub == NO_HUB).all() and legs.have_own_hubs(shape):
        _require(cells * _BYTES_PER_CELL)
        return _LegStorage(shape, legs, others)
    _require(route_count * _BYTES_PER_LISTED)
    return _store_routes(shape, legs.joined(others), padding)


def _store_routes(shape: Shape, placed: PlacedLanes, padding: int) -> CostStorage:
    """Store the routes in an array if that has at most ``padding`` cells per route, and else as a list."""
    m, n, r, s = shape
    hub = placed.routes.hub
    cells = m * n * s * (r + 1 if (hub == NO_HUB).any() else r)
    return _DenseStorage(shape, placed) if cells <= padding * len(hub) else _ListedStorage(shape, placed)


def _require(size: int) -> None:
    try:
        require_memory(size, "its products share so few hubs that storing their lanes", "")
    except InputError as error:
        raise StructureError(str(error).rstrip(". ")) from None
