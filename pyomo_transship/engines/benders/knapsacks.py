"""Continuous knapsacks, many at a time: each need is met from its cheapest items."""

from __future__ import annotations

import numpy as np

from pyomo_transship.support.arrays import Floats, Ints, sum_by

_MOST_PADDING = 4
_FULL = 1 - 1e-10
_MOST_BUCKETS = 512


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


def marginal_gains(owner: Ints, gain: Floats, room: Floats, need: Floats) -> Floats:
    """The same for few needs with many items each, in any order, whose gains are positive; zero if they do not suffice.

    Sorting is dear. So the items are first summed in buckets of gain, and only those of the last bucket are sorted.
    """
    buckets, each = min(len(owner) // (8 * len(need) + 1) + 1, _MOST_BUCKETS), np.arange(len(need))
    bucket = buckets - 1 - (gain * ((buckets - 0.5) / gain.max(initial=1e-300))).astype(np.intp)
    filled = np.zeros((len(need), buckets + 1))
    np.cumsum(sum_by(owner * buckets + bucket, room, len(need) * buckets).reshape(-1, buckets), 1, out=filled[:, 1:])
    last = ((filled < _FULL * need[:, None]) | (filled == 0)).sum(axis=1) - 1
    kept = np.flatnonzero(bucket == last.take(owner))
    kept = kept[np.argsort(owner[kept], kind="stable")]
    return np.maximum(-marginal_prices(owner[kept], -gain[kept], room[kept], _FULL * need - filled[each, last]), 0.0)
