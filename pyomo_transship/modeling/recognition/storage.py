"""Step 8: store the lanes' costs in the form that suits their density, and find a route's columns again."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_transship.core.costs import DenseCosts, LegCosts, ListedCosts, Routes
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.errors import InputError, StructureError
from pyomo_transship.support.graphs import least_by
from pyomo_transship.support.memory import require_memory

_PADDING = 4
"""An array may have this many cells per lane that exists: about where it takes more room and time than a list."""

_BYTES_PER_CELL, _BYTES_PER_LISTED = 16, 120

Shape = tuple[int, int, int, int]


class Placed(NamedTuple):
    """Lanes by their positions in a network. An inbound leg ignores ``customer``, and an outbound leg ``plant``."""

    routes: Routes
    columns: list[Ints]  # one array, or two for routes that were joined from legs

    def select(self, which: np.ndarray) -> Placed:
        return Placed(self.routes.select(which), [columns[which] for columns in self.columns])


class Table:
    """An array of costs that remembers the column behind each. Of parallel lanes it keeps the cheapest."""

    def __init__(self, index: tuple[Ints, ...], cost: Floats, columns: list[Ints], shape: tuple[int, ...]) -> None:
        cells = np.ravel_multi_index(index, shape) if len(cost) else np.zeros(0, np.intp)
        least = least_by(cells, cost, math.prod(shape))
        cheapest = np.flatnonzero(cost == least[cells])
        lane = np.zeros(len(least), np.intp)
        lane[cells[cheapest]] = cheapest
        self.cost, self._lane, self._columns = least.reshape(shape), lane.reshape(shape), columns

    def columns(self, *index: Ints) -> list[Ints]:
        return [columns[self._lane[index]] for columns in self._columns]


class Storage:
    """The costs of a network.

    Attributes:
        form: "routes", "listed routes" or "legs".
        costs, direct: as in ``Network``.
    """

    costs: DenseCosts | LegCosts | ListedCosts

    def __init__(self, shape: Shape, routes: Placed, legs: tuple[Placed, Placed, Ints, Ints] | None) -> None:
        """``legs`` is the inbound and the outbound legs, and the depot of each."""
        self._shape = m, n, r, s = shape
        self._direct: Table | None = None
        if legs is not None:
            inbound, outbound, arrives, leaves = legs
            paths = int(np.bincount(arrives, minlength=leaves.max(initial=0) + 1)[leaves].sum())
            cells = n * r * (m + s) + m * n * s * bool(len(routes.routes.cost))
            count = len(arrives) + len(leaves) + len(routes.routes.cost)
            if cells <= _PADDING * (count + paths) and _fit_legs(routes, inbound, arrives, r):
                _require(cells * _BYTES_PER_CELL)
                self._store_legs(inbound, outbound, routes)
                return
            _require(paths * _BYTES_PER_LISTED)
            routes = _joined(inbound, outbound, arrives, leaves, routes)
        is_direct = routes.routes.hub == NO_HUB
        if m * n * s * (r + bool(is_direct.any())) <= _PADDING * len(is_direct):
            self._store_direct(routes.select(is_direct))
            through = routes.select(~is_direct) if is_direct.any() else routes
            self._routes = Table(through.routes[:4], through.routes.cost, through.columns, shape)
            self.form, self.costs = "routes", DenseCosts(self._routes.cost)
        else:
            self._store_listed(routes)

    @property
    def direct(self) -> Floats | None:
        return None if self._direct is None else self._direct.cost

    def columns(self, routes: Routes, quantity: Floats) -> list[tuple[Ints, Floats]]:
        """The columns that carry a plan's routes, and how much each gets."""
        if isinstance(self.costs, ListedCosts):
            lane = np.searchsorted(self._keys, self._key(routes))
            return [(columns[lane], quantity) for columns in self._listed_columns]
        is_direct = routes.hub == NO_HUB
        plant, product, hub, customer, _ = routes.select(~is_direct)
        if isinstance(self.costs, LegCosts):
            found = self._inbound.columns(plant, product, hub) + self._outbound.columns(product, hub, customer)
        else:
            found = self._routes.columns(plant, product, hub, customer)
        carried = [(columns, quantity[~is_direct]) for columns in found]
        if self._direct is not None:
            plant, product, _, customer, _ = routes.select(is_direct)
            carried += [(columns, quantity[is_direct]) for columns in self._direct.columns(plant, product, customer)]
        return carried

    def _store_legs(self, inbound: Placed, outbound: Placed, direct: Placed) -> None:
        m, n, r, s = self._shape
        self._inbound = Table(inbound.routes[:3], inbound.routes.cost, inbound.columns, (m, n, r))
        self._outbound = Table(outbound.routes[1:4], outbound.routes.cost, outbound.columns, (n, r, s))
        self.form, self.costs = "legs", LegCosts(self._inbound.cost, self._outbound.cost)
        self._store_direct(direct)

    def _store_direct(self, direct: Placed) -> None:
        m, n, _, s = self._shape
        plant, product, _, customer, cost = direct.routes
        if len(cost):
            self._direct = Table((plant, product, customer), cost, direct.columns, (m, n, s))

    def _store_listed(self, routes: Placed) -> None:
        keys = self._key(routes.routes)
        order = np.argsort(keys)
        if (np.diff(keys[order]) == 0).any():
            order = np.lexsort((routes.routes.cost, keys))
            order = order[np.diff(keys[order], prepend=-1) > 0]
        (*positions, cost), self._listed_columns = routes.select(order)
        self._keys = keys[order]
        self.form = "listed routes"
        self.costs = ListedCosts(Routes._make([*(index.astype(np.int32) for index in positions), cost]))

    def _key(self, routes: Routes) -> Ints:
        m, _, r, s = self._shape
        return ((routes.product.astype(np.int64) * s + routes.customer) * m + routes.plant) * (r + 1) + routes.hub + 1


def _fit_legs(routes: Placed, inbound: Placed, arrives: Ints, hub_count: int) -> bool:
    """Whether every other lane is direct, and no hub has two depots of one product."""
    places = inbound.routes.product * hub_count + inbound.routes.hub
    return bool((routes.routes.hub == NO_HUB).all()) and len(np.unique(places)) == len(np.unique(arrives))


def _joined(inbound: Placed, outbound: Placed, arrives: Ints, leaves: Ints, others: Placed) -> Placed:
    """Each inbound leg followed by each outbound leg of its depot, and then the other routes."""
    order = np.argsort(arrives, kind="stable")
    start, stop = (np.searchsorted(arrives[order], leaves, side=side) for side in ("left", "right"))
    second = np.repeat(np.arange(len(leaves)), stop - start)
    first = order[np.arange(len(second)) + (stop - np.cumsum(stop - start))[second]]
    head, tail = inbound.select(first), outbound.select(second)
    routes = head.routes._replace(customer=tail.routes.customer, cost=head.routes.cost + tail.routes.cost)
    (columns,) = others.columns
    return Placed(
        Routes.join([routes, others.routes]),
        [np.append(head.columns[0], columns), np.append(tail.columns[0], np.full(len(columns), -1))],
    )


def _require(size: int) -> None:
    try:
        require_memory(size, "its products share so few hubs that storing their lanes", "")
    except InputError as error:
        raise StructureError(str(error).rstrip(". ")) from None
