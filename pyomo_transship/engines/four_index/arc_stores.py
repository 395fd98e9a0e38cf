"""All the arcs of a shard, stored densely, as legs or as a list, behind one interface.

An arc comes from a source, may pass a hub, and reaches a customer. Prices enter as markups on its cost, one per
source [g, sources] and one per hub [g, hubs], where g counts the products of one shard.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pyomo_transship.engines.four_index.arcs import Arcs
from pyomo_transship.forms.costs import DenseCosts, LegCosts, ListedCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.support.arrays import Bools, Floats, Ints, spans

_TILE = 2**16
"""Entries priced at once: 512 KiB of float64 stay in the cache between the passes over them."""

_MIN_TILE_WIDTH = 256
"""With fewer customers in a tile, NumPy spends its time on starting its inner loops."""

Found = tuple[Arcs, Floats]
"""Arcs, with positions along the markups' axes as source and hub, and their marked-up costs."""

Draw = Callable[[int], Floats]
"""Gives that many nudges."""


class InboundFindings(NamedTuple):
    best: Floats  # [g, r], the least marked-up cost of reaching each hub
    near: list[Found]  # with the hubs in the place of customers
    length: int  # of a hub's shortlist


class Findings(NamedTuple):
    best: Floats  # [g, s], each customer's least marked-up cost
    near: list[Found]  # the arcs near it
    inbound: InboundFindings | None = None  # when those are outbound legs


class ArcStore(Protocol):
    def scan(self, at_source: Floats, at_hub: Floats, window: float, below: Floats) -> Findings:
        """Price every arc. Where a customer's best beats ``below`` [g, s], find those within ``window`` of it."""

    def least_over_customers(self, value: Floats) -> Floats:
        """[g, sources, hubs]: the least of cost - ``value`` [g, s]."""

    def nudge(self, draw: Draw | None) -> None:
        """Add random amounts to the costs, or with None take them away again."""

    def samples(self, step: int) -> list[Floats]:
        """Every ``step``-th customer's costs, counting through the products, as arrays [customers, arcs]."""


