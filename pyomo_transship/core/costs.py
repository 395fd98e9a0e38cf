"""The forms in which route costs are stored. An infinite cost means that there is no such route or leg.

Shapes use m plants, n products, r hubs and s customers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_transship.support.arrays import Floats, Ints


class Routes(NamedTuple):
    """Routes as parallel arrays. ``hub`` is ``NO_HUB`` on a direct route."""

    plant: Ints
    product: Ints
    hub: Ints
    customer: Ints
    cost: Floats

    def select(self, which: slice | np.ndarray) -> Routes:
        return Routes(*(column[which] for column in self))

    @staticmethod
    def join(parts: list[Routes]) -> Routes:
        return Routes(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def count_finite(costs: Floats) -> int:
    """Count the lanes that exist, without a temporary as large as the array."""
    return sum(int(np.count_nonzero(costs[:, j] < np.inf)) for j in range(costs.shape[1]))


def zero_where_finite(costs: Floats) -> Floats:
    """Keep which lanes exist and forget what they cost."""
    if costs.size == 0 or costs.max() < np.inf:
        return np.broadcast_to(np.float32(0), costs.shape)
    return np.where(costs < np.inf, np.float32(0), np.float32(np.inf))


@dataclass(frozen=True, eq=False)
class DenseCosts:
    """A cost for every plant, product, hub and customer."""

    cost: Floats  # [m, n, r, s], float32 or float64, possibly memory-mapped

    @property
    def size(self) -> int:
        """The number of entries stored."""
        return self.cost.size

    def take(self, products: slice) -> DenseCosts:
        return DenseCosts(self.cost[:, products])

    def free(self) -> DenseCosts:
        """The same routes at no cost."""
        return DenseCosts(zero_where_finite(self.cost))

    def count_routes(self) -> int:
        return count_finite(self.cost)

    def routes(self) -> Routes:
        exists = self.cost < np.inf
        plant, product, hub, customer = np.nonzero(exists)
        return Routes(plant, product, hub, customer, self.cost[exists].astype(np.float64, copy=False))


@dataclass(frozen=True, eq=False)
class LegCosts:
    """A route costs its inbound leg plus its outbound leg."""

    inbound: Floats  # [m, n, r], float64
    outbound: Floats  # [n, r, s], float64

    @property
    def size(self) -> int:
        return self.inbound.size + self.outbound.size

    def take(self, products: slice) -> LegCosts:
        return LegCosts(self.inbound[:, products], self.outbound[products])

    def free(self) -> LegCosts:
        return LegCosts(zero_where_finite(self.inbound), zero_where_finite(self.outbound))

    def count_routes(self) -> int:
        return int(((self.inbound < np.inf).sum(axis=0) * (self.outbound < np.inf).sum(axis=2)).sum())

    def routes(self) -> Routes:
        """Expand the legs. Only a four-index Pyomo model needs this: no method does."""
        parts = []
        for product, outbound in enumerate(self.outbound):
            part = DenseCosts(self.inbound[:, product, None, :, None] + outbound).routes()
            parts.append(part._replace(product=part.product + product))
        return Routes.join(parts)


@dataclass(frozen=True, eq=False)
class ListedCosts:
    """Only the routes that exist, direct ones included, sorted by product and then by customer."""

    listed: Routes

    @property
    def size(self) -> int:
        return len(self.listed.cost)

    def take(self, products: slice) -> ListedCosts:
        bounds = np.array([products.start, products.stop], dtype=self.listed.product.dtype)
        part = self.listed.select(slice(*np.searchsorted(self.listed.product, bounds)))
        return ListedCosts(part._replace(product=part.product - products.start))

    def free(self) -> ListedCosts:
        return ListedCosts(self.listed._replace(cost=np.zeros(self.size)))

    def count_routes(self) -> int:
        return self.size

    def routes(self) -> Routes:
        return self.listed


LoadedCosts = DenseCosts | LegCosts | ListedCosts


@dataclass(frozen=True, eq=False)
class LazyCosts:
    """Costs that are made where they are needed, some products at a time, so that no process need hold them all."""

    loader: Callable[[slice], LoadedCosts]  # picklable; takes a range of the whole problem's products
    products: slice
    size_per_product: int
    is_free: bool = False

    @property
    def size(self) -> int:
        return self.size_per_product * (self.products.stop - self.products.start)

    def take(self, products: slice) -> LazyCosts:
        first = self.products.start
        chosen = slice(first + products.start, first + products.stop)
        return LazyCosts(self.loader, chosen, self.size_per_product, self.is_free)

    def free(self) -> LazyCosts:
        return LazyCosts(self.loader, self.products, self.size_per_product, is_free=True)

    def load(self) -> LoadedCosts:
        costs = self.loader(self.products)
        return costs.free() if self.is_free else costs

    def count_routes(self) -> int:
        return sum(self.take(slice(j, j + 1)).load().count_routes() for j in range(self.size // self.size_per_product))

    def routes(self) -> Routes:
        return self.load().routes()


Costs = LoadedCosts | LazyCosts
