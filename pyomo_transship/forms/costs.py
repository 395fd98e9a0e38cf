"""The forms in which route costs are stored. An infinite cost means that there is no such route or leg.

Shapes use m plants, n products, r hubs and s customers.

A form answers here for all that depends on how it is stored, except pricing. That is written three times, each with a
table of the forms at its end: ``certify/route_costs.py``, ``four_index/arc_stores.py`` and
``four_index/gibbs_kernels.py``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
from scipy import sparse

from pyomo_transship.support.arrays import NO_HUB, Bools, Floats, Ints


class Routes(NamedTuple):
    """Routes as parallel arrays. ``hub`` is ``NO_HUB`` on a direct route."""

    plant: Ints
    product: Ints
    hub: Ints
    customer: Ints
    cost: Floats

    @property
    def is_direct(self) -> Bools:
        return self.hub == NO_HUB

    def hub_or(self, position: int) -> Ints:
        """Return each route's hub, with ``position`` standing for none."""
        return np.where(self.is_direct, position, self.hub)

    def select(self, which: slice | np.ndarray) -> Routes:
        return Routes(*(column[which] for column in self))

    @staticmethod
    def join(parts: list[Routes]) -> Routes:
        return Routes(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


class RouteGroups(NamedTuple):
    """One product's routes without their costs. In a group, every plant reaches every customer through one hub."""

    hub: Ints  # [groups], or NO_HUB
    plants: Bools | sparse.csr_array  # [groups, m]
    customers: Bools | sparse.csr_array  # [groups, s]


class CostChange(Protocol):
    """What a form needs from ``changes.Change`` to make a changed copy of itself."""

    def on(self, name: str, array: Floats) -> Floats: ...
    def on_list(self, routes: Routes) -> Routes: ...
    def on_loading(self, costs: LazyCosts) -> Callable[[slice], LoadedCosts]: ...
    def legs(self) -> list[str]: ...
    def require_whole_routes(self) -> None: ...


def count_finite(costs: Floats) -> int:
    """Count the lanes that exist, without a temporary as large as the array."""
    return sum(int(np.count_nonzero(costs[:, j] < np.inf)) for j in range(costs.shape[1]))


def zero_where_finite(costs: Floats) -> Floats:
    """Keep which lanes exist and forget what they cost."""
    if costs.size == 0 or costs.max() < np.inf:
        return np.broadcast_to(np.float32(0), costs.shape)
    return np.where(costs < np.inf, np.float32(0), np.float32(np.inf))


def one_plant_each(plant: Ints, m: int) -> sparse.csr_array:
    """``RouteGroups.plants`` for groups that have a single plant."""
    return sparse.eye_array(m, dtype=bool, format="csr")[plant]


class Costs(ABC):
    """A form of cost. The defaults suit a cost per route, and none of them loads anything."""

    is_loaded: ClassVar[bool] = False
    has_legs: ClassVar[bool] = False
    is_list: ClassVar[bool] = False  # a list holds the direct routes too, so its network has no ``direct``

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of entries stored."""

    @abstractmethod
    def take(self, products: slice) -> Self:
        """Return the costs of some products."""

    @abstractmethod
    def free(self) -> Self:
        """Return the same routes at no cost."""

    @abstractmethod
    def changed(self, change: CostChange) -> Self:
        """Return a copy with the change made, or ``InputError`` if this form cannot take it."""

    @abstractmethod
    def load(self) -> LoadedCosts:
        """Return these costs in memory."""

    @abstractmethod
    def count_routes(self) -> int:
        """Return the number of routes that exist."""

    @abstractmethod
    def routes(self) -> Routes:
        """Every route that exists."""

    @property
    def arrays(self) -> dict[str, Floats]:
        """The arrays held, under the names that ``Problem`` gives them."""
        return {}

    @property
    def is_float32(self) -> bool:
        return False

    def sample(self) -> LoadedCosts:
        """Costs in memory that show which form these have once they are loaded."""
        return self.load()

    def added_up(self) -> Costs:
        """Return the same costs with one number for each route."""
        return self

    def count_columns(self) -> int:
        """Return the number of columns that these costs give the monolithic LP."""
        return self.count_routes()

    def has_direct_routes(self) -> bool:
        return False


class LoadedCosts(Costs):
    """Costs that are in memory."""

    is_loaded = True

    def load(self) -> Self:
        return self

    @abstractmethod
    def through(self, hub: int) -> Floats | None:
        """Return [m, s], a single product's costs through one hub. A list returns None, and is read by ``routes``."""

    @abstractmethod
    def route_groups(self, m: int, s: int) -> RouteGroups:
        """Say who reaches whom, for a single product."""


@dataclass(frozen=True, eq=False)
class DenseCosts(LoadedCosts):
    """A cost for every plant, product, hub and customer."""

    cost: Floats  # [m, n, r, s], float32 or float64, possibly memory-mapped

    @property
    def size(self) -> int:
        return self.cost.size

    @property
    def arrays(self) -> dict[str, Floats]:
        return {"cost": self.cost}

    @property
    def is_float32(self) -> bool:
        return self.cost.dtype == np.float32

    def take(self, products: slice) -> DenseCosts:
        return DenseCosts(self.cost[:, products])

    def free(self) -> DenseCosts:
        return DenseCosts(zero_where_finite(self.cost))

    def changed(self, change: CostChange) -> DenseCosts:
        change.require_whole_routes()
        return DenseCosts(change.on("cost", self.cost))

    def count_routes(self) -> int:
        return count_finite(self.cost)

    def routes(self) -> Routes:
        exists = self.cost < np.inf
        plant, product, hub, customer = np.nonzero(exists)
        return Routes(plant, product, hub, customer, self.cost[exists].astype(np.float64, copy=False))

    def through(self, hub: int) -> Floats:
        return self.cost[:, 0, hub]

    def route_groups(self, m: int, s: int) -> RouteGroups:
        r = self.cost.shape[2]
        plant, hub = np.indices((m, r)).reshape(2, -1)
        return RouteGroups(hub, one_plant_each(plant, m), (self.cost[:, 0] < np.inf).reshape(m * r, s))


@dataclass(frozen=True, eq=False)
class LegCosts(LoadedCosts):
    """A route costs its inbound leg plus its outbound leg."""

    inbound: Floats  # [m, n, r], float64
    outbound: Floats  # [n, r, s], float64

    has_legs = True

    @property
    def size(self) -> int:
        return self.inbound.size + self.outbound.size

    @property
    def arrays(self) -> dict[str, Floats]:
        return {"inbound": self.inbound, "outbound": self.outbound}

    def take(self, products: slice) -> LegCosts:
        return LegCosts(self.inbound[:, products], self.outbound[products])

    def free(self) -> LegCosts:
        return LegCosts(zero_where_finite(self.inbound), zero_where_finite(self.outbound))

    def changed(self, change: CostChange) -> LegCosts:
        return replace(self, **{leg: change.on(leg, self.arrays[leg]) for leg in change.legs()})

    def count_routes(self) -> int:
        return int(((self.inbound < np.inf).sum(axis=0) * (self.outbound < np.inf).sum(axis=2)).sum())

    def count_columns(self) -> int:
        return count_finite(self.inbound) + count_finite(self.outbound.swapaxes(0, 1))

    def routes(self) -> Routes:
        parts = []
        for product in range(len(self.outbound)):
            part = self.take(slice(product, product + 1)).added_up().routes()
            parts.append(part._replace(product=part.product + product))
        return Routes.join(parts)

    def added_up(self) -> DenseCosts:
        return DenseCosts(self.inbound[..., None] + self.outbound)

    def through(self, hub: int) -> Floats:
        return self.inbound[:, 0, hub, None] + self.outbound[0, hub]

    def route_groups(self, m: int, s: int) -> RouteGroups:
        hubs = np.arange(self.inbound.shape[2])
        return RouteGroups(hubs, (self.inbound[:, 0] < np.inf).T, self.outbound[0] < np.inf)


@dataclass(frozen=True, eq=False)
class ListedCosts(LoadedCosts):
    """Only the routes that exist, direct ones included, sorted by product and then by customer."""

    listed: Routes

    is_list = True

    @property
    def size(self) -> int:
        return len(self.listed.cost)

    def take(self, products: slice) -> ListedCosts:
        bounds = np.array([products.start, products.stop], dtype=self.listed.product.dtype)
        part = self.listed.select(slice(*np.searchsorted(self.listed.product, bounds)))
        return ListedCosts(part._replace(product=part.product - products.start))

    def free(self) -> ListedCosts:
        return ListedCosts(self.listed._replace(cost=np.zeros(self.size)))

    def changed(self, change: CostChange) -> ListedCosts:
        change.require_whole_routes()
        return ListedCosts(change.on_list(self.listed))

    def count_routes(self) -> int:
        return self.size

    def has_direct_routes(self) -> bool:
        return bool(self.listed.is_direct.any())

    def routes(self) -> Routes:
        return self.listed

    def through(self, hub: int) -> None:
        return None

    def route_groups(self, m: int, s: int) -> RouteGroups:
        routes = self.listed
        keys, group = np.unique(routes.hub.astype(np.int64) * m + routes.plant, return_inverse=True)
        hub, plant = np.divmod(keys, m)
        customers = sparse.csr_array((np.ones(len(group), bool), (group, routes.customer)), shape=(len(keys), s))
        return RouteGroups(hub, one_plant_each(plant, m), customers)


@dataclass(frozen=True, eq=False)
class LazyCosts(Costs):
    """Costs that are made where they are needed, some products at a time, so that no process need hold them all."""

    loader: Callable[[slice], LoadedCosts]  # picklable; takes a range of the whole problem's products
    products: slice
    size_per_product: int
    is_free: bool = False

    @property
    def size(self) -> int:
        return self.size_per_product * self._product_count

    @property
    def _product_count(self) -> int:
        return self.products.stop - self.products.start

    def take(self, products: slice) -> LazyCosts:
        first = self.products.start
        return replace(self, products=slice(first + products.start, first + products.stop))

    def free(self) -> LazyCosts:
        return replace(self, is_free=True)

    def changed(self, change: CostChange) -> LazyCosts:
        loader = change.on_loading(self)
        loader(slice(0, 1))  # a change that the loaded form cannot take is refused now, not in the solve
        return replace(self, loader=loader, products=slice(0, self._product_count))

    def load(self) -> LoadedCosts:
        costs = self.loader(self.products)
        return costs.free() if self.is_free else costs

    def sample(self) -> LoadedCosts:
        return self.take(slice(0, 1)).load()

    def count_routes(self) -> int:
        return sum(self.take(slice(j, j + 1)).load().count_routes() for j in range(self._product_count))

    def routes(self) -> Routes:
        return self.load().routes()