def shortlist_length(rows: int, customers: int) -> int:
    """The most arcs that one scan lists for a customer, as small integer costs tie by the thousand.

    A vertex uses about an arc per row, so few customers need longer lists. A few hundred arcs cost nothing.
    """
    return max(6, (4 * rows + 300) // customers, (rows // customers) ** 2)


def listing_limit(best: Floats, window: float, below: Floats) -> Floats:
    """The dearest marked-up cost worth listing: near the best, and under ``below``."""
    return np.where(best < below, np.minimum(best + window, below), -np.inf)


class Tile(NamedTuple):
    """Some products and customers, priced. Sources are reduced first, which gives NumPy the longest inner loops."""

    products: slice
    customers: slice
    cost: Floats  # [products, sources, hubs, customers], lacking only ``rest``; in a reused buffer
    rest: Floats  # [products, hubs, 1]
    by_hub: Floats  # [products, hubs, customers], the least marked-up cost through each hub


class DenseArcs:
    """Arcs as an array [g, sources, hubs, s], which is read in tiles and never copied whole."""

    def __init__(self, cost: Floats, length: int) -> None:
        self.cost = cost
        self.length = length  # of a shortlist
        self._nudges: Floats | None = None  # shaped as the costs

    def nudge(self, draw: Draw | None) -> None:
        """Each arc's nudge is a cell of one short table, seen through overlapping strides."""
        self._nudges = None
        if draw is not None:
            g, sources, hubs, s = self.cost.shape
            table = draw(g * s + 7 * sources * hubs)
            self._nudges = as_strided(table, self.cost.shape, (8 * s, 56 * hubs, 56, 8), writeable=False)

    def tiles(self, at_source: Floats, at_hub: Floats) -> Iterator[Tile]:
        g, sources, hubs, s = self.cost.shape
        lines = sources * hubs
        width = -(-s // max(s // max(_TILE // lines, _MIN_TILE_WIDTH), 1))
        depth = min(max(_TILE // (lines * width), 1), g)
        buffer = np.empty(depth * lines * width)
        markup, rest = at_source[:, :, None, None], at_hub[:, :, None]
        if sources == 1:
            markup, rest = markup + rest[:, None], np.zeros(rest.shape)
        for products in spans(g, depth):
            for customers in spans(s, width):
                cost = self.cost[products, :, :, customers]
                cost = np.add(cost, markup[products], out=buffer[: cost.size].reshape(cost.shape))
                if self._nudges is not None:
                    cost += self._nudges[products, :, :, customers]
                by_hub = cost[:, 0] if sources == 1 else cost.min(axis=1) + rest[products]
                yield Tile(products, customers, cost, rest[products], by_hub)

    def scan(self, at_source: Floats, at_hub: Floats, window: float, below: Floats) -> Findings:
        best = np.empty(below.shape)
        found = []
        for tile in self.tiles(at_source, at_hub):
            part = tile.products, tile.customers
            least = tile.by_hub.min(axis=1, out=best[part])
            if (least < below[part]).any():
                product, source, hub, customer, marked_up = self._near(tile, listing_limit(least, window, below[part]))
                found.append((product, source, hub, customer, marked_up, self.cost[product, source, hub, customer]))
        if not found:
            return Findings(best, [])
        product, source, hub, customer, marked_up, cost = map(np.concatenate, zip(*found, strict=True))
        cost = cost.astype(np.float64, copy=False)
        nudge = np.zeros(len(cost)) if self._nudges is None else self._nudges[product, source, hub, customer]
        return Findings(best, [(Arcs(source, product, hub, customer, cost, nudge), marked_up)])

    def _near(self, tile: Tile, limit: Floats) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        """The arcs within each customer's limit, by customer: first their hubs, and then the sources behind those."""
        room = 2 * self.length * limit.size
        seed = tile.products.start * self.cost.shape[3] + tile.customers.start
        near = _thinned(tile.by_hub <= limit[:, None, :], tile.by_hub, room, seed)
        cell, hub = np.divmod(np.flatnonzero(near.swapaxes(1, 2)), near.shape[1])
        product, customer = np.divmod(cell, near.shape[2])
        if tile.cost.shape[1] == 1:
            source, cost = np.zeros(len(hub), np.intp), tile.by_hub[product, hub, customer]
        else:
            cost = tile.cost[product, :, hub, customer]
            cost += tile.rest[product, hub]
            at = np.flatnonzero(_thinned(cost <= limit.take(cell)[:, None], cost, room, seed))
            (cell, source), cost = np.divmod(at, cost.shape[1]), cost.take(at)
            product, hub, customer = product[cell], hub[cell], customer[cell]
        return product + tile.products.start, source, hub, customer + tile.customers.start, cost

    def least_over_customers(self, value: Floats) -> Floats:
        products = zip(self.cost, value, strict=True)
        return np.array([[(lines - worth).min(axis=1) for lines in cost] for cost, worth in products])

    def samples(self, step: int) -> list[Floats]:
        g, _, _, s = self.cost.shape
        product, customer = np.divmod(np.arange(0, g * s, step), s)
        return [self.cost[product, :, :, customer].reshape(len(product), -1).astype(np.float64, copy=False)]


def _thinned(near: Bools, cost: Floats, room: int, seed: int) -> Bools:
    """If more than ``room`` are near, keep a best one along the second axis, and others at random."""
    if np.count_nonzero(near) <= room or near.shape[1] == 1:
        return near
    counts = near.sum(axis=1, dtype=np.int32, keepdims=True)
    luck = np.random.default_rng(seed).random(near.shape, np.float32)
    near &= luck < (room / counts.size / np.maximum(counts, 1)).astype(np.float32)
    luck += cost != cost.min(axis=1, keepdims=True)
    np.put_along_axis(near, luck.argmin(axis=1, keepdims=True), counts > 0, axis=1)
    return near


class LegArcs:
    """Two dense stores. The least cost of reaching a hub by the first is a markup on that hub in the second."""

    def __init__(self, costs: LegCosts, length: int) -> None:
        m, g, r = costs.inbound.shape
        self._plant_count = m
        self._free = np.zeros((g, 1))
        hubs_as_customers = costs.inbound.swapaxes(0, 1)[:, :, None, :]
        self.inbound = DenseArcs(hubs_as_customers, shortlist_length(g * m, g * r))
        self.outbound = DenseArcs(costs.outbound[:, None], length)

    def nudge(self, draw: Draw | None) -> None:
        self.inbound.nudge(draw)
        self.outbound.nudge(draw)

    def scan(self, at_source: Floats, at_hub: Floats, window: float, below: Floats) -> Findings:
        inbound = self.inbound.scan(at_source, self._free, window, np.full(at_hub.shape, np.inf))
        outbound = self.outbound.scan(self._free, inbound.best + at_hub, window, below)
        near = [(arcs.as_outbound(self._plant_count), cost) for arcs, cost in outbound.near]
        return Findings(outbound.best, near, InboundFindings(inbound.best, inbound.near, self.inbound.length))

    def least_over_customers(self, value: Floats) -> Floats:
        return self.inbound.cost[:, :, 0] + self.outbound.least_over_customers(value)

    def samples(self, step: int) -> list[Floats]:
        return self.inbound.samples(step) + self.outbound.samples(step)


class ListedArcs:
    """Arcs as routes sorted by product and customer. One more hub than there are stands for none."""

    def __init__(self, routes: Routes, shape: tuple[int, int, int, int]) -> None:
        self.routes = routes
        self.shape = shape  # g, sources, hubs, s
        _, sources, hubs, s = shape
        product = routes.product.astype(np.intp)
        self._source = product * sources + routes.plant
        self._hub = product * hubs + routes.hub_or(hubs - 1)
        self.customer = product * s + routes.customer  # each arc's flat position in [g, s]
        self.counts = np.bincount(self.customer, minlength=shape[0] * s)
        self._nudges: Floats | None = None

    @cached_property
    def line(self) -> Ints:
        """Each arc's flat position in [g, sources, hubs]."""
        return self._source * self.shape[2] + self._hub % self.shape[2]

    def nudge(self, draw: Draw | None) -> None:
        self._nudges = None if draw is None else draw(len(self._source))

    def per_arc(self, values: Floats) -> Floats:
        """Spread [g, s] over the arcs."""
        return values.take(self.customer)

    def marked_up(self, at_source: Floats, at_hub: Floats) -> tuple[Floats, Floats]:
        """Each arc's marked-up cost, and each customer's least [g, s]."""
        at_hub = np.concatenate([at_hub, np.zeros((len(at_hub), 1))], axis=1)
        marked_up = at_source.ravel().take(self._source)
        marked_up += at_hub.ravel().take(self._hub)
        marked_up += self.routes.cost
        if self._nudges is not None:
            marked_up += self._nudges
        best = np.full((self.shape[0], self.shape[3]), np.inf)
        np.minimum.at(best.ravel(), self.customer, marked_up)
        return marked_up, best

    def scan(self, at_source: Floats, at_hub: Floats, window: float, below: Floats) -> Findings:
        marked_up, best = self.marked_up(at_source, at_hub)
        if not (best < below).any():
            return Findings(best, [])
        near = np.flatnonzero(marked_up <= self.per_arc(listing_limit(best, window, below)))
        nudge = np.zeros(len(near)) if self._nudges is None else self._nudges[near]
        return Findings(best, [(Arcs(*self.routes.select(near), nudge), marked_up[near])])

    def least_over_customers(self, value: Floats) -> Floats:
        least = np.full(self.shape[:3], np.inf)
        np.minimum.at(least.ravel(), self.line, self.routes.cost - self.per_arc(value))
        return least

    def samples(self, step: int) -> list[Floats]:
        served = np.flatnonzero(self.counts)[::step]
        starts, counts = (np.cumsum(self.counts) - self.counts)[served, None], self.counts[served, None]
        offset = np.arange(min(int(counts.max()), 64))
        position = starts + np.where(counts > len(offset), offset * counts // len(offset), offset)
        return [np.where(offset < counts, self.routes.cost.take(position, mode="clip"), np.inf)]


def store_for(network: FourIndexLP, length: int) -> ArcStore | None:
    """The arcs that a network's costs hold, if any, for shortlists of this length."""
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
