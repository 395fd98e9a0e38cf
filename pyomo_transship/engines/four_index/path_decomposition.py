"""Decompose flows on plant-to-hub and hub-to-customer legs into flows on whole routes.

This is the path decomposition of an arc flow (Ahuja, Magnanti and Orlin, "Network Flows", 1993, section 3.5). At each
hub, a product's inflows are matched to its outflows by the north-west-corner rule. A route's cost is the sum of its two
legs' costs, so every matching costs the same.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.forms.costs import Routes
from pyomo_transship.support.arrays import Floats, Ints, stable_order
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.graphs import NONE


class LegFlows(NamedTuple):
    """Positive flows on legs. ``site`` is the plant of an inbound leg, or the customer of an outbound one."""

    product: Ints
    hub: Ints
    site: Ints
    cost: Floats
    quantity: Floats


def pair_legs(inbound: LegFlows, outbound: LegFlows, hub_count: int) -> tuple[Routes, Floats]:
    """Return routes and their quantities. A product's p inflows and q outflows at a hub give at most p + q - 1.

    Every outflow is kept exactly. Round-off in the balance goes to the hub's largest inflow.
    """
    # A balance is one product at one hub.
    in_balance = inbound.product.astype(np.intp) * hub_count + inbound.hub
    out_balance = outbound.product.astype(np.intp) * hub_count + outbound.hub
    in_order = np.lexsort((inbound.quantity, in_balance))
    out_order = stable_order(out_balance)
    in_balance = in_balance[in_order]
    out_balance = out_balance[out_order]
    last_inflow = np.full(max(in_balance.max(initial=0), out_balance.max(initial=0)) + 1, NONE)
    last_inflow[in_balance] = np.arange(len(in_balance))

    # The smaller inflows of a hub fill its outflows in turn, and the largest takes whatever is left.
    left = outbound.quantity[out_order].tolist()  # of each outflow
    feeder = last_inflow[out_balance]  # the inflow that completes each outflow
    parts: list[tuple[int, int, float]] = []  # inflow, outflow and quantity, where an inflow runs out within an outflow
    smaller = np.flatnonzero(in_balance[:-1] == in_balance[1:])
    quantities = inbound.quantity[in_order[smaller]].tolist()
    starts = np.searchsorted(out_balance, in_balance[smaller], "left").tolist()
    ends = np.searchsorted(out_balance, in_balance[smaller], "right").tolist()
    position = 0
    for inflow, rest, start, end in zip(smaller.tolist(), quantities, starts, ends, strict=True):
        first = position = max(position, start)
        noise = ROUNDING * rest
        while position < end and noise < rest and left[position] <= rest + noise:
            rest -= left[position]
            position += 1
        feeder[first:position] = inflow
        if position < end and noise < rest:
            parts.append((inflow, position, rest))
            left[position] -= rest

    part_inflow, part_outflow, part_quantity = np.array(parts).reshape(-1, 3).T
    fed = np.flatnonzero(feeder != NONE)
    first_leg = in_order[np.concatenate([part_inflow.astype(np.intp), feeder[fed]])]
    second_leg = out_order[np.concatenate([part_outflow.astype(np.intp), fed])]
    routes = Routes(
        inbound.site[first_leg],
        outbound.product[second_leg],
        outbound.hub[second_leg],
        outbound.site[second_leg],
        inbound.cost[first_leg].astype(np.float64) + outbound.cost[second_leg],
    )
    return routes, np.concatenate([part_quantity, np.fromiter(left, np.float64, len(left))[fed]])
