"""The ways to serve each customer, stored densely or as a list, behind one interface.

An offer comes from a source, may pass a hub, and reaches a customer. Prices enter as a markup [g, sources, hubs] that is
added to its cost, where g counts the products of one shard.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pyomo_transship.core.arrays import Floats, Ints, spans
from pyomo_transship.core.costs import Routes

SHORTLIST_LENGTH = 6
"""The most offers that one scan lists for a customer. Small integer costs tie by the thousand."""

_TILE = 2**16
"""Entries priced at once: 512 KiB of float64 stay in the cache between the passes over them."""

_MIN_TILE_WIDTH = 256
"""With fewer customers in a tile, NumPy spends its time on starting its inner loops."""

Found = tuple[Routes, Floats]
"""Offers, with positions along the markup's axes as plant and hub, and their marked-up costs."""


def scatter(*indices: Ints) -> Floats:
    """A fixed pseudo-random number in [0, 1) per offer. Ties broken by it spread evenly over plants and hubs."""
    mixed = np.zeros(1, np.uint32)
    for index in indices:
        mixed = (mixed + index.astype(np.uint32) + np.uint32(1)) * np.uint32(2654435761)
        mixed ^= mixed >> np.uint32(15)
    return mixed * 2.0**-32


def no_offers() -> Found:
    index = np.empty(0, np.intp)
    return Routes(index, index, index, index, np.empty(0)), np.empty(0)


def listing_limit(best: Floats, window: float, below: Floats) -> Floats:
    """The dearest marked-up cost worth listing: near the best, and under ``below``."""
    return np.where(best < below, np.minimum(best + window, below), -np.inf)


class DenseOffers:
    """Offers as an array [g, sources, hubs, s], which is read in tiles and never copied whole."""

    def __init__(self, cost: Floats) -> None:
        self.cost = cost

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
                tile = buffer[: cost.size].reshape(cost.shape)
                np.add(cost, markup[products, :, :, None], out=tile)
                yield products, customers, tile.reshape(len(cost), lines, -1)

    def scan(self, markup: Floats, window: float, below: Floats) -> tuple[Floats, list[Found]]:
        """Each customer's least marked-up cost [g, s], and the offers near it for those who can beat ``below``."""
        best = np.empty(below.shape)
        found = []
        for products, customers, tile in self.tiles(markup):
            least = tile.min(axis=1, out=best[products, customers])
            if not (least < below[products, customers]).any():
                continue
            near = tile <= listing_limit(least, window, below[products, customers])[:, None, :]
            if np.count_nonzero(near) > 2 * SHORTLIST_LENGTH * least.size:
                _thin(near, tile, least, window, products.start * below.shape[1] + customers.start)
            flat = np.flatnonzero(near)
            product, line, customer = np.unravel_index(flat, tile.shape)
            found.append((product + products.start, line, customer + customers.start, tile.ravel()[flat]))
        if not found:
            return best, []
        product, line, customer, marked_up = (np.concatenate(column) for column in zip(*found, strict=True))
        source, hub = np.divmod(line, self.cost.shape[2])
        cost = self.cost[product, source, hub, customer].astype(np.float64, copy=False)
        return best, [(Routes(source, product, hub, customer, cost), marked_up)]

    def least_over_customers(self, value: Floats) -> Floats:
        """[g, sources, hubs]: the least of cost - ``value`` [g, s]."""
        return np.array(
            [[(row - worth).min(axis=1) for row in cost] for cost, worth in zip(self.cost, value, strict=True)]
        )

    def sample(self, customers: slice) -> Floats:
        """Some customers' costs [customers, offers]."""
        part = self.cost[..., customers]
        return np.moveaxis(part, 3, 1).reshape(len(part) * part.shape[3], -1)


def _thin(near: Floats, tile: Floats, least: Floats, window: float, seed: int) -> None:
    """Keep in ``near`` each customer's best offer and a scattered few of the others."""
    products, lines, customers = tile.shape
    rng = np.random.default_rng(seed)
    share = 2 * SHORTLIST_LENGTH / np.maximum(near.sum(axis=1, dtype=np.int32), 1)
    listed = near.any(axis=1)
    luck = rng.random(tile.shape, np.float32)
    excess = (tile - np.where(listed, least, 0)[:, None, :]).astype(np.float32)
    # Of offers that tie exactly, the luckiest is the best.
    best = np.where(excess == 0, luck, 2).argmin(axis=1)
    with np.errstate(invalid="ignore"):
        near &= luck < share[:, None, :] * (2 - 2 * excess / np.float32(window))
    near[np.arange(products)[:, None], best, np.arange(customers)] = listed


class ListedOffers:
    """Offers as routes sorted by product and customer. Hub -1 takes the last markup along the hubs' axis."""

    def __init__(self, routes: Routes, shape: tuple[int, int, int, int]) -> None:
        self.routes = routes
        self.shape = shape  # g, sources, hubs, s
        _, sources, hubs, s = shape
        product = routes.product.astype(np.intp)
        self.line = (product * sources + routes.plant) * hubs + routes.hub % hubs
        order = product * s + routes.customer
        self.starts = np.flatnonzero(np.diff(order, prepend=-1))
        self.served = order[self.starts]  # flat positions in [g, s] of the customers that have offers

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts, append=len(self.line))

    def per_offer(self, values: Floats) -> Floats:
        """Spread [g, s] over the offers."""
        return np.repeat(values.ravel()[self.served], self.counts)

    def marked_up(self, markup: Floats) -> tuple[Floats, Floats]:
        """Each offer's marked-up cost, and each customer's least [g, s]."""
        marked_up = markup.ravel().take(self.line)
        marked_up += self.routes.cost
        best = np.full((self.shape[0], self.shape[3]), np.inf)
        best.ravel()[self.served] = np.minimum.reduceat(marked_up, self.starts)
        return marked_up, best

    def scan(self, markup: Floats, window: float, below: Floats) -> tuple[Floats, list[Found]]:
        marked_up, best = self.marked_up(markup)
        if not (best < below).any():
            return best, []
        near = np.flatnonzero(marked_up <= self.per_offer(listing_limit(best, window, below)))
        return best, [(self.routes.select(near), marked_up[near])]

    def least_over_customers(self, value: Floats) -> Floats:
        least = np.full(self.shape[:3], np.inf)
        np.minimum.at(least.ravel(), self.line, self.routes.cost - self.per_offer(value))
        return least

    def sample(self, customers: slice) -> Floats:
        starts, counts = self.starts[customers, None], self.counts[customers, None]
        offset = np.arange(min(counts.max(initial=1), 64))
        position = starts + np.where(counts > len(offset), offset * counts // len(offset), offset)
        return np.where(offset < counts, self.routes.cost.take(position, mode="clip"), np.inf)
