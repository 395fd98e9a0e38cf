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
    # A balance is one product at one hub.
    in_balance = inbound.product.astype(np.intp) * hub_count + inbound.hub
    out_balance = outbound.product.astype(np.intp) * hub_count + outbound.hub
    in_order = np.lexsort((inbound.quantity, in_balance))
    out_order = np.argsort(out_balance, kind="stable")
    in_balance, out_balance = in_balance[in_order], out_balance[out_order]
    stop = np.searchsorted(in_balance, out_balance, side="right")
    is_fed = stop > np.searchsorted(in_balance, out_balance)

    # The smaller inflows of a hub fill its outflows in turn, and the largest takes whatever is left.
    left = outbound.quantity[out_order].tolist()
    pieces: list[tuple[int, int, float]] = []
    smaller = np.flatnonzero(in_balance[:-1] == in_balance[1:])
    starts, ends = (np.searchsorted(out_balance, in_balance[smaller], side).tolist() for side in ("left", "right"))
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
    first_leg = in_order[np.concatenate([columns[0].astype(np.intp), stop[remaining] - 1])]
    second_leg = out_order[np.concatenate([columns[1].astype(np.intp), remaining])]
    routes = Routes(
        inbound.site[first_leg],
        outbound.product[second_leg],
        outbound.hub[second_leg],
        outbound.site[second_leg],
        inbound.cost[first_leg].astype(np.float64) + outbound.cost[second_leg],
    )
    return routes, np.concatenate([columns[2], np.array(left)[remaining]])
