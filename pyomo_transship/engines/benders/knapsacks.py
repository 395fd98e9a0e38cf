"""The duals of many continuous knapsack problems at once, by the greedy rule.

    min  price @ x   s.t.  sum(x) = need,  0 <= x <= room

is solved by taking the items in order of price. The dual of its row is the price of the *critical item*, the last one
taken (Dantzig (1957), "Discrete-variable extremum problems", Operations Research 5). In a Benders subproblem, each
demand is such a problem over its deliveries, and each site's capacity is one over the gains of its deliveries.

``owner``, ``price`` or ``gain``, and ``room`` have the shape [items], and ``owner`` numbers each item's knapsack.
``need`` has the shape [knapsacks].
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.support.arrays import Floats, Ints, sum_by

_MOST_PADDING = 4
"""The knapsacks are padded to one length, unless that multiplies the number of items by more than this."""

_FULL = 1 - 1e-10
"""A knapsack is full at this share of its need."""

_ITEMS_PER_BUCKET = 8
_MOST_BUCKETS = 512


def marginal_prices(owner: Ints, price: Floats, room: Floats, need: Floats) -> Floats:
    """Return each knapsack's critical price, or infinity if its items cannot fill it. ``owner`` must be sorted."""
    count = np.bincount(owner, minlength=len(need))
    width = int(count.max(initial=0)) + 1
    if width * len(need) > _MOST_PADDING * (len(owner) + len(need)):
        marginal = np.empty(len(need))
        is_long = 2 * count >= width
        for is_in_group in (is_long, ~is_long):
            items = is_in_group[owner]
            renumbered = (np.cumsum(is_in_group) - 1)[owner[items]]
            marginal[is_in_group] = marginal_prices(renumbered, price[items], room[items], need[is_in_group])
        return marginal

    # A flat table of [knapsacks, width], in which each row ends with at least one item of infinite price and room.
    row_start = np.arange(len(need)) * width
    first_item = np.cumsum(count) - count
    cell = np.arange(len(owner)) + np.repeat(row_start - first_item, count)
    prices, rooms = np.full((2, len(need) * width), np.inf)
    prices[cell] = price
    rooms[cell] = room
    order = np.argsort(prices.reshape(-1, width), axis=1) + row_start[:, None]
    critical = np.argmax(np.cumsum(rooms.take(order), axis=1) >= _FULL * need[:, None], axis=1)
    return prices.take(order.take(row_start + critical))


def marginal_gains(owner: Ints, gain: Floats, room: Floats, need: Floats) -> Floats:
    """Return the critical gain of each knapsack that maximises positive gains, or zero if all its items fit.

    This serves few knapsacks with many items, in any order. The items are summed in buckets of gain, and only those in
    the critical bucket are sorted.
    """
    knapsacks = len(need)
    buckets = min(len(owner) // (_ITEMS_PER_BUCKET * knapsacks + 1) + 1, _MOST_BUCKETS)
    bucket = buckets - 1 - (gain * ((buckets - 0.5) / gain.max(initial=1e-300))).astype(np.intp)  # best gains first
    bucket_room = sum_by(owner * buckets + bucket, room, knapsacks * buckets).reshape(knapsacks, buckets)
    filled_before = np.zeros((knapsacks, buckets + 1))
    np.cumsum(bucket_room, axis=1, out=filled_before[:, 1:])
    critical_bucket = ((filled_before < _FULL * need[:, None]) | (filled_before == 0)).sum(axis=1) - 1

    items = np.flatnonzero(bucket == critical_bucket.take(owner))
    items = items[np.argsort(owner[items], kind="stable")]
    need_left = _FULL * need - filled_before[np.arange(knapsacks), critical_bucket]
    return np.maximum(-marginal_prices(owner[items], -gain[items], room[items], need_left), 0.0)
