"""Pair the flows into and out of each hub as routes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.core.costs import Routes
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import ROUNDING


class LegFlows(NamedTuple):
    """Positive flows on legs. ``site`` is the plant of an inbound leg, or the customer of an outbound one."""

    product: Ints
    hub: Ints
    site: Ints
    cost: Floats
    quantity: Floats


def pair_legs(inbound: LegFlows, outbound: LegFlows, hub_count: int) -> tuple[Routes, Floats]:
    """Routes and their quantities. A hub with p inflows and q outflows of a product gives at most p + q - 1 routes.

    Every outflow is kept exactly. Rounding in the balance goes to the hub's largest inflow.
    """
    in_depot = inbound.product.astype(np.intp) * hub_count + inbound.hub
    out_depot = outbound.product.astype(np.intp) * hub_count + outbound.hub
    in_order = np.lexsort((inbound.quantity, in_depot))
    out_order = np.argsort(out_depot, kind="stable")
    in_depot, out_depot = in_depot[in_order], out_depot[out_order]
    stop = np.searchsorted(in_depot, out_depot, side="right")
    is_fed = stop > np.searchsorted(in_depot, out_depot)

    # The smaller inflows of a hub fill its outflows in turn, and the largest takes whatever is left.
    left = outbound.quantity[out_order].tolist()
    pieces: list[tuple[int, int, float]] = []
    smaller = np.flatnonzero(in_depot[:-1] == in_depot[1:])
    starts, ends = (np.searchsorted(out_depot, in_depot[smaller], side).tolist() for side in ("left", "right"))
    position = 0
    for inflow, rest, start, end in zip(
        smaller.tolist(), inbound.quantity[in_order[smaller]].tolist(), starts, ends, strict=True
    ):
        position, noise = max(position, start), ROUNDING * rest
        while rest > noise and position < end:
            amount = left[position] if left[position] <= rest + noise else rest
            pieces.append((inflow, position, amount))
            rest -= amount
            left[position] -= amount
            position += left[position] == 0

    columns = np.array(pieces).reshape(-1, 3).T
    remaining = np.flatnonzero(is_fed & (np.array(left) > 0))
    feeder = in_order[np.concatenate([columns[0].astype(np.intp), stop[remaining] - 1])]
    delivery = out_order[np.concatenate([columns[1].astype(np.intp), remaining])]
    routes = Routes(
        inbound.site[feeder],
        outbound.product[delivery],
        outbound.hub[delivery],
        outbound.site[delivery],
        inbound.cost[feeder].astype(np.float64) + outbound.cost[delivery],
    )
    return routes, np.concatenate([columns[2], np.array(left)[remaining]])
