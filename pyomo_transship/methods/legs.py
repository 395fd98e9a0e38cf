"""Pair the flows into and out of each hub as routes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.core.arrays import Floats, Ints
from pyomo_transship.core.costs import Routes
from pyomo_transship.core.tolerances import ROUNDING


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
    out_order = np.lexsort((outbound.quantity, out_depot))
    first = np.searchsorted(in_depot[in_order], out_depot[out_order], side="left")
    last = np.searchsorted(in_depot[in_order], out_depot[out_order], side="right") - 1

    single = first == last
    feeders, deliveries, amounts = [], [], []
    left = inbound.quantity[in_order].tolist()
    position = 0
    shared = first < last
    columns = (out_order[shared], outbound.quantity[out_order[shared]], first[shared], last[shared])
    for delivery, wanted, start, stop in zip(*(column.tolist() for column in columns), strict=True):
        position = max(position, start)
        noise = ROUNDING * wanted
        while wanted > 0:
            amount = wanted if position == stop or left[position] >= wanted - noise else left[position]
            if amount > noise or amount == wanted:
                feeders.append(position)
                deliveries.append(delivery)
                amounts.append(amount)
                wanted -= amount
                left[position] -= amount
            if wanted > 0:
                position += 1

    feeder = in_order[np.concatenate([first[single], np.array(feeders, dtype=np.intp)])]
    delivery = np.concatenate([out_order[single], np.array(deliveries, dtype=np.intp)])
    routes = Routes(
        inbound.site[feeder],
        outbound.product[delivery],
        outbound.hub[delivery],
        outbound.site[delivery],
        inbound.cost[feeder].astype(np.float64) + outbound.cost[delivery],
    )
    return routes, np.concatenate([outbound.quantity[out_order[single]], amounts])
