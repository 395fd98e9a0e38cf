"""Price every column of the four-index LP without a matrix, for costs stored as a dense array, as legs or as a list.

An arc comes from a source, may pass a hub, and reaches a customer. Given multipliers for the sources [g, sources] and
the hubs [g, hubs] of a shard's g products, its reduced cost, before the customer's own dual is subtracted, is

    cost[product, source, hub, customer] + at_source[product, source] + at_hub[product, hub].

A scan finds each customer's least reduced cost, and lists the arcs within a threshold of that. This is the pricing step
of column generation. Dense costs are read in cache-sized tiles. For legs the minimum is a two-stage shortest path,
first over the plants into each hub and then over the hubs, so the routes are never expanded.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pyomo_transship.engines.four_index.arcs import ArcList
from pyomo_transship.forms.costs import DenseCosts, LegCosts, ListedCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Bools, Floats, Ints, spans

_TILE = 2**16
"""Entries priced at once: 512 KiB of float64 stay in the cache between the passes over them."""

_MIN_TILE_WIDTH = 256
"""With fewer customers in a tile, NumPy spends its time on starting its inner loops."""

Found = tuple[ArcList, Floats]
"""Arcs, whose source and hub are positions along the multipliers' axes, and their reduced costs."""

Draw = Callable[[int], Floats]
"""Draws that many random perturbations."""


class InboundScan(NamedTuple):
    """The first stage of a scan of legs."""

    best: Floats  # [g, r], the least reduced cost of reaching each hub
    near: list[Found]  # with the hubs in the place of customers
    length: int  # the most legs to list for a hub


class StoreScan(NamedTuple):
    """The outcome of pricing all arcs of one store."""

    best: Floats  # [g, s], each customer's least reduced cost
    near: list[Found]  # the arcs near it
    inbound: InboundScan | None = None  # when those are outbound legs


class ArcStore(Protocol):
    """All arcs of one shard in one form of cost."""

    def scan(self, at_source: Floats, at_hub: Floats, threshold: float, below: Floats) -> StoreScan:
        """Price every arc. Where a customer's best is under ``below`` [g, s], list those within ``threshold``."""

    def least_over_customers(self, value: Floats) -> Floats:
        """Return [g, sources, hubs], the minimum over customers of cost - ``value`` [g, s]."""

    def perturb(self, draw: Draw | None) -> None:
        """Add random amounts to the costs, or with None take them away again."""

    def samples(self, step: int) -> list[Floats]:
        """Return the costs of one demand in ``step``, as arrays [demands, arcs]."""


