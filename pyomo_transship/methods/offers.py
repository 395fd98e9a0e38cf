"""The ways to serve each customer, stored densely or as a list, behind one interface.

An offer comes from a source, may pass a hub, and reaches a customer. Prices enter as a markup [g, sources, hubs] that
is added to its cost, where g counts the products of one shard.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pyomo_transship.core.arrays import Bools, Floats, spans
from pyomo_transship.core.costs import Routes
from pyomo_transship.methods.arcs import Arcs

_TILE = 2**16
"""Entries priced at once: 512 KiB of float64 stay in the cache between the passes over them."""

_MIN_TILE_WIDTH = 256
"""With fewer customers in a tile, NumPy spends its time on starting its inner loops."""

Found = tuple[Arcs, Floats]
"""Offers, with positions along the markup's axes as source and hub, and their marked-up costs."""

Draw = Callable[[int], Floats]
"""Gives that many nudges."""


def shortlist_length(rows: int, customers: int) -> int:
    """The most offers that one scan lists for a customer, as small integer costs tie by the thousand.

    A vertex uses about an arc per row, so few customers need longer lists. A few hundred arcs cost nothing.
    """
    return max(6, (4 * rows + 300) // customers, (rows // customers) ** 2)


def listing_limit(best: Floats, window: float, below: Floats) -> Floats:
    """The dearest marked-up cost worth listing: near the best, and under ``below``."""
    return np.where(best < below, np.minimum(best + window, below), -np.inf)


class DenseOffers:
    """Offers as an array [g, sources, hubs, s], which is read in tiles and never copied whole."""

    def __init__(self, cost: Floats, length: int) -> None:
        self.cost = cost
        self.length = length  # of a shortlist
        self._nudges: Floats | None = None  # [g, sources * hubs, s]

    def nudge(self, draw: Draw | None) -> None:
        """Each offer's nudge is a cell of one short table, seen through overlapping strides."""
        self._nudges = None
        if draw is not None:
            g, sources, hubs, s = self.cost.shape
            table = draw(g * s + 7 * sources * hubs)
            self._nudges = as_strided(table, (g, sources * hubs, s), (8 * s, 8 * 7, 8), writeable=False)

    def tiles(self, markup: Floats) -> Iterator[tuple[slice, slice, Floats]]:
        """Products, customers, and their marked-up costs [products, sources * hubs, customers] in a reused buffer."""
        g, sources, hubs, s = self.cost.shape
        lines = sources * hubs
        width = -(-s // max(s // max(_TILE // lines, _MIN_TILE_WIDTH), 1))
        depth = min(max(_TILE // (lines * width), 1), g)
        buffer = np.empty(depth * lines * width)
        for products in spans(g, depth):
            for customers in spans(s, width):
                cost = self.cost[products, :, :, customers]
                tile = np.add(cost, markup[products, :, :, None], out=buffer[: cost.size].reshape(cost.shape))
                tile = tile.reshape(len(cost), lines, -1)
                if self._nudges is not None:
                    tile += self._nudges[products, :, customers]
                yield products, customers, tile

    def scan(self, markup: Floats, window: float, below: Floats) -> tuple[Floats, list[Found]]:
        """Each customer's least marked-up cost [g, s], and the offers near it for those who can beat ``below``."""
        best = np.empty(below.shape)
        found = []
        for products, customers, tile in self.tiles(markup):
            least = tile.min(axis=1, out=best[products, customers])
            if not (least < below[products, customers]).any():
                continue
            near = tile <= listing_limit(least, window, below[products, customers])[:, None, :]
            if np.count_nonzero(near) > 2 * self.length * least.size:
                _thin(near, tile, least, 2 * self.length, products.start * below.shape[1] + customers.start)
            flat = np.flatnonzero(near)
            product, line, customer = np.unravel_index(flat, tile.shape)
            found.append((product + products.start, line, customer + customers.start, tile.ravel()[flat]))
        if not found:
            return best, []
        product, line, customer, marked_up = (np.concatenate(column) for column in zip(*found, strict=True))
        source, hub = np.divmod(line, self.cost.shape[2])
        cost = self.cost[product, source, hub, customer].astype(np.float64, copy=False)
        nudge = np.zeros(len(cost)) if self._nudges is None else self._nudges[product, line, customer]
        return best, [(Arcs(source, product, hub, customer, cost, nudge), marked_up)]

    def least_over_customers(self, value: Floats) -> Floats:
        """[g, sources, hubs]: the least of cost - ``value`` [g, s]."""
        products = zip(self.cost, value, strict=True)
        return np.array([[(lines - worth).min(axis=1) for lines in cost] for cost, worth in products])

    def sample(self, step: int) -> Floats:
        """Every ``step``-th customer's costs, counting through the products: [customers, offers]."""
        g, _, _, s = self.cost.shape
        product, customer = np.divmod(np.arange(0, g * s, step), s)
        return self.cost[product, :, :, customer].reshape(len(product), -1).astype(np.float64, copy=False)


def _thin(near: Bools, tile: Floats, least: Floats, count: int, seed: int) -> None:
    """Keep in ``near`` one of each customer's best offers, and about ``count`` others at random."""
    products, _, customers = tile.shape
    counts = near.sum(axis=1, dtype=np.int32)
    luck = np.random.default_rng(seed).random(tile.shape, np.float32)
    near &= luck < (count / np.maximum(counts, 1)).astype(np.float32)[:, None, :]
    luck += tile != least[:, None, :]
    near[np.arange(products)[:, None], luck.argmin(axis=1), np.arange(customers)] = counts > 0


class ListedOffers:
    """Offers as routes sorted by product and customer. Hub -1 takes the last markup along the hubs' axis."""

    def __init__(self, routes: Routes, shape: tuple[int, int, int, int]) -> None:
        self.routes = routes
        self.shape = shape  # g, sources, hubs, s
        _, sources, hubs, s = shape
        product = routes.product.astype(np.intp)
        self.line = (product * sources + routes.plant) * hubs + np.where(routes.hub < 0, hubs - 1, routes.hub)
        order = product * s + routes.customer
        self.starts = np.flatnonzero(np.diff(order, prepend=-1))
        self.served = order[self.starts]  # flat positions in [g, s] of the customers that have offers
        self._counts = np.diff(self.starts, append=len(order))
        self._nudges: Floats | None = None

    def nudge(self, draw: Draw | None) -> None:
        self._nudges = None if draw is None else draw(len(self.line))

    def per_offer(self, values: Floats) -> Floats:
        """Spread [g, s] over the offers."""
        return np.repeat(values.ravel()[self.served], self._counts)

    def marked_up(self, markup: Floats) -> tuple[Floats, Floats]:
        """Each offer's marked-up cost, and each customer's least [g, s]."""
        marked_up = markup.ravel().take(self.line)
        marked_up += self.routes.cost
        if self._nudges is not None:
            marked_up += self._nudges
        best = np.full((self.shape[0], self.shape[3]), np.inf)
        best.ravel()[self.served] = np.minimum.reduceat(marked_up, self.starts)
        return marked_up, best

    def scan(self, markup: Floats, window: float, below: Floats) -> tuple[Floats, list[Found]]:
        marked_up, best = self.marked_up(markup)
        if not (best < below).any():
            return best, []
        near = np.flatnonzero(marked_up <= self.per_offer(listing_limit(best, window, below)))
        nudge = np.zeros(len(near)) if self._nudges is None else self._nudges[near]
        return best, [(Arcs(*self.routes.select(near), nudge), marked_up[near])]

    def least_over_customers(self, value: Floats) -> Floats:
        least = np.full(self.shape[:3], np.inf)
        np.minimum.at(least.ravel(), self.line, self.routes.cost - self.per_offer(value))
        return least

    def sample(self, step: int) -> Floats:
        starts, counts = self.starts[::step, None], self._counts[::step, None]
        offset = np.arange(min(counts.max(), 64))
        position = starts + np.where(counts > len(offset), offset * counts // len(offset), offset)
        return np.where(offset < counts, self.routes.cost.take(position, mode="clip"), np.inf)
