"""Continuous knapsacks, many at a time: each need is met from its cheapest items."""

from __future__ import annotations

import numpy as np

from pyomo_transship.support.arrays import Floats, Ints

_MOST_PADDING = 4
_FULL = 1 - 1e-10


def marginal_prices(owner: Ints, price: Floats, room: Floats, need: Floats) -> Floats:
    """Per need, the price of the last item that it takes from; infinite if they do not suffice. ``owner`` is sorted."""
    count = np.bincount(owner, minlength=len(need))
    width = int(count.max(initial=0)) + 1
    if width * len(need) > _MOST_PADDING * (len(owner) + len(need)):
        marginal, is_long = np.empty(len(need)), 2 * count >= width
        for owners in (is_long, ~is_long):
            items, position = owners[owner], np.cumsum(owners) - 1
            marginal[owners] = marginal_prices(position[owner[items]], price[items], room[items], need[owners])
        return marginal
    first = np.arange(len(need)) * width
    cell = np.arange(len(owner)) + np.repeat(first - np.cumsum(count) + count, count)
    prices, rooms = np.full((2, len(need) * width), np.inf)
    prices[cell], rooms[cell] = price, room
    order = np.argsort(prices.reshape(-1, width), axis=1) + first[:, None]
    last = np.argmax(np.cumsum(rooms.take(order), axis=1) >= _FULL * need[:, None], axis=1)
    return prices.take(order.take(first + last))