def arcs_per_customer(rows: int, customers: int) -> int:
    """Limit the arcs that one scan lists for a customer, since small integer costs tie by the thousand.

    A vertex uses about one arc per row, so only few customers need long lists. A few hundred arcs cost nothing.
    """
    return max(6, (4 * rows + 300) // customers, (rows // customers) ** 2)


def listing_limit(best: Floats, threshold: float, below: Floats) -> Floats:
    """Give the largest reduced cost worth listing for each customer: near its best, and under ``below``."""
    return np.where(best < below, np.minimum(best + threshold, below), -np.inf)


class Tile(NamedTuple):
    """The reduced costs of some products and customers. Sources are minimised out first, for long inner loops."""

    products: slice
    customers: slice
    cost: Floats  # [products, sources, hubs, customers], lacking only ``rest``; in a reused buffer
    rest: Floats  # [products, hubs, 1]
    by_hub: Floats  # [products, hubs, customers], the least reduced cost through each hub


class DenseArcs:
    """Arcs as an array [g, sources, hubs, s], which is read in tiles and never copied whole."""

    def __init__(self, cost: Floats, length: int) -> None:
        self.cost = cost
        self.length = length  # the most arcs to list for a customer
        self._perturbations: Floats | None = None  # shaped as the costs

    def perturb(self, draw: Draw | None) -> None:
        """Each arc's perturbation is a cell of one short table, seen through overlapping strides."""
        self._perturbations = None
        if draw is not None:
            g, sources, hubs, s = self.cost.shape
            table = draw(g * s + 7 * sources * hubs)
            self._perturbations = as_strided(table, self.cost.shape, (8 * s, 56 * hubs, 56, 8), writeable=False)

    def tiles(self, at_source: Floats, at_hub: Floats) -> Iterator[Tile]:
        """Yield the reduced costs tile by tile. Each tile overwrites the one before."""
        g, sources, hubs, s = self.cost.shape
        lines = sources * hubs
        tiles_per_product = max(s // max(_TILE // lines, _MIN_TILE_WIDTH), 1)
        width = -(-s // tiles_per_product)  # customers in a tile
        depth = min(max(_TILE // (lines * width), 1), g)  # products in a tile
        buffer = np.empty(depth * lines * width)
        multiplier = at_source[:, :, None, None]
        rest = at_hub[:, :, None]
        if sources == 1:
            multiplier = multiplier + rest[:, None]
            rest = np.zeros(rest.shape)
        for products in spans(g, depth):
            for customers in spans(s, width):
                cost = self.cost[products, :, :, customers]
                cost = np.add(cost, multiplier[products], out=buffer[: cost.size].reshape(cost.shape))
                if self._perturbations is not None:
                    cost += self._perturbations[products, :, :, customers]
                by_hub = cost[:, 0] if sources == 1 else cost.min(axis=1) + rest[products]
                yield Tile(products, customers, cost, rest[products], by_hub)

    def scan(self, at_source: Floats, at_hub: Floats, threshold: float, below: Floats) -> StoreScan:
        best = np.empty(below.shape)
        found = []
        for tile in self.tiles(at_source, at_hub):
            part = tile.products, tile.customers
            least = tile.by_hub.min(axis=1, out=best[part])
            if (least < below[part]).any():
                product, source, hub, customer, reduced = self._near(tile, listing_limit(least, threshold, below[part]))
                found.append((product, source, hub, customer, reduced, self.cost[product, source, hub, customer]))
        if not found:
            return StoreScan(best, [])
        product, source, hub, customer, reduced, cost = map(np.concatenate, zip(*found, strict=True))
        cost = cost.astype(np.float64, copy=False)
        perturbation = (
            np.zeros(len(cost)) if self._perturbations is None else self._perturbations[product, source, hub, customer]
        )
        return StoreScan(best, [(ArcList(source, product, hub, customer, cost, perturbation), reduced)])

    def _near(self, tile: Tile, limit: Floats) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        """Find the arcs within each customer's limit: first their hubs, and then the sources behind those hubs.

        Returns their products, sources, hubs, customers and reduced costs, sorted by product and customer.
        """
        room = 2 * self.length * limit.size
        seed = tile.products.start * self.cost.shape[3] + tile.customers.start
        near = _thinned(tile.by_hub <= limit[:, None, :], tile.by_hub, room, seed)
        cell, hub = np.divmod(np.flatnonzero(near.swapaxes(1, 2)), near.shape[1])
        product, customer = np.divmod(cell, near.shape[2])
        if tile.cost.shape[1] == 1:
            source = np.zeros(len(hub), np.intp)
            cost = tile.by_hub[product, hub, customer]
        else:
            cost = tile.cost[product, :, hub, customer]
            cost += tile.rest[product, hub]
            at = np.flatnonzero(_thinned(cost <= limit.take(cell)[:, None], cost, room, seed))
            cell, source = np.divmod(at, cost.shape[1])
            cost = cost.take(at)
            product, hub, customer = product[cell], hub[cell], customer[cell]
        return product + tile.products.start, source, hub, customer + tile.customers.start, cost

    def least_over_customers(self, value: Floats) -> Floats:
        products = zip(self.cost, value, strict=True)
        return np.array([[(lines - demand_dual).min(axis=1) for lines in cost] for cost, demand_dual in products])

    def samples(self, step: int) -> list[Floats]:
        g, _, _, s = self.cost.shape
        product, customer = np.divmod(np.arange(0, g * s, step), s)
        return [self.cost[product, :, :, customer].reshape(len(product), -1).astype(np.float64, copy=False)]


def _thinned(near: Bools, cost: Floats, room: int, seed: int) -> Bools:
    """If more than ``room`` entries are near, keep a best one along the second axis, and others at random."""
    if np.count_nonzero(near) <= room or near.shape[1] == 1:
        return near
    counts = near.sum(axis=1, dtype=np.int32, keepdims=True)
    luck = np.random.default_rng(seed).random(near.shape, np.float32)
    near &= luck < (room / counts.size / np.maximum(counts, 1)).astype(np.float32)
    np.putmask(luck, cost != cost.min(axis=1, keepdims=True), 1)  # so the luckiest of the best is the least
    np.put_along_axis(near, luck.argmin(axis=1, keepdims=True), counts > 0, axis=1)
    return near


class LegArcs:
    """Two dense stores. The least reduced cost of reaching a hub in the first is its multiplier in the second."""

    def __init__(self, costs: LegCosts, length: int) -> None:
        m, g, r = costs.inbound.shape
        self._plant_count = m
        self._free = np.zeros((g, 1))
        hubs_as_customers = costs.inbound.swapaxes(0, 1)[:, :, None, :]
        self.inbound = DenseArcs(hubs_as_customers, arcs_per_customer(g * m, g * r))
        self.outbound = DenseArcs(costs.outbound[:, None], length)

    def perturb(self, draw: Draw | None) -> None:
        self.inbound.perturb(draw)
        self.outbound.perturb(draw)

    def scan(self, at_source: Floats, at_hub: Floats, threshold: float, below: Floats) -> StoreScan:
        inbound = self.inbound.scan(at_source, self._free, threshold, np.full(at_hub.shape, np.inf))
        outbound = self.outbound.scan(self._free, inbound.best + at_hub, threshold, below)
        near = [(arcs.as_outbound(self._plant_count), cost) for arcs, cost in outbound.near]
        return StoreScan(outbound.best, near, InboundScan(inbound.best, inbound.near, self.inbound.length))

    def least_over_customers(self, value: Floats) -> Floats:
        return self.inbound.cost[:, :, 0] + self.outbound.least_over_customers(value)

    def samples(self, step: int) -> list[Floats]:
        return self.inbound.samples(step) + self.outbound.samples(step)


class ListedArcs:
    """Arcs as routes sorted by product and customer. An extra, last hub stands for none."""

    def __init__(self, routes: Routes, shape: tuple[int, int, int, int]) -> None:
        self.routes = routes
        self.shape = shape  # g, sources, hubs, s
        _, sources, hubs, s = shape
        product = routes.product.astype(np.intp)
        self._source = product * sources + routes.plant
        self._hub = product * hubs + routes.hub_or(hubs - 1)
        self.customer = product * s + routes.customer  # each arc's flat position in [g, s]
        self.counts = np.bincount(self.customer, minlength=shape[0] * s)
        self._perturbations: Floats | None = None

    @cached_property
    def line(self) -> Ints:
        """Each arc's flat position in [g, sources, hubs]."""
        return self._source * self.shape[2] + self._hub % self.shape[2]

    def perturb(self, draw: Draw | None) -> None:
        self._perturbations = None if draw is None else draw(len(self._source))

    def per_arc(self, values: Floats) -> Floats:
        """Give each arc its customer's entry of ``values`` [g, s]."""
        return values.take(self.customer)

    def reduced(self, at_source: Floats, at_hub: Floats) -> tuple[Floats, Floats]:
        """Return each arc's reduced cost, and each customer's least [g, s]."""
        at_hub = np.concatenate([at_hub, np.zeros((len(at_hub), 1))], axis=1)
        reduced = at_source.ravel().take(self._source)
        reduced += at_hub.ravel().take(self._hub)
        reduced += self.routes.cost
        if self._perturbations is not None:
            reduced += self._perturbations
        best = np.full((self.shape[0], self.shape[3]), np.inf)
        np.minimum.at(best.ravel(), self.customer, reduced)
        return reduced, best

    def scan(self, at_source: Floats, at_hub: Floats, threshold: float, below: Floats) -> StoreScan:
        reduced, best = self.reduced(at_source, at_hub)
        if not (best < below).any():
            return StoreScan(best, [])
        near = np.flatnonzero(reduced <= self.per_arc(listing_limit(best, threshold, below)))
        perturbation = np.zeros(len(near)) if self._perturbations is None else self._perturbations[near]
        return StoreScan(best, [(ArcList(*self.routes.select(near), perturbation), reduced[near])])

    def least_over_customers(self, value: Floats) -> Floats:
        least = np.full(self.shape[:3], np.inf)
        np.minimum.at(least.ravel(), self.line, self.routes.cost - self.per_arc(value))
        return least

    def samples(self, step: int) -> list[Floats]:
        served = np.flatnonzero(self.counts)[::step]
        starts = (np.cumsum(self.counts) - self.counts)[served, None]
        counts = self.counts[served, None]
        offset = np.arange(min(int(counts.max()), 64))
        position = starts + np.where(counts > len(offset), offset * counts // len(offset), offset)
        return [np.where(offset < counts, self.routes.cost.take(position, mode="clip"), np.inf)]


def store_for(network: FourIndexLP, length: int) -> ArcStore | None:
    """Make the store for an LP's costs, if it has any. A scan lists about ``length`` arcs per customer at most."""
    return _STORES[type(network.costs)](network.costs, network.shape, length) if network.costs.size else None


def _dense(costs: DenseCosts, shape: tuple[int, ...], length: int) -> DenseArcs:
    return DenseArcs(np.asarray(costs.cost).swapaxes(0, 1), length)


def _legs(costs: LegCosts, shape: tuple[int, ...], length: int) -> LegArcs:
    return LegArcs(costs, length)


def _listed(costs: ListedCosts, shape: tuple[int, ...], length: int) -> ListedArcs:
    m, g, r, s = shape
    return ListedArcs(costs.listed, (g, m, r + 1, s))


_STORES: dict[type, Callable[[Any, tuple[int, ...], int], ArcStore]] = {
    DenseCosts: _dense,
    LegCosts: _legs,
    ListedCosts: _listed,
}
